//! The files and tables that [drumlin]'s command line and bindings read and write.
//!
//! This crate keeps the readers, and their libraries, out of the store itself. It serves the other
//! crates of its repository, and its interface may change in any release.

// From the bottom up: each module uses only those before it.
pub mod message;
mod observer;
mod panics;

pub mod value;

mod literal;

pub mod export;
pub mod input;

pub mod import;

pub use observer::{Notes, Observer, Warnings};
