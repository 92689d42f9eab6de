//! An embedded vector store: a directory that an application writes embeddings to and searches.
//!
//! ```
//! use drumlin::{Metric, Options, Record, json};
//!
//! # let dir = tempfile::tempdir().unwrap();
//! # let path = dir.path().join("notes");
//! let store = Options::new().dim(3).metric(Metric::Cosine).open(path)?;
//! store.upsert([
//!     Record::new("a", [1.0, 0.0, 0.0]).metadata(json!({"year": 2024})),
//!     Record::new("b", [0.0, 1.0, 0.0]),
//! ])?;
//! let hits = store.search(&[0.9, 0.1, 0.0]).k(1).run()?;
//! assert_eq!(hits[0].id, "a".into());
//! store.close()?;
//! # Ok::<(), drumlin::Error>(())
//! ```
//!
//! Start at [`Options`] and [`Store`]. A write is a batch that happens whole or not at all, and is
//! searchable and on disk when the call returns. Compaction runs in the background.
#![cfg_attr(not(feature = "unstable"), warn(clippy::missing_errors_doc))]

#[cfg(not(all(target_endian = "little", target_pointer_width = "64")))]
compile_error!("drumlin maps its files directly, which needs a 64-bit little-endian target");

// From the bottom up: each module uses only those before it.
mod error;

#[cfg(feature = "unstable")]
mod distance_counter;

mod clock;
mod interrupt;
mod memory_limit;

mod threads;

mod fs;

mod cost;
mod distance;

mod graph;

mod merge;
mod recall;

mod directory;
mod format;
mod id;
mod sparse;
mod vector;

mod matrix_key;
mod schema;

mod family;
mod features;

mod postings;
mod record;

mod sharing;

mod filter;

mod batch;
mod boost;
mod text;

mod growing;
mod manifest;
mod part;
mod wal;

mod memtable;
mod segment;

mod compaction;
mod interop;
mod merged;

mod view;

mod folding;
mod query;
mod recovery;

mod engine;

mod store;

pub use batch::Batch;
pub use boost::Boost;
pub use distance::{Metric, Precision};
pub use engine::{Compaction, Durability, RunningJob};
pub use error::{Error, Result};
pub use filter::{Field, Filter};
pub use graph::EdgeRule;
pub use id::{Id, IdKind};
#[doc(hidden)]
pub use interrupt::check as check_interrupted;
pub use interrupt::interruptible;
pub use query::{Explanation, Fusion, Matching, PartExplanation};
pub use recall::RecallStats;
pub use record::{Hit, Match, Record};
pub use serde_json::{Value, json};
pub use sparse::SparseVector;
pub use store::{
    BatchSearch, DiskUse, Facets, HybridSearch, LikeSearch, MatchSearch, Merge, Merged, Options,
    Order, Scan, Search, SegmentStats, Snapshot, SparseSearch, Stats, Store, TextSearch,
    VectorField, merge,
};
pub use text::{TextIndex, TextUnit};
#[doc(hidden)]
pub use threads::Progress;
pub use vector::Vector;

// The Rust code in the manual runs as doctests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/rust.md")]
struct Manual;

/// Internals for this repository's tests and benchmarks. They are no part of the interface, and
/// may change in any release.
#[cfg(feature = "unstable")]
pub mod unstable {
    pub use crate::compaction::{Decision, Mode, Summary, decide};
    pub use crate::distance::*;
    pub use crate::distance_counter::*;
    pub use crate::fs::*;
    pub use crate::graph::*;
    pub use crate::merge::*;
    pub use crate::recall::*;
    pub use crate::threads::Workers;
}
