//! What the flusher and the compactor have done since the store was opened.

use std::sync::atomic::AtomicU64;

use arc_swap::ArcSwapOption;
use serde::Serialize;

use super::running::Running;

#[derive(Default)]
pub struct Activity {
    pub running: Running,
    pub flushes: AtomicU64,
    pub merges: AtomicU64,
    pub last_compaction: ArcSwapOption<Compaction>,
}

/// A decision of the compaction policy, as [`Stats`](crate::Stats) and the `tracing` log show it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Compaction {
    /// The rule that applied, such as `"size_tiered"`. Later releases may have other rules.
    pub name: &'static str,
    /// Why it applied, in a sentence for people.
    pub reason: String,
    /// The numbers of the segments that it rewrites as one.
    pub segments: Vec<u64>,
}
