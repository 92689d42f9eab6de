//! What the bindings of [drumlin] have in common: options that are given by name, and a status for
//! each kind of failure.
//!
//! It serves the other crates of its repository, and its interface may change in any release.

// From the bottom up: each module uses only those before it.
mod keywords;
mod status;

mod results;

pub mod logs;
pub mod options;
pub mod reads;

pub use keywords::{Given, Keywords, Spelling};
pub use status::{Status, catch_panic};
