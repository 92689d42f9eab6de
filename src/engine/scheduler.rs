//! Decides when the flusher and the compactor run, and lends each to one thread at a time.
//!
//! Nothing polls. Whatever can make work due calls [`Scheduler::schedule`]: a write, the end of a
//! flush or merge, and a timer for the moment when the store will count as idle. Only while another
//! process is doing work that is due does a timer look again, in case that process has died.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::activity::Activity;
use super::checkpointer::{Checkpointer, write_checkpoint};
use super::compactor::{Compactor, next_compaction};
use super::config::Config;
use super::flusher::Flusher;
use super::linker::Linker;
use super::repairer::{next_repair, repair};
use super::version_set::{Head, VersionSet};
use crate::compaction::{self, Mode};
use crate::error::Result;
use crate::sharing::Duty;
use crate::threads::jobs::{self, Queue};
use crate::threads::{Mutex, Workers};
use crate::view::{CostListener, Part, View};

/// A store counts as idle this long after its last write.
const IDLE_AFTER: Duration = Duration::from_secs(2);
const WATCH_INTERVAL: Duration = Duration::from_millis(500);

/// A store has at most one of each in the process's queues.
#[derive(Clone, Copy)]
enum Job {
    Flush,
    Merge,
    Repair,
    Link,
    /// Only looks for work, when the store has become idle.
    IdleTimer,
    /// The same, when searches have reported their cost.
    Review,
    /// The same, while another process has the lease for it.
    Watch,
    Checkpoint,
}

pub struct Scheduler {
    config: Config,
    versions: Arc<VersionSet>,
    flusher: Mutex<Flusher>,
    compactor: Mutex<Compactor>,
    checkpointer: Mutex<Checkpointer>,
    pub linker: Linker,
    /// For each kind of job, whether one is queued or running.
    submitted: [AtomicBool; Job::Checkpoint as usize + 1],
    /// When searches last reported their cost.
    last_searched: Mutex<Option<Instant>>,
    /// What jobs hold, so that one in a queue does not keep a closed store's files open.
    this: Weak<Self>,
}

impl Scheduler {
    pub fn new(config: Config, versions: &Arc<VersionSet>, activity: &Arc<Activity>) -> Arc<Self> {
        let flusher = Flusher { config, versions: versions.clone(), activity: activity.clone() };
        let compactor =
            Compactor { config, versions: versions.clone(), activity: activity.clone() };
        Arc::new_cyclic(|this| Self {
            config,
            versions: versions.clone(),
            flusher: Mutex::new(flusher),
            compactor: Mutex::new(compactor),
            checkpointer: Mutex::new(Checkpointer::new()),
            linker: Linker::new(config),
            submitted: Default::default(),
            last_searched: Mutex::default(),
            this: this.clone(),
        })
    }

    /// Runs `task` on this thread, once any flush that is under way has ended.
    pub fn with_flusher(
        &self,
        task: impl FnOnce(&mut Flusher, &Workers) -> Result<()>,
    ) -> Result<()> {
        let workers = Workers::in_background(self.config.threads);
        self.lend(&self.flusher, Duty::Flush, |flusher| task(flusher, &workers))
    }

    /// Runs `task` on this thread, once any merge that is under way has ended.
    pub fn with_compactor<T>(&self, task: impl FnOnce(&mut Compactor) -> Result<T>) -> Result<T> {
        self.lend(&self.compactor, Duty::Merge, task)
    }

    fn lend<W, T>(
        &self,
        worker: &Mutex<W>,
        duty: Duty,
        task: impl FnOnce(&mut W) -> Result<T>,
    ) -> Result<T> {
        let mut worker = worker.lock_interruptibly()?;
        let outcome = self.versions.wait_for_lease(duty).and_then(|_lease| task(&mut worker));
        drop(worker);
        self.schedule(&self.versions.lock_head());
        outcome
    }

    pub fn is_flushing(&self) -> bool {
        self.flusher.is_locked() || self.versions.is_leased(Duty::Flush)
    }

    pub fn is_merging(&self) -> bool {
        self.compactor.is_locked() || self.versions.is_leased(Duty::Merge)
    }

    /// Runs `task` while no flush or merge is under way.
    pub fn while_stopped<T>(&self, task: impl FnOnce() -> T) -> T {
        let _stopped = (self.compactor.lock(), self.flusher.lock());
        task()
    }

