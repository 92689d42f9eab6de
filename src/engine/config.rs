//! The settings of an open store.

use std::str::FromStr;
use std::time::Duration;

use crate::compaction::{MOST_UNCHANGED, OpenLimits, SMALL_ROWS};
use crate::directory::Directory;
use crate::distance::{sq4_len, sq8_len};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::graph::{DEGREE, MAX_ROWS};
use crate::memtable::Access;
use crate::recovery::Loader;
use crate::schema::RowCaps;

/// What a write survives once its call has returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Power loss.
    #[default]
    Sync,
    /// The process being killed. Power loss may drop the newest whole batches.
    Buffered,
}

impl FromStr for Durability {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "sync" => Ok(Self::Sync),
            "buffered" => Ok(Self::Buffered),
            _ => Err(Error::invalid(format!("unknown durability {name:?}: use sync or buffered"))),
        }
    }
}

/// What the caller's options and the defaults come to.
#[derive(Clone, Copy)]
pub struct Config {
    pub durability: Durability,
    pub threads: usize,
    /// The most bytes of files that can be in memory at once.
    pub cache_size: u64,
    pub caps: RowCaps,
    pub auto_compact: bool,
    pub access: Access,
    /// Whether every read sees what other processes have written.
    pub is_shared: bool,
    /// How long a writer of a shared store waits for its turn.
    pub timeout: Duration,
    /// Gives the time of day, in Unix seconds.
    pub now: fn() -> f64,
    /// Whether long jobs have files that show them to other processes.
    pub shows_jobs: bool,
}

impl Config {
    /// What they come to for a column family.
    pub fn limits(&self, family @ Family { schema, .. }: &Family) -> Limits {
        let node_bytes = sq8_len(schema.dim) + sq4_len(schema.dim) + 8 * DEGREE;
        // The codes are mapped, and so do not count against a limit on what is allocated.
        let most_allocated = self.caps.memory.for_graph() / (10 * DEGREE);
        let has_memory_to_open = self.caps.memory.0.is_none() || family.has_records();
        Limits {
            memtable_rows: self.caps.memtable_rows(schema),
            max_segment_rows: self.caps.segment_rows(schema),
            most_nodes_in_memory: most_allocated
                .min((self.cache_size / 2 / node_bytes as u64) as usize),
            opens: self.auto_compact && self.access == Access::Private && has_memory_to_open,
        }
    }

    /// The bytes for what only makes filters quicker.
    pub fn cache_budget(&self) -> usize {
        self.caps.memory.for_caches().min(self.cache_size as usize / 4)
    }

    pub fn loader<'a>(&self, dir: &'a Directory) -> Loader<'a> {
        let Self { access, caps, threads, .. } = *self;
        Loader { dir, access, turn: None, caps, threads }
    }
}

/// How large the parts and graphs of one column family may be.
#[derive(Clone, Copy)]
pub struct Limits {
    pub memtable_rows: usize,
    pub max_segment_rows: usize,
    /// Their codes, and the two copies of their edges that saving them takes, fill half of it.
    most_nodes_in_memory: usize,
    opens: bool,
}

impl Limits {
    /// A graph of fewer rows is cheap to write again with its vectors.
    pub fn least_kept_rows(&self) -> usize {
        (self.memtable_rows / 2).clamp(1, SMALL_ROWS)
    }

    /// Only an exclusive writer opens a graph, and only if its codes and edges fit in memory.
    pub fn open_limits(&self) -> OpenLimits {
        let memtable_rows = self.memtable_rows;
        let most_rows = (memtable_rows.saturating_mul(MOST_UNCHANGED))
            .min(self.max_segment_rows - memtable_rows)
            .min(self.most_nodes_in_memory);
        OpenLimits { memtable_rows, most_rows: if self.opens { most_rows } else { 0 } }
    }

    /// The most rows in a spanning graph.
    pub fn most_spanned_rows(&self) -> usize {
        const MOST_SPANNED: usize = 32;
        (MOST_SPANNED * self.max_segment_rows).min(self.most_nodes_in_memory).min(MAX_ROWS)
    }

    /// The nodes that may join an open graph until it is saved: two sealed memtables and another.
    pub fn open_room(&self) -> usize {
        3 * self.memtable_rows
    }
}
