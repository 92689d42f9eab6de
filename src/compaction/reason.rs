//! Why the policy chose a compaction.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// Enough segments of like size have piled up while writes arrive.
    SizeTiered { count: usize },
    /// The store is idle, and has more segments than it need have.
    Idle { count: usize },
    /// This many segments cannot become one, but can have a graph in common.
    Span { count: usize },
    /// Before that, a segment needs codes about the centre of the one at this position.
    Recentre { like: usize },
    /// The application asked for a full compaction.
    Manual,
    /// Much of one segment is dead rows and outdated metadata.
    StaleRows { live: usize, stale: usize },
    /// Searches have scored this many rows that they need not have.
    SearchCost { wasted: u64 },
    /// Searches have paid for putting the rows of a merged graph in one file.
    Fragmented { files: usize },
    /// A segment's postings are not those of the store's text index.
    TextIndex,
    /// The store is idle, and a graph was written without neighbour blocks while it was not.
    NeighbourBlocks,
    /// The application asked for what has been deleted or replaced to be erased.
    Purge,
    /// Patches of metadata take more than their share of a limit on memory.
    Patches,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::SizeTiered { .. } => "size_tiered",
            Self::Idle { .. } | Self::NeighbourBlocks => "idle",
            Self::Span { .. } | Self::Recentre { .. } => "span",
            Self::Manual => "manual",
            Self::StaleRows { .. } => "stale_rows",
            Self::SearchCost { .. } | Self::Fragmented { .. } => "search_cost",
            Self::TextIndex => "text_index",
            Self::Purge => "purge",
            Self::Patches => "memory_limit",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SizeTiered { count } => {
                write!(f, "{count} segments have piled up, and none outweighs the others together")
            }
            Self::Idle { count } => write!(f, "an idle store need not search {count} segments"),
            Self::Span { count } => {
                write!(f, "{count} segments are too large to merge, but one graph can span them")
            }
            Self::Recentre { .. } => {
                write!(f, "the segment needs other codes before a graph can span it")
            }
            Self::SearchCost { wasted } => {
                write!(f, "dead rows and extra parts have cost searches {wasted} distances")
            }
            Self::Fragmented { files } => {
                write!(f, "searches would be quicker in one segment than across {files} files")
            }
            Self::TextIndex => write!(f, "the segment was written for another text index, or none"),
            Self::NeighbourBlocks => write!(f, "writes have paused, so neighbour blocks will pay"),
            Self::Purge => write!(f, "a purge was asked for, and it has dead or outdated rows"),
            Self::Patches => write!(f, "patches of metadata take too much of the limit on memory"),
            Self::Manual => write!(f, "a full compaction was asked for"),
            Self::StaleRows { live, stale } => {
                write!(f, "the segment has {stale} dead or outdated rows beside {live} live ones")
            }
        }
    }
}
