//! Graphs that cover several parts, which are their *members*. The nodes are those of each member
//! in turn, and their codes are read where they lie.

mod members;
mod open;
mod stored;

pub use self::members::{Member, Members};
pub use self::open::OpenGraph;
pub use self::stored::MergedGraph;