    /// Submits a job for whatever is due. The caller holds the write lock.
    pub fn schedule(&self, head: &Head) {
        if self.versions.health.check_writable().is_err() {
            return;
        }
        // Whoever has the flusher or the compactor now will call this again when it is done.
        let is_idle = is_idle(head);
        if !self.flusher.is_locked() && self.is_flush_due(head, is_idle) {
            self.submit_or_watch(Job::Flush, Duty::Flush, Queue::Flushes);
        }
        if !self.compactor.is_locked() && self.is_merge_due(head, is_idle) {
            self.submit_or_watch(Job::Merge, Duty::Merge, Queue::Merges);
        }
        if next_repair(head).is_some() {
            self.submit_or_watch(Job::Repair, Duty::Repair, Queue::Links);
        }
        if let Some(deadline) = self.linker.deadline(head) {
            self.submit(Job::Link, |job| jobs::submit_at(deadline, Queue::Links, job));
        }
        if let Some(deadline) = self.checkpointer.lock().deadline(head)
            && !self.config.is_shared
            && !self.flusher.is_locked()
        {
            self.submit(Job::Checkpoint, |job| jobs::submit_at(deadline, Queue::Flushes, job));
        }
        if !is_idle
            && !self.submitted[Job::IdleTimer as usize].load(Ordering::Relaxed)
            && (self.is_flush_due(head, true) || self.is_merge_due(head, true))
        {
            self.submit(Job::IdleTimer, |job| {
                jobs::submit_at(head.last_write + IDLE_AFTER, Queue::Flushes, job)
            });
        }
    }

    /// Has searches report their cost to this scheduler from now on.
    pub fn listen_to_searches(&self) {
        let (scheduler, process) = (self.this.clone(), std::process::id());
        let listener = move || {
            // A snapshot can be searched in a forked child, which must leave the store alone.
            if process == std::process::id()
                && let Some(scheduler) = scheduler.upgrade()
            {
                scheduler.submit(Job::Review, |job| jobs::submit(Queue::Links, job));
            }
        };
        let mut head = self.versions.lock_head();
        let view = Arc::make_mut(&mut head.view);
        view.cost_listener = CostListener::new(listener);
        view.version += 1;
        self.versions.publish(&head.view);
    }

    fn is_flush_due(&self, head: &Head, is_idle: bool) -> bool {
        !head.journal.sealed.is_empty() || self.is_early_flush_due(head, is_idle)
    }

    /// Whether the open memtable should be flushed although it is not full.
    fn is_early_flush_due(&self, head: &Head, is_idle: bool) -> bool {
        self.config.auto_compact
            && ((is_idle && has_wasteful_memtable(head)) || self.has_memtable_to_merge(head))
    }

    /// Whether searches have paid for merging the open memtable with segments, and the compactor is
    /// free to do so. The segment that it becomes inherits its costs, and so is merged next.
    fn has_memtable_to_merge(&self, Head { view, journal, .. }: &Head) -> bool {
        let summaries = || view.parts.iter().map(Part::summary).collect::<Vec<_>>();
        let has_memtable =
            |group: &[usize]| group.iter().any(|&at| view.parts[at].memtable().is_some());
        journal.sealed.is_empty()
            && !self.is_merging()
            && compaction::paid_by_searches(&summaries(), self.config.max_segment_rows)
                .is_some_and(|decision| has_memtable(&decision.segments))
            && !self.is_merge_due_in(view, Mode::Busy)
    }

    fn is_merge_due(&self, head: &Head, is_idle: bool) -> bool {
        self.is_merge_due_in(&head.view, mode(head, is_idle))
    }

    fn is_merge_due_in(&self, view: &View, mode: Mode) -> bool {
        self.config.auto_compact && next_compaction(view, mode, &self.config).is_some()
    }

    fn submit_or_watch(&self, job: Job, duty: Duty, queue: Queue) {
        if self.versions.is_leased(duty) {
            let deadline = Instant::now() + WATCH_INTERVAL;
            self.submit(Job::Watch, |job| jobs::submit_at(deadline, Queue::Links, job));
        } else {
            self.submit(job, |job| jobs::submit(queue, job));
        }
    }

