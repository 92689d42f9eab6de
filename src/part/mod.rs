//! What every part of a store is made of, in memory or in a file: numbered rows of *records*, and
//! an index for each *field* of theirs. Rows never change, so an overlay says what became of them.

mod dense;
mod overlay;
mod patches;
mod postings;
mod records;
mod source;

pub use self::dense::{DenseIndex, NodeMap};
pub use self::overlay::Overlay;
pub use self::postings::{InputPostings, PlacedRun, sparse_term};
pub use self::records::{IdColumn, Records, span_of};
pub use self::source::{Indexed, Input, Membership, Postings, Source, SparseIndex};
