//! Holds writers back while the flusher or the compactor is behind: first by the throttle, and at
//! the limits by making them wait.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::compactor::next_compaction;
use super::config::Config;
use super::scheduler::Scheduler;
use super::throttle::{Backlog, SLOW_ABOVE};
use super::version_set::{Head, VersionSet};
use crate::compaction::Mode;
use crate::error::{Error, Result};
use crate::sharing::Duty;

/// Writes wait while this many memtables are waiting to be flushed.
const MOST_SEALED: usize = 2;
/// They also wait above this many segments that are still to be merged. The throttle keeps a store
/// far below either limit, unless the background has all but stopped.
const MOST_UNMERGED: usize = 256;

pub struct Backpressure {
    pub config: Config,
    pub versions: Arc<VersionSet>,
    pub scheduler: Arc<Scheduler>,
}

impl Backpressure {
    /// Slows the writer down for a flush or merge that is behind, but not for one that has no
    /// thread yet, since that would be waiting for other stores.
    pub fn pause(&self, last_write: Duration) {
        let (is_flushing, is_merging) = (self.scheduler.is_flushing(), self.scheduler.is_merging());
        if is_flushing || is_merging {
            let Backlog { segments, next_memtable } = self.backlog(&self.versions.lock_head());
            let backlog = Backlog {
                segments: if is_merging { segments } else { 0 },
                next_memtable: if is_flushing { next_memtable } else { 0.0 },
            };
            thread::sleep(backlog.pause(last_write));
        }
    }

    pub fn has_room(&self, head: &Head) -> bool {
        !needs_flush(head) && !self.needs_merge(head)
    }

    /// Waits for the flush or merge that the background is behind with.
    ///
    /// A writer that must wait does the work itself if no other thread is at it, so it never waits
    /// for the background threads to finish with other stores.
    pub fn make_room(&self) -> Result<()> {
        let must_flush = || needs_flush(&self.versions.lock_head());
        let must_merge = || self.needs_merge(&self.versions.lock_head());
        self.versions.wait_while_leased(Duty::Flush, must_flush)?;
        self.versions.wait_while_leased(Duty::Merge, must_merge)?;
        let waited = if must_flush() {
            self.scheduler.with_flusher(|flusher, workers| {
                if must_flush() { flusher.flush_sealed(workers) } else { Ok(()) }
            })
        } else if must_merge() {
            self.scheduler.with_compactor(|compactor| {
                if must_merge() { compactor.merge_once(Mode::Busy).map(drop) } else { Ok(()) }
            })
        } else {
            Ok(())
        };
        match waited {
            Err(error @ (Error::Interrupted | Error::Busy { .. })) => Err(error),
            // Any other failure has halted the store, which the next attempt reports.
            _ => Ok(()),
        }
    }

    fn needs_merge(&self, head: &Head) -> bool {
        self.backlog(head).segments > MOST_UNMERGED
    }

    fn backlog(&self, head: &Head) -> Backlog {
        let (config, view) = (&self.config, &head.view);
        let unmerged =
            view.segments().filter(|part| part.live() <= config.max_segment_rows / 2).count();
        let is_behind = unmerged > SLOW_ABOVE
            && config.auto_compact
            && next_compaction(view, Mode::Busy, config).is_some();
        let memtable = head.open_memtable().filter(|_| !head.journal.sealed.is_empty());
        Backlog {
            segments: if is_behind { unmerged } else { 0 },
            next_memtable: memtable.map_or(0.0, |(_, memtable)| memtable.fullness()),
        }
    }
}

fn needs_flush(head: &Head) -> bool {
    head.journal.sealed.len() >= MOST_SEALED
}
