//! The path of a write: check, resolve, log, link, sync, publish.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::appender::Appender;
use super::backpressure::Backpressure;
use super::config::{Config, Durability};
use super::resolve::{Checked, Resolved};
use super::scheduler::Scheduler;
use super::version_set::{Head, VersionSet};
use crate::batch::Batch;
use crate::directory::FileName;
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::memtable::Footprint;
use crate::sharing::Patience;
use crate::threads::{Mutex, MutexGuard};
use crate::view::{View, new_rows};
use crate::wal::{LogWriter, Op};

/// What a caller wants written.
enum Write<'a> {
    Batch(Checked<'a>),
    DeleteWhere(&'a Filter),
}

pub struct Writer {
    config: Config,
    versions: Arc<VersionSet>,
    scheduler: Arc<Scheduler>,
    backpressure: Backpressure,
    appender: Appender,
    /// Held by the first of this handle's writers. Unlike the write lock, it is kept while that
    /// writer waits for room or for a new log, so that no other can take those from it. It holds
    /// the time that the last write took.
    queue: Mutex<Duration>,
}

/// A batch that is in the head or was refused by it. That head is perhaps not durable.
struct Written {
    deleted: Result<usize>,
    view: Arc<View>,
    /// The open log, and how much of it the batch rests on.
    log: Option<(Arc<LogWriter>, u64)>,
    took: Duration,
}

impl Writer {
    pub fn new(config: Config, versions: &Arc<VersionSet>, scheduler: &Arc<Scheduler>) -> Self {
        Self {
            config,
            versions: versions.clone(),
            scheduler: scheduler.clone(),
            backpressure: Backpressure {
                config,
                versions: versions.clone(),
                scheduler: scheduler.clone(),
            },
            appender: Appender { config, versions: versions.clone(), scheduler: scheduler.clone() },
            queue: Mutex::default(),
        }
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
        let mut since = Instant::now();
        let mut queue = self.wait_in_queue(since)?;
        self.backpressure.pause(*queue);
        let written = loop {
            if let Some(written) = self.versions.in_turn(since, || self.write_if_room(request))? {
                break written;
            }
            self.backpressure.make_room()?;
            since = Instant::now();
        };
        *queue = written.took;
        drop(queue);
        // No lock is held, so that concurrent writers can share a sync. Even a batch that changes
        // nothing or is refused waits, because its answer rests on those before it.
        if let (Some((log, len)), Durability::Sync) = (&written.log, self.config.durability) {
            self.versions.health.or_halt(|| log.sync_to(*len))?;
            if !log.is_marked_to(*len) {
                // The manifest says what the mark cannot, and later batches get a new log.
                let seal = || self.versions.commit(|head| head.journal.seal());
                match self.versions.in_turn(Instant::now(), seal) {
                    Err(Error::Busy { .. } | Error::Interrupted) => {}
                    sealed => sealed?,
                }
            }
        }
        self.versions.publish(&written.view);
        written.deleted
    }

    fn wait_in_queue(&self, since: Instant) -> Result<MutexGuard<'_, Duration>> {
        let Some(peers) = &self.versions.peers else { return self.queue.lock_interruptibly() };
        let wait = Patience { since, timeout: self.config.timeout, job: None };
        let queue = self.queue.lock_within(wait.timeout)?;
        queue.ok_or_else(|| peers.control().busy(&self.versions.dir, FileName::WriteLock, wait))
    }

    /// Writes nothing if the background is at one of its limits.
    fn write_if_room(&self, request: &Write) -> Result<Option<Written>> {
        loop {
            let mut head = self.versions.lock_head();
            self.versions.health.check_writable()?;
            if self.config.is_shared {
                // Another process may have left work undone.
                self.scheduler.schedule(&head);
            }
            if !self.backpressure.has_room(&head) {
                return Ok(None);
            }
            let (view, start) = (head.view.clone(), Instant::now());
            let written = |head: &Head, deleted| Written {
                deleted,
                view: head.view.clone(),
                log: head.journal.open.as_ref().map(|log| (log.clone(), log.len())),
                took: start.elapsed(),
            };
            let resolved = match request {
                Write::Batch(checked) => checked.resolve(&view),
                Write::DeleteWhere(filter) => Resolved::deleting(&view, filter),
            };
            let resolved = match resolved {
                Ok(resolved) => resolved,
                Err(refusal) => return Ok(Some(written(&head, Err(refusal)))),
            };
            if matches!(request, Write::Batch(it) if it.has_sparse) && !view.features.has_sparse() {
                // Whoever has read the manifest without the feature goes on reading its open log.
                // So sparse vectors go to a new one, which only later manifests name.
                self.versions.health.or_halt(|| head.journal.seal())?;
                self.scheduler.schedule(&head);
                drop(head);
                self.versions.commit_change(|view| view.features.add_sparse())?;
                continue;
            }
            if !resolved.ops.is_empty() {
                let Some(log) = self.open_log_unless_full(&mut head, &resolved.ops)? else {
                    // A new log needs a commit, which must not run under the write lock. A merge
                    // may move rows meanwhile, so the batch is then resolved again.
                    drop(head);
                    self.versions.open_log()?;
                    continue;
                };
                self.appender.append(&mut head, &log, &resolved)?;
                self.scheduler.schedule(&head);
            }
            return Ok(Some(written(&head, Ok(resolved.deleted))));
        }
    }

    /// The open log, if there is one. It is sealed instead if its memtable cannot take the new
    /// rows, or has had to do without the index that the other writers use.
    fn open_log_unless_full(&self, head: &mut Head, ops: &[Op]) -> Result<Option<Arc<LogWriter>>> {
        if let Some((part, memtable)) = head.open_memtable()
            && (!memtable.has_room(part.rows, Footprint::of(&new_rows(ops)))
                || memtable.index().is_shared() != self.config.is_shared)
        {
            self.versions.health.or_halt(|| head.journal.seal())?;
            self.scheduler.schedule(head);
        }
        Ok(head.journal.open.clone())
    }
}
