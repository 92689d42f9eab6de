//! The path of a write: check, resolve, log, link, sync, publish.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::compactor::next_compaction;
use super::config::{Config, Durability};
use super::resolve::{Checked, Resolved};
use super::scheduler::Scheduler;
use super::throttle::{Backlog, SLOW_ABOVE};
use super::version_set::{Head, VersionSet};
use crate::batch::Batch;
use crate::compaction::Mode;
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::memtable::{Footprint, Memtable};
use crate::threads::{Mutex, MutexGuard, Workers};
use crate::view::{View, new_rows};
use crate::wal::{LogWriter, Op};

/// Writes wait while this many memtables are waiting to be flushed.
const MOST_SEALED: usize = 2;
/// They also wait above this many segments that are still to be merged. The throttle keeps a store
/// far below either limit, unless the background has all but stopped.
const MOST_UNMERGED: usize = 256;
/// A log of nothing but small changes is ended at this size, to keep recovery short.
const MOST_LOG_BYTES_BESIDE_VECTORS: u64 = 128 << 20;
/// Linking this many rows takes long enough to hide the writing of the log behind it.
const LARGE_BATCH_ROWS: usize = 128;
/// The next batch is expected to be as large as the last, up to this many rows.
const MOST_PREPARED: usize = 4096;

