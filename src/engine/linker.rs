//! Decides when new rows are linked: by the write that brings them, or later and in bulk.
//!
//! A writer that fills one memtable while the last is still being flushed is loading the store. If
//! nobody searches it, its rows wait, and are linked together for a fraction of the work. Until then
//! a search scans them.

use std::time::{Duration, Instant};

use super::config::Config;
use super::version_set::Head;
use crate::graph::LEAST_IN_BULK;
use crate::memtable::Memtable;
use crate::threads::Mutex;

/// Rows stop waiting when the writer pauses for this long...
const LONGEST_PAUSE: Duration = Duration::from_millis(100);
/// ...or takes longer than this for each, on average, in which time they could have been inserted.
const TIME_FOR_ROW: Duration = Duration::from_micros(20);

pub struct Linker {
    config: Config,
    /// When the first of the rows that are waiting was written.
    waiting_since: Mutex<Instant>,
}

impl Linker {
    pub fn new(config: Config) -> Self {
        Self { config, waiting_since: Mutex::new(Instant::now()) }
    }

    /// Whether a write leaves its rows to wait. It has yet to add them to the open `memtable`.
    pub fn defers(&self, head: &Head, memtable: &Memtable, is_large_batch: bool) -> bool {
        if is_searched(head) {
            return false;
        }
        // Otherwise the write would have to link the earlier rows too.
        if !memtable.is_linked() {
            return true;
        }
        *self.waiting_since.lock() = Instant::now();
        is_large_batch
            && self.config.memtable_rows >= LEAST_IN_BULK as usize
            && !head.journal.sealed.is_empty()
    }

    /// When the background should link the open memtable, if no more is written.
    pub fn deadline(&self, head: &Head) -> Option<Instant> {
        let (_, memtable) = head.open_memtable().filter(|_| !self.config.is_shared)?;
        let waiting = memtable.rows().saturating_sub(memtable.graph().rows);
        match waiting {
            0 => None,
            _ if is_searched(head) => Some(head.last_write),
            // The flush has a use for every core, and its end calls this again.
            _ if !head.journal.sealed.is_empty() => None,
            _ => {
                let by_rate = *self.waiting_since.lock() + TIME_FOR_ROW * waiting;
                Some(by_rate.min(head.last_write + LONGEST_PAUSE))
            }
        }
    }
}

fn is_searched(head: &Head) -> bool {
    head.view.memtables().any(|part| part.cost.is_searched())
}
