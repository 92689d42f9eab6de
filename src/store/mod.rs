//! The public interface: opening a store, the calls on it, and what they return.

// From the bottom up: each module uses only those before it.
mod context;
mod disk_use;
mod options;
mod scan;

mod facets;
mod results;

mod search;

mod match_search;
mod search_like;

mod hybrid_search;

mod backup;
mod handle;
mod snapshot;
mod verify;

mod stats;

mod api;

mod erasing;
mod open;
mod reads;
mod vector_fields;

mod ingest;

pub use self::api::Store;
pub use self::disk_use::DiskUse;
pub use self::facets::Facets;
pub use self::hybrid_search::HybridSearch;
pub use self::ingest::{Merge, Merged, merge};
pub use self::match_search::{MatchSearch, SparseSearch, TextSearch};
pub use self::options::Options;
pub use self::scan::{Order, Scan};
pub use self::search::{BatchSearch, Search};
pub use self::search_like::LikeSearch;
pub use self::snapshot::Snapshot;
pub use self::stats::{SegmentStats, Stats};
pub use self::vector_fields::VectorField;