/// What a caller wants written.
enum Write<'a> {
    Batch(Checked<'a>),
    DeleteWhere(&'a Filter),
}

pub struct Writer {
    config: Config,
    versions: Arc<VersionSet>,
    scheduler: Arc<Scheduler>,
    /// Held by the writer whose turn it is. Unlike the write lock, it is kept while that writer
    /// waits for room or for a new log, so that no other can take those from it. It holds the time
    /// that the last write took.
    turn: Mutex<Duration>,
}

impl Writer {
    pub fn new(config: Config, versions: &Arc<VersionSet>, scheduler: &Arc<Scheduler>) -> Self {
        let (versions, scheduler) = (versions.clone(), scheduler.clone());
        Self { config, versions, scheduler, turn: Mutex::default() }
    }

    /// Returns the number of records deleted.
    pub fn write_batch(&self, batch: &Batch) -> Result<usize> {
        self.versions.health.check_writable()?;
        self.write(&Write::Batch(Checked::new(batch, &self.config.schema)?))
    }

    pub fn delete_where(&self, filter: &Filter) -> Result<usize> {
        self.write(&Write::DeleteWhere(filter))
    }

    fn write(&self, request: &Write) -> Result<usize> {
        let mut turn = self.turn.lock_interruptibly()?;
        self.pause(*turn);
        loop {
            let mut head = self.lock_when_there_is_room()?;
            let (view, start) = (head.view.clone(), Instant::now());
            let resolved = match request {
                Write::Batch(checked) => checked.resolve(&view)?,
                Write::DeleteWhere(filter) => Resolved::deleting(&view, filter)?,
            };
            if !resolved.ops.is_empty() {
                let Some(log) = self.open_log_unless_full(&mut head, &resolved.ops)? else {
                    // A new log needs a commit, which must not run under the write lock. A merge
                    // may move rows meanwhile, so the batch is then resolved again.
                    drop(head);
                    self.versions.open_log()?;
                    continue;
                };
                self.apply(&mut head, &log, &resolved)?;
                self.scheduler.schedule(&head);
            }
            *turn = start.elapsed();
            drop(turn);
            // Even a batch that changes nothing waits, because its answer rests on those before it.
            self.sync_and_publish(head)?;
            return Ok(resolved.deleted);
        }
    }

    /// Slows the writer down for a flush or merge that is behind, but not for one that has no thread
    /// yet, since that would be waiting for other stores.
    fn pause(&self, last_write: Duration) {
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

    /// The open log, if there is one. It is sealed instead if its memtable cannot take the new
    /// rows.
    fn open_log_unless_full(&self, head: &mut Head, ops: &[Op]) -> Result<Option<Arc<LogWriter>>> {
        let open = head.journal.open.as_ref().and_then(|log| head.view.memtable_of(log.number));
        if let Some((part, memtable)) = open
            && !memtable.has_room(part.rows, Footprint::of(&new_rows(ops)))
        {
            self.versions.health.or_halt(|| head.journal.seal())?;
            self.scheduler.schedule(head);
        }
        Ok(head.journal.open.clone())
    }

    /// Appends the batch to the log and to the memtable, and makes the result the head.
    fn apply(&self, head: &mut Head, log: &LogWriter, resolved: &Resolved) -> Result<()> {
        let (config, health) = (&self.config, &self.versions.health);
        let (ops, rows) = (&resolved.ops, new_rows(&resolved.ops));
        let mut view = View::clone(&head.view);
        view.reserve(log.number, &rows, || {
            Memtable::new(&config.schema, ops[0].key().kind(), config.memtable_rows, &rows)
                .map(Arc::new)
        })?;
        let memtable = view.memtable_of(log.number).map(|(_, memtable)| memtable.clone());

        let workers = Workers::new(config.threads);
        let mut add_to_memory = || {
            view.apply(ops, &resolved.before);
            match memtable.as_ref().map_or(Ok(()), |memtable| memtable.link(&workers)) {
                // The batch stands all the same. Its rows are scanned until they are linked.
                Err(Error::Interrupted) => Ok(()),
                linked => linked,
            }
        };
        health.or_halt(|| {
            match &memtable {
                Some(memtable) if rows.len() >= LARGE_BATCH_ROWS => {
                    let add_to_log = || self.log_large_batch(log, ops, memtable, rows.len());
                    workers.join_io(add_to_log, add_to_memory)?;
                }
                _ => log.append(ops).and_then(|()| add_to_memory())?,
            }
            // Appending to a file that has been removed succeeds, so this must be asked.
            log.check_present(&self.versions.dir)
        })?;
        head.view = Arc::new(view);
        head.last_write = Instant::now();

        let vector_bytes = (config.memtable_rows * config.schema.dim * size_of::<f32>()) as u64;
        if memtable.is_some_and(|memtable| memtable.is_full())
            || log.len() > vector_bytes + MOST_LOG_BYTES_BESIDE_VECTORS
        {
            health.or_halt(|| head.journal.seal())?;
        }
        Ok(())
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
            // Only a head start. The log remembers a failure, and `sync_and_publish` reports it.
            drop(log.sync());
        }
        Ok(())
    }

    /// Releases the write lock before the sync, so that concurrent writers can share one.
    fn sync_and_publish(&self, head: MutexGuard<Head>) -> Result<()> {
        let (view, log) = (head.view.clone(), head.journal.open.clone());
        let written = log.as_ref().map_or(0, |log| log.len());
        drop(head);
        if let (Some(log), Durability::Sync) = (log, self.config.durability) {
            self.versions.health.or_halt(|| log.sync_to(written))?;
        }
        self.versions.publish(&view);
        Ok(())
    }

    /// Takes the write lock, but first waits while the background is at one of its limits.
    ///
    /// A writer that must wait does the work itself if no other thread is at it, so it never waits
    /// for the background threads to finish with other stores.
    fn lock_when_there_is_room(&self) -> Result<MutexGuard<'_, Head>> {
        let needs_flush = |head: &Head| head.journal.sealed.len() >= MOST_SEALED;
        let needs_merge = |head: &Head| self.backlog(head).segments > MOST_UNMERGED;
        loop {
            let head = self.versions.lock_head();
            self.versions.health.check_writable()?;
            let waited = if needs_flush(&head) {
                drop(head);
                self.scheduler.with_flusher(|flusher, workers| {
                    let is_still_needed = needs_flush(&self.versions.lock_head());
                    if is_still_needed { flusher.flush_sealed(workers) } else { Ok(()) }
                })
            } else if needs_merge(&head) {
                drop(head);
                self.scheduler.with_compactor(|compactor| {
                    let is_still_needed = needs_merge(&self.versions.lock_head());
                    if is_still_needed {
                        compactor.merge_once(Mode::Busy).map(drop)
                    } else {
                        Ok(())
                    }
                })
            } else {
                return Ok(head);
            };
            // Any other failure has halted the store, which the next turn reports.
            if let Err(Error::Interrupted) = waited {
                return Err(Error::Interrupted);
            }
        }
    }

    fn backlog(&self, Head { view, journal, .. }: &Head) -> Backlog {
        let config = &self.config;
        let unmerged =
            view.segments().filter(|part| part.live() <= config.max_segment_rows / 2).count();
        let is_behind = unmerged > SLOW_ABOVE
            && config.auto_compact
            && next_compaction(view.segments(), Mode::Busy, config).is_some();
        let open = journal.open.as_ref().filter(|_| !journal.sealed.is_empty());
        let memtable = open.and_then(|log| view.memtable_of(log.number));
        Backlog {
            segments: if is_behind { unmerged } else { 0 },
            next_memtable: memtable.map_or(0.0, |(_, memtable)| memtable.fullness()),
        }
    }
}
