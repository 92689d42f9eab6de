//! An inverted index: for each term, the rows that have it. Text and sparse vectors share it, and
//! differ only in what a posting holds and how it is scored.
//!
//! It is made of immutable runs, each for some successive rows. A run has the same bytes in memory
//! as in a segment.

mod builder;
mod conjunction;
mod dictionary;
mod growing;
mod list;
mod max_score;
mod merge;
mod outdated;
mod packing;
mod run;
mod scoring;
mod window;
mod writer;

pub use self::builder::Builder;
pub use self::conjunction::{Clause, search_all};
pub use self::dictionary::Entry;
pub use self::growing::{GrowingPostings, MemoryRun};
pub use self::max_score::search_any;
pub use self::merge::{DROPPED, merge};
pub use self::outdated::{OutdatedRows, Stamp};
pub use self::run::{Kind, Layout, Run, Storage};
pub use self::scoring::{Collector, Scorer, Statistics, WeightedList};
