//! Takes every deleted, expired and replaced value out of a store's files.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::primary::Primary;
use super::versions::Head;
use crate::compaction::{self, Mode};
use crate::error::Result;
use crate::sharing::Waiter;
use crate::view::{Shard, View};
use crate::wal::{HEADER_LEN, LogReader, Op, Run};

impl Primary {
    /// Whatever is deleted while it runs may stay.
    pub fn purge(&self) -> Result<()> {
        self.writer.delete_expired()?;
        // With the flusher, no log goes while it is read.
        self.scheduler.with_flusher(|flusher, workers| {
            let head = self.versions.lock_head().clone();
            let is_needed = self.has_outdated_log(&head)?;
            drop(head);
            if is_needed { flusher.flush(true, workers) } else { Ok(()) }
        })?;
        // It keeps the compactor throughout, so that no graph opens.
        self.scheduler.with_compactor(|compactor, workers| {
            let version = self.versions.lock_head().version().clone();
            let is_outdated =
                |view: &&Arc<View>| view.open_parts().iter().any(|it| !it.overlay.is_empty());
            let outdated =
                Vec::from_iter(version.views.iter().filter(is_outdated).map(|it| it.family.number));
            drop(version);
            compactor.close_open_graphs(|family| outdated.contains(&family), workers)?;
            let newest = self.newest_shard();
            let is_old = |shard: &Shard| shard.number() <= newest;
            while compactor.merge_by(
                is_old,
                (|all, _, _| compaction::purge(all), Mode::Full),
                workers,
            )? {}
            Ok(())
        })?;
        self.versions
            .in_turn(Waiter::Caller(Instant::now()), |turn| self.versions.remove_obsolete(turn))
    }

    /// Whether a log has a row that is dead or patched, or the id of a deletion.
    fn has_outdated_log(&self, head: &Head) -> Result<bool> {
        let (version, mut is_outdated) = (head.version(), false);
        if version.views.iter().flat_map(|it| it.memtables()).any(|part| !part.overlay.is_empty()) {
            return Ok(true);
        }
        for &log in &head.loaded.manifest.logs {
            let read = LogReader::open(&self.versions.coordinator.dir, log, HEADER_LEN, None);
            // Another process may have flushed it, or added a field that it has ops for.
            let replayed = read.and_then(|reader| {
                reader.replay(&version.families, |runs: &[Run], _, _| {
                    is_outdated |=
                        runs.iter().flat_map(|it| &it.ops).any(|op| !matches!(op, Op::Put { .. }));
                    Ok(ControlFlow::Continue(()))
                })
            });
            if is_outdated || replayed.is_err() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
