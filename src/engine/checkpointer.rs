//! Writes checkpoints of the open memtable's graph, in the pauses between writes.

use std::time::{Duration, Instant};

use super::version_set::{Head, VersionSet};
use crate::memtable::LogId;

/// The pause after which a graph that has no checkpoint gets one. The less of it is new, the longer
/// the pause must be, so that a store which nobody follows writes little.
const SHORTEST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// A writer that never pauses for long enough writes one this often, if this share is new.
const INTERVAL: Duration = Duration::from_secs(10);
const SHARE_FOR_INTERVAL: f32 = 1.0 / 16.0;

pub struct Checkpointer {
    /// When the last was written, or the store was opened.
    last: Instant,
}

impl Checkpointer {
    pub fn new() -> Self {
        Self { last: Instant::now() }
    }

    /// When the next is due if no more is written.
    pub fn deadline(&self, head: &Head) -> Option<Instant> {
        let (_, memtable) = head.open_memtable()?;
        let share = memtable.share_not_checkpointed()?;
        let pause = SHORTEST_PAUSE.div_f32(share.max(0.01).powi(2)).min(LONGEST_PAUSE);
        let by_interval = (share >= SHARE_FOR_INTERVAL).then(|| self.last + INTERVAL);
        by_interval.into_iter().chain([head.last_write + pause]).min()
    }

    /// Whether one is due now, in which case the interval starts again.
    pub fn take_if_due(&mut self, head: &Head) -> bool {
        let is_due = self.deadline(head).is_some_and(|deadline| deadline <= Instant::now());
        if is_due {
            self.last = Instant::now();
        }
        is_due
    }
}

/// Nothing depends on a checkpoint, so a failure is only logged.
pub fn write_checkpoint(versions: &VersionSet, head: &Head) {
    if let Some((part, memtable)) = head.open_memtable()
        && let Err(error) = memtable.write_checkpoint(
            &versions.dir,
            LogId { store: versions.identity, number: part.number },
        )
    {
        tracing::debug!(%error, "a checkpoint could not be written");
    }
}