    fn submit(&self, job: Job, queue: impl FnOnce(Box<dyn FnOnce() + Send>) -> io::Result<()>) {
        if self.submitted[job as usize].swap(true, Ordering::Relaxed) {
            return;
        }
        let scheduler = self.this.clone();
        let run = move || {
            if let Some(scheduler) = scheduler.upgrade() {
                scheduler.run(job);
            }
        };
        if let Err(error) = queue(Box::new(run)) {
            // The next write tries again, and one that runs out of room does the work itself.
            tracing::warn!(%error, "no thread could be started for background work");
            self.submitted[job as usize].store(false, Ordering::Relaxed);
        }
    }

    fn run(&self, job: Job) {
        let health = &self.versions.health;
        // A failure halts the store, which is how the application hears of it.
        health.run_job(|| health.check_writable().and_then(|()| self.work(job)));
        let head = self.versions.lock_head();
        self.submitted[job as usize].store(false, Ordering::Relaxed);
        self.schedule(&head);
    }

    fn work(&self, job: Job) -> Result<()> {
        let versions = &self.versions;
        match job {
            Job::Flush => versions.with_lease_if_free(Duty::Flush, || self.flush_in_background()),
            Job::Merge => versions.with_lease_if_free(Duty::Merge, || self.merge_in_background()),
            Job::Repair => versions.with_lease_if_free(Duty::Repair, || repair(versions)),
            Job::Link => self.link_if_due(),
            Job::IdleTimer | Job::Watch => versions.catch_up(|_| {}),
            Job::Review => {
                *self.last_searched.lock() = Some(Instant::now());
                Ok(())
            }
            Job::Checkpoint => {
                self.checkpoint_if_due();
                Ok(())
            }
        }
    }

    fn link_if_due(&self) -> Result<()> {
        let head = self.versions.lock_head();
        let is_due = self.linker.deadline(&head).is_some_and(|due| due <= Instant::now());
        let memtable = head.open_memtable().filter(|_| is_due).map(|(_, it)| it.clone());
        drop(head);
        memtable.map_or(Ok(()), |memtable| memtable.link(&self.background_workers()))
    }

    /// It holds the flusher, so that the log cannot go before its checkpoint is there to go with
    /// it.
    fn checkpoint_if_due(&self) {
        let Some(_flusher) = self.flusher.try_lock() else { return };
        let head = self.versions.lock_head().clone();
        if self.checkpointer.lock().take_if_due(&head) {
            write_checkpoint(&self.versions, &head);
        }
    }

    fn flush_in_background(&self) -> Result<()> {
        let Some(mut flusher) = self.flusher.try_lock() else { return Ok(()) };
        // Closing takes over an unfinished flush, on a thread that its caller can interrupt.
        let workers = self.background_workers();
        let head = self.versions.lock_head();
        let seals_open_log = self.is_early_flush_due(&head, is_idle(&head));
        drop(head);
        if seals_open_log { flusher.flush_all(&workers) } else { flusher.flush_sealed(&workers) }
    }

    fn merge_in_background(&self) -> Result<()> {
        let Some(mut compactor) = self.compactor.try_lock() else { return Ok(()) };
        let head = self.versions.lock_head();
        let mode = mode(&head, is_idle(&head));
        drop(head);
        compactor.merge_once_with(mode, &self.background_workers()).map(drop)
    }

    /// In a store that is being searched, they leave half of its threads to the searches.
    fn background_workers(&self) -> Workers {
        let is_searched = self.last_searched.lock().is_some_and(|at| at.elapsed() < IDLE_AFTER);
        let threads = if is_searched { self.config.threads / 2 } else { self.config.threads };
        Workers::in_background(threads).until(&self.versions.health.closing)
    }
}

/// Dead rows give their space back only once their memtable is flushed.
fn has_wasteful_memtable(head: &Head) -> bool {
    let is_wasteful =
        |part: &Part| compaction::is_wasteful(part.live(), part.overlay.dead_count() as usize);
    head.view.memtables().any(is_wasteful)
}

fn is_idle(head: &Head) -> bool {
    Instant::now() >= head.last_write + IDLE_AFTER
}

/// An idle store settles only once its last flush is in.
fn mode(head: &Head, is_idle: bool) -> Mode {
    if is_idle && head.journal.sealed.is_empty() { Mode::Idle } else { Mode::Busy }
}
