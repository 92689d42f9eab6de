//! Holds writers back while the flusher or the compactor is behind: first by the throttle, and at
//! the limits by making them wait.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::throttle::{Backlog, SLOW_ABOVE};
use crate::compaction::{Mode, is_finished};
use crate::engine::background::{Scheduler, next_compaction};
use crate::engine::versions::Head;
use crate::error::{Error, Result};
use crate::sharing::Duty;
use crate::view::{Shard, View};

/// Writes wait while this many memtables are waiting to be flushed.
const MOST_SEALED: usize = 2;
/// They also wait above this many segments that are still to be merged. The throttle keeps a store
/// far below either limit, unless the background has all but stopped.
const MOST_UNMERGED: usize = 256;
const PAUSE_STEP: Duration = Duration::from_millis(2);

pub struct Backpressure<'a>(pub &'a Scheduler);

impl Backpressure<'_> {
    /// Slows the writer down for a flush or merge that is behind, but not for one that has no
    /// thread yet, since that would be waiting for other stores.
    pub fn pause(&self, last_write: Duration) {
        let start = Instant::now();
        // In steps, since the job may end meanwhile.
        loop {
            match self.pause_due(last_write).saturating_sub(start.elapsed()) {
                Duration::ZERO => return,
                left => thread::sleep(left.min(PAUSE_STEP)),
            }
        }
    }

    fn pause_due(&self, last_write: Duration) -> Duration {
        let (is_flushing, is_merging) = (self.0.is_flushing(), self.0.is_merging());
        if !is_flushing && !is_merging {
            return Duration::ZERO;
        }
        let Backlog { segments, next_memtable } = self.backlog(&self.0.versions.lock_head());
        let backlog = Backlog {
            segments: if is_merging { segments } else { 0 },
            next_memtable: if is_flushing { next_memtable } else { 0.0 },
        };
        backlog.pause(last_write)
    }

    pub fn has_room(&self, head: &Head) -> bool {
        !needs_flush(head) && !self.needs_merge(head)
    }

    /// Waits for the flush or merge that the background is behind with.
    ///
    /// A writer that must wait does the work itself if no other thread is at it, so it never waits
    /// for the background threads to finish with other stores.
    pub fn make_room(&self) -> Result<()> {
        let must_flush = || needs_flush(&self.0.versions.lock_head());
        let must_merge = || self.needs_merge(&self.0.versions.lock_head());
        self.0.versions.wait_while_leased(Duty::Flush, must_flush)?;
        self.0.versions.wait_while_leased(Duty::Merge, must_merge)?;
        let waited =
            if must_flush() {
                self.0.with_flusher(|flusher, workers| {
                    if must_flush() { flusher.flush(false, workers) } else { Ok(()) }
                })
            } else if must_merge() {
                self.0.with_compactor(|compactor, workers| {
                    if must_merge() {
                        compactor.merge_once(Mode::Busy, workers).map(drop)
                    } else {
                        Ok(())
                    }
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
        self.backlog(head).segments > MOST_UNMERGED || self.has_too_many_patches(head)
    }

    fn has_too_many_patches(&self, head: &Head) -> bool {
        let config = &self.0.versions.config;
        let patches =
            |view: &Arc<View>| view.segments().map(|it| it.overlay.patches.memory()).sum::<usize>();
        config.caps.memory.0.is_some()
            && config.auto_compact
            && head
                .version()
                .views
                .iter()
                .any(|view| patches(view) / 2 > config.caps.memory.for_patches())
    }

    /// That of whichever column family is furthest behind.
    fn backlog(&self, head: &Head) -> Backlog {
        let (config, views) = (&self.0.versions.config, head.version().views_in_use());
        let segments_behind = |view: &Arc<View>| {
            let is_unmerged =
                |shard: &Shard| !is_finished(shard.live(), config.caps.segment_rows(&view.schema));
            let unmerged = view.segment_shards().into_iter().filter(is_unmerged).count();
            let is_behind = unmerged > SLOW_ABOVE
                && config.auto_compact
                && next_compaction(view, Mode::Busy, config).is_some();
            if is_behind { unmerged } else { 0 }
        };
        let memtables = views.clone().filter_map(|view| head.open_memtable(view));
        let waiting = memtables.filter(|_| !head.sealed_logs().is_empty());
        Backlog {
            segments: views.map(segments_behind).max().unwrap_or(0),
            next_memtable: waiting.map(|(_, memtable)| memtable.fullness()).fold(0.0, f32::max),
        }
    }
}

fn needs_flush(head: &Head) -> bool {
    let has_failed = head.log.as_ref().is_some_and(|log| log.has_failed);
    head.sealed_logs().len() >= if has_failed { 1 } else { MOST_SEALED }
}
