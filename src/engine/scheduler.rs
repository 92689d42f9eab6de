//! Decides when the flusher and the compactor run, and lends each to one thread at a time.
//!
//! Nothing polls. Whatever can make work due calls [`Scheduler::schedule`]: a write, the end of a
//! flush or merge, and a timer for the moment when the store will count as idle.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::activity::Activity;
use super::compactor::{Compactor, next_compaction};
use super::config::Config;
use super::flusher::Flusher;
use super::version_set::{Head, VersionSet};
use crate::compaction::{self, Mode};
use crate::error::Result;
use crate::threads::jobs::{self, Queue};
use crate::threads::{Mutex, Workers};
use crate::view::Part;

/// A store counts as idle this long after its last write.
const IDLE_AFTER: Duration = Duration::from_secs(2);

/// A store has at most one of each in the process's queues.
#[derive(Clone, Copy)]
enum Job {
    Flush,
    Merge,
    IdleTimer,
}

pub struct Scheduler {
    config: Config,
    versions: Arc<VersionSet>,
    flusher: Mutex<Flusher>,
    compactor: Mutex<Compactor>,
    /// For each kind of job, whether one is queued or running.
    submitted: [AtomicBool; 3],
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
            submitted: Default::default(),
            this: this.clone(),
        })
    }

    /// Runs `task` on this thread, once any flush that is under way has ended.
    pub fn with_flusher(
        &self,
        task: impl FnOnce(&mut Flusher, &Workers) -> Result<()>,
    ) -> Result<()> {
        let workers = Workers::in_background(self.config.threads);
        let outcome = task(&mut *self.flusher.lock_interruptibly()?, &workers);
        self.schedule(&self.versions.lock_head());
        outcome
    }

    /// Runs `task` on this thread, once any merge that is under way has ended.
    pub fn with_compactor<T>(&self, task: impl FnOnce(&mut Compactor) -> Result<T>) -> Result<T> {
        let outcome = task(&mut *self.compactor.lock_interruptibly()?);
        self.schedule(&self.versions.lock_head());
        outcome
    }

    /// Runs `task` while no flush or merge is under way.
    pub fn while_stopped(&self, task: impl FnOnce()) {
        let _stopped = (self.compactor.lock(), self.flusher.lock());
        task();
    }

    /// Submits a job for whatever is due. The caller holds the write lock.
    pub fn schedule(&self, head: &Head) {
        if self.versions.health.check_writable().is_err() {
            return;
        }
        // Whoever has the flusher or the compactor now will call this again when it is done.
        let is_idle = is_idle(head);
        if !self.flusher.is_locked() && self.is_flush_due(head, is_idle) {
            self.submit(Job::Flush, |job| jobs::submit(Queue::Flushes, job));
        }
        if !self.compactor.is_locked() && self.is_merge_due(head, is_idle) {
            self.submit(Job::Merge, |job| jobs::submit(Queue::Merges, job));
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

    fn is_flush_due(&self, head: &Head, is_idle: bool) -> bool {
        !head.journal.sealed.is_empty() || (is_idle && self.has_wasteful_memtable(head))
    }

    /// Dead rows give their space back only once their memtable is flushed.
    fn has_wasteful_memtable(&self, head: &Head) -> bool {
        let is_wasteful =
            |part: &Part| compaction::is_wasteful(part.live(), part.overlay.dead_count() as usize);
        self.config.auto_compact && head.view.memtables().any(is_wasteful)
    }

    fn is_merge_due(&self, head: &Head, is_idle: bool) -> bool {
        self.config.auto_compact
            && next_compaction(&head.view.parts, mode(head, is_idle), &self.config).is_some()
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
        let _ = health.check_writable().and_then(|()| {
            health.or_halt(|| match job {
                Job::Flush => self.flush_in_background(),
                Job::Merge => self.merge_in_background(),
                Job::IdleTimer => Ok(()),
            })
        });
        let head = self.versions.lock_head();
        self.submitted[job as usize].store(false, Ordering::Relaxed);
        self.schedule(&head);
    }

    fn flush_in_background(&self) -> Result<()> {
        let Some(mut flusher) = self.flusher.try_lock() else { return Ok(()) };
        // Closing takes over an unfinished flush, on a thread that its caller can interrupt.
        let closing = &self.versions.health.closing;
        let workers = Workers::in_background(self.config.threads).until(closing);
        let head = self.versions.lock_head();
        let seals_open_log = is_idle(&head) && self.has_wasteful_memtable(&head);
        drop(head);
        if seals_open_log { flusher.flush_all(&workers) } else { flusher.flush_sealed(&workers) }
    }

    fn merge_in_background(&self) -> Result<()> {
        let Some(mut compactor) = self.compactor.try_lock() else { return Ok(()) };
        let head = self.versions.lock_head();
        let mode = mode(&head, is_idle(&head));
        drop(head);
        compactor.merge_once(mode).map(drop)
    }
}

fn is_idle(head: &Head) -> bool {
    Instant::now() >= head.last_write + IDLE_AFTER
}

/// An idle store settles only once its last flush is in.
fn mode(head: &Head, is_idle: bool) -> Mode {
    if is_idle && head.journal.sealed.is_empty() { Mode::Idle } else { Mode::Busy }
}
