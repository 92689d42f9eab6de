//! The path of a write: check, resolve, log, link, sync, publish.

mod append;
mod backpressure;
mod check;
mod outcomes;
mod resolve;
mod throttle;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use self::backpressure::Backpressure;
use self::check::Checked;
pub use self::outcomes::Counts;
use self::resolve::Resolved;
use super::background::Scheduler;
use super::config::Durability;
use super::versions::{Head, Logs, VersionSet};
use crate::batch::Batch;
use crate::distance::{Precision, RoundingCheck};
use crate::error::{Error, Result};
use crate::family::ORIGINAL;
use crate::sharing::{Turn, Waiter};
use crate::threads::Mutex;
use crate::view::Version;
use crate::wal::{LogWriter, new_rows};

pub struct Writer {
    versions: Arc<VersionSet>,
    scheduler: Arc<Scheduler>,
    /// Held by the first of this handle's writers. Unlike the write lock, it is kept while that
    /// writer waits for room or for a new log, so that no other can take those from it. It holds
    /// the time that the last write took.
    queue: Mutex<Duration>,
    /// By the number of each column family in `i8`.
    roundings: Mutex<BTreeMap<u32, RoundingCheck>>,
}

/// A batch that is in the head or was refused by it. That head is perhaps not durable.
struct Written {
    counts: Result<Counts>,
    version: Arc<Version>,
    /// The newest log, and how much of it the batch rests on.
    log: Option<(Arc<LogWriter>, u64)>,
    took: Duration,
}

impl Writer {
    pub fn new(scheduler: &Arc<Scheduler>) -> Self {
        Self {
            versions: scheduler.versions.clone(),
            scheduler: scheduler.clone(),
            queue: Mutex::default(),
            roundings: Mutex::default(),
        }
    }

    pub fn write_batch(&self, batch: &Batch) -> Result<Counts> {
        self.versions.health.check_writable()?;
        let published = self.versions.published();
        let (known, expires) = (published.families.clone(), published.expiry.is_some());
        drop(published);
        if expires {
            // Otherwise a clock that was once far ahead would have every new record expire.
            self.versions.clock.step_back(|| self.delete_expired())?;
        }
        // Another process may have changed the vector fields.
        let checked = Checked::new(batch, known.clone()).or_else(|refusal| {
            self.versions.catch_up(|| self.scheduler.schedule())?;
            let newest = self.versions.published().families.clone();
            if newest == known { Err(refusal) } else { Checked::new(batch, newest) }
        });
        let checked = checked?;
        let counts = self.write(&checked)?;
        self.check_rounding(&checked);
        Ok(counts)
    }

    fn check_rounding(&self, checked: &Checked) {
        let families = checked.families.list.iter().enumerate();
        for (at, family) in families.filter(|(_, it)| it.schema.precision == Precision::I8) {
            let mut roundings = self.roundings.lock();
            let check = roundings.entry(family.number).or_default();
            checked.floats_of(at).for_each(|vector| check.add(vector));
        }
    }

    /// Any write does this first.
    pub fn delete_expired(&self) -> Result<()> {
        self.write(&Checked::new(&Batch::new(), self.versions.published().families.clone())?)
            .map(drop)
    }

    /// Runs `task` while none of this handle's writes is under way.
    pub fn while_paused<T>(&self, task: impl FnOnce() -> Result<T>) -> Result<T> {
        let _queue = self.queue.lock_interruptibly()?;
        task()
    }

    fn write(&self, request: &Checked) -> Result<Counts> {
        let (versions, backpressure, mut since) =
            (&self.versions, Backpressure(&self.scheduler), Instant::now());
        let mut queue = versions.coordinator.queue_for(&self.queue, since)?;
        backpressure.pause(*queue);
        let written = loop {
            let written = versions
                .in_turn(Waiter::Caller(since), |turn| self.write_if_room(turn, request))?;
            self.scheduler.schedule();
            if let Some(written) = written {
                break written;
            }
            backpressure.make_room()?;
            since = Instant::now();
        };
        *queue = written.took;
        drop(queue);
        // No lock is held, so that concurrent writers can share a sync. Even a batch that changes
        // nothing or is refused waits, because its answer rests on those before it.
        if let (Some((log, len)), Durability::Sync) = (&written.log, versions.config.durability) {
            let is_marked = versions.health.or_halt(|| log.sync_to(*len))?;
            if !is_marked {
                self.replace_unmarked_log()?;
            }
        }
        versions.publish(&written.version);
        written.counts
    }

