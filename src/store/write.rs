//! The path of a write: check, log, link, sync, publish.

use std::sync::{Arc, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use super::batch::Batch;
use super::options::Durability;
use super::resolve::{Checked, Resolved};
use super::shared::{Shared, Writer};
use crate::compaction::Mode;
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::interrupt;
use crate::memtable::{Footprint, Memtable};
use crate::view::{View, new_rows};
use crate::wal::{LogWriter, Op};
use crate::workers::beside;

/// Writes wait while this many memtables are waiting to be flushed.
const MOST_SEALED: usize = 2;
/// While the compactor has work, writes slow down above this many unfinished segments...
const SLOW_ABOVE: usize = 16;
/// ...and wait above this many.
const STOP_ABOVE: usize = 32;
/// A log of nothing but small changes is ended at this size, to keep recovery short.
const MOST_LOG_BYTES_BESIDE_VECTORS: u64 = 128 << 20;
/// Linking this many rows takes long enough to hide the writing of the log behind it.
const ROWS_TO_HIDE_LOG: usize = 128;
/// The next batch is expected to be as large as the last, up to this many rows.
const MOST_PREPARED: usize = 4096;

impl Shared {
    /// Returns the number of records deleted.
    pub fn write_batch(&self, batch: &Batch) -> Result<usize> {
        self.check_writable()?;
        let checked = Checked::new(batch, &self.config.schema)?;
        let writer = self.wait_for_room()?;
        let resolved = checked.resolve(&writer.head)?;
        self.write(writer, &resolved)
    }

    pub fn delete_where(&self, filter: &Filter) -> Result<usize> {
        let writer = self.wait_for_room()?;
        let head = writer.head.clone();
        self.write(writer, &Resolved::deleting(&head, filter)?)
    }

    /// Applies ops that were resolved against the head, and releases the lock before the sync.
    fn write(&self, mut writer: MutexGuard<Writer>, resolved: &Resolved) -> Result<usize> {
        if !resolved.ops.is_empty() {
            self.apply(&mut writer, resolved)?;
        }
        // Even a batch that changes nothing waits, because its answer rests on those before it.
        let (head, log) = (writer.head.clone(), writer.log.clone().map(|log| (log.len(), log)));
        drop(writer);
        if let (Some((len, log)), Durability::Sync) = (log, self.config.durability) {
            self.or_halt(|| log.sync_to(len))?;
        }
        self.publish(&head);
        Ok(resolved.deleted)
    }

    /// Holds a writer back, in stages, while the background is behind.
    fn wait_for_room(&self) -> Result<MutexGuard<'_, Writer>> {
        let mut writer = self.writer()?;
        let excess = self.backlog(&writer.head).saturating_sub(SLOW_ABOVE);
        if excess > 0 {
            drop(writer);
            thread::sleep(Duration::from_millis(excess as u64));
            writer = self.writer()?;
        }
        loop {
            self.check_writable()?;
            if writer.sealed.len() < MOST_SEALED && self.backlog(&writer.head) <= STOP_ABOVE {
                return Ok(writer);
            }
            interrupt::check()?;
            writer = self.wait(writer);
        }
    }

    /// The segments that are still to be merged, if there are many and the compactor is at them.
    fn backlog(&self, view: &View) -> usize {
        let count =
            view.segments().filter(|part| part.live() <= self.config.max_segment_rows / 2).count();
        let is_behind = count > SLOW_ABOVE
            && self.config.auto_compact
            && self.next_merge(view, Mode::Busy, |_| true).is_some();
        if is_behind { count } else { 0 }
    }

    fn apply(&self, writer: &mut Writer, Resolved { ops, before, .. }: &Resolved) -> Result<()> {
        let (config, rows) = (&self.config, new_rows(ops));
        let open = writer.log.as_ref().and_then(|log| writer.head.memtable_of(log.number));
        if open.is_some_and(|(part, memtable)| !memtable.has_room(part.rows, Footprint::of(&rows)))
        {
            self.seal_log(writer)?;
        }
        let log = self.open_log(writer)?;
        let mut view = View::clone(&writer.head);
        let create =
            || Memtable::new(&config.schema, ops[0].key().kind(), config.memtable_rows, &rows);
        view.reserve(log.number, &rows, || create().map(Arc::new))?;

        let memtable = view.memtable_of(log.number).map(|(_, memtable)| memtable.clone());
        let mut index = || {
            view.apply(ops, before);
            match memtable.as_ref().map_or(Ok(()), |memtable| memtable.link(&self.workers())) {
                // The batch goes into the log all the same. Its rows are scanned until they are
                // linked.
                Err(Error::Interrupted) => Ok(()),
                linked => linked,
            }
        };
        self.or_halt(|| match &memtable {
            Some(memtable) if rows.len() >= ROWS_TO_HIDE_LOG => {
                beside(|| self.log_large_batch(&log, ops, memtable, rows.len()), index)
            }
            _ => log.append(ops).and_then(|()| index()),
        })?;
        let most_bytes =
            MOST_LOG_BYTES_BESIDE_VECTORS + (config.memtable_rows * config.schema.dim * 4) as u64;
        let is_full = memtable.is_some_and(|memtable| memtable.is_full());
        (writer.head, writer.last_write) = (Arc::new(view), Instant::now());
        if is_full || log.len() > most_bytes { self.seal_log(writer) } else { Ok(()) }
    }

    /// What a second thread does while the batch is linked. No reader sees it before both are done.
    fn log_large_batch(
        &self,
        log: &LogWriter,
        ops: &[Op],
        memtable: &Memtable,
        rows: usize,
    ) -> Result<()> {
        log.append(ops)?;
        if self.config.threads > 1 {
            memtable.prepare(rows.min(MOST_PREPARED));
        }
        if self.config.durability == Durability::Sync {
            // Only a head start: the log keeps the outcome for the sync that follows.
            drop(log.sync());
        }
        Ok(())
    }
}