    /// Writes nothing if the background is at one of its limits.
    fn write_if_room(&self, turn: &Turn, request: &Checked) -> Result<Option<Written>> {
        let (versions, mut moment) = (&self.versions, None);
        loop {
            let mut head = versions.lock_head();
            versions.health.check_writable()?;
            if !Backpressure(&self.scheduler).has_room(&head) {
                return Ok(None);
            }
            let (version, start) = (head.version().clone(), Instant::now());
            let written = |head: &Head, counts| {
                let log = head.log.clone().map(|log| (log, head.loaded.tail.end));
                Ok(Some(Written {
                    counts,
                    version: head.version().clone(),
                    log,
                    took: start.elapsed(),
                }))
            };
            let mut moment = || *moment.get_or_insert_with(|| versions.clock.moment());
            let expired = version.expiry.as_ref().map(|expiry| expiry.condition(moment()));
            let expiring =
                expired.as_ref().map(|it| Resolved::deleting(&version, it)).transpose()?;
            let expiring = expiring.filter(|it| !it.runs.is_empty());
            let (is_expiring, mut checked_again) = (expiring.is_some(), None);
            let resolved = match expiring {
                Some(expiring) => Ok(expiring),
                None if request.families == version.families => {
                    Resolved::of(request, &version, expired.as_ref())
                }
                None => Checked::new(request.batch, version.families.clone()).and_then(|checked| {
                    Resolved::of(checked_again.insert(checked), &version, expired.as_ref())
                }),
            };
            let resolved = match resolved {
                Ok(resolved) if !resolved.runs.is_empty() => resolved,
                nothing => return written(&head, nothing.map(|resolved| resolved.counts)),
            };
            let rows = new_rows(&resolved.runs, head.loaded.tail.end);
            // Whoever has read the manifest without a feature goes on reading its open log. So a
            // batch that needs one goes to a new log, which only later manifests name.
            let has_sparse = rows.iter().flatten().any(|row| !row.sparse.bytes.is_empty());
            let has_others = resolved.runs.iter().any(|run| run.family != ORIGINAL);
            let adds_sparse = has_sparse && !version.features.has_sparse();
            let adds_fields = has_others && !version.features.has_vector_fields();
            let has_room = !adds_sparse
                && !adds_fields
                && append::has_room(&head, &resolved.runs, &rows, versions.config.access);
            if let Some(log) = head.log.clone().filter(|_| has_room) {
                append::append(versions, turn, &mut head, &log, &resolved, &rows)?;
                if is_expiring {
                    continue;
                }
                return written(&head, Ok(resolved.counts));
            }
            // A commit must not run under the write lock. A merge may move rows meanwhile, so the
            // batch is then resolved again.
            head.is_open = false;
            drop(head);
            versions.commit(turn, Logs::Start, |version| {
                if adds_sparse {
                    version.features.add_sparse();
                }
                if adds_fields {
                    version.features.add_vector_fields();
                }
                Ok(())
            })?;
        }
    }

    /// For when a stopped process has the log's mark locked. The manifest then says what is
    /// durable, and later batches get a new log.
    fn replace_unmarked_log(&self) -> Result<()> {
        let seal = |turn: &Turn| {
            self.versions.lock_head().is_open = false;
            self.versions.commit(turn, Logs::Keep, |_| Ok(()))
        };
        match self.while_paused(|| self.versions.in_turn(Waiter::Caller(Instant::now()), seal)) {
            // The batch is durable all the same.
            Err(Error::Busy { .. } | Error::Interrupted | Error::Closed) => Ok(()),
            sealed => sealed.inspect(|()| self.scheduler.schedule()),
        }
    }
}
