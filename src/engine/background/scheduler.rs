//! Runs the jobs of the plan, and lends the flusher and the compactor to one thread at a time.
//!
//! Nothing polls. Whatever can make work due calls [`Scheduler::schedule`]: a write, the end of a
//! job, searches that report their cost, and a timer for the moment that the plan names.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Weak};
use std::time::Instant;

use super::activity::Activity;
use super::compactor::Compactor;
use super::flusher::Flusher;
use super::plan::{Due, IDLE_AFTER, Job, KINDS, Kind, Runner, State, plan};
use super::{opener, repairer, survey};
use crate::compaction::{self, Summary};
use crate::directory::JobKind;
use crate::engine::linker::{self, Caller};
use crate::engine::versions::{Head, VersionSet};
use crate::error::Result;
use crate::sharing::Duty;
use crate::threads::jobs::{self, Queue};
use crate::threads::{Mutex, Workers};
use crate::view::{Shard, View};

pub struct Scheduler {
    pub versions: Arc<VersionSet>,
    pub activity: Arc<Activity>,
    flusher: Arc<Mutex<Flusher>>,
    compactor: Mutex<Compactor>,
    /// For each kind of job, whether one is queued or running.
    submitted: [AtomicBool; KINDS.len()],
    /// How many have begun. The column families take turns to be the first that a job looks at.
    begun: [AtomicUsize; KINDS.len()],
    times: Mutex<Times>,
    /// What jobs hold, so that one in a queue does not keep a closed store's files open.
    this: Weak<Self>,
}

struct Times {
    /// The earliest that a timer is set for.
    wake_at: Option<Instant>,
    last_checkpoint: Instant,
    /// When searches last reported their cost.
    last_searched: Option<Instant>,
}

/// The lease that a job needs, if any, and where it waits for a thread.
fn needs_of(kind: Kind) -> (Option<Duty>, Queue) {
    match kind {
        Kind::Flush => (Some(Duty::Flush), Queue::Flushes),
        Kind::Merge => (Some(Duty::Merge), Queue::Merges),
        Kind::Repair => (Some(Duty::Repair), Queue::Links),
        Kind::Link => (None, Queue::Links),
        Kind::Checkpoint => (None, Queue::Flushes),
    }
}

impl Scheduler {
    pub fn new(versions: VersionSet) -> Arc<Self> {
        let (versions, activity) = (Arc::new(versions), Arc::<Activity>::default());
        let times = Times { wake_at: None, last_checkpoint: Instant::now(), last_searched: None };
        let flusher = Flusher { versions: versions.clone(), activity: activity.clone() };
        let flusher = Arc::new(Mutex::new(flusher));
        let scheduler = Arc::new_cyclic(|this| Self {
            compactor: Mutex::new(Compactor {
                versions: versions.clone(),
                activity: activity.clone(),
                flusher: flusher.clone(),
            }),
            flusher,
            versions,
            activity,
            submitted: Default::default(),
            begun: Default::default(),
            times: Mutex::new(times),
            this: this.clone(),
        });
        let (this, process) = (scheduler.this.clone(), std::process::id());
        scheduler.versions.published().listener.set(move || {
            // A snapshot can be searched in a forked child, which must leave the store alone.
            if process == std::process::id()
                && let Some(this) = this.upgrade()
            {
                this.times.lock().last_searched = Some(Instant::now());
                this.wake_at(Instant::now());
            }
        });
        scheduler
    }

    /// Runs `task` on this thread, once any flush that is under way has ended.
    pub fn with_flusher<T>(&self, task: impl FnOnce(&Flusher, &Workers) -> Result<T>) -> Result<T> {
        let workers = Workers::in_background(self.versions.config.threads);
        self.lend(&self.flusher, Duty::Flush, |flusher| task(flusher, &workers))
    }

    /// Runs `task` on this thread, once any merge that is under way has ended. Closing abandons it.
    pub fn with_compactor<T>(
        &self,
        task: impl FnOnce(&Compactor, &Workers) -> Result<T>,
    ) -> Result<T> {
        let workers = Workers::in_background(self.versions.config.threads)
            .until(&self.versions.health.closing);
        self.lend(&self.compactor, Duty::Merge, |compactor| task(compactor, &workers))
    }

    fn lend<W, T>(
        &self,
        worker: &Mutex<W>,
        duty: Duty,
        task: impl FnOnce(&W) -> Result<T>,
    ) -> Result<T> {
        let worker = worker.lock_interruptibly()?;
        let outcome = self.versions.wait_for_lease(duty).and_then(|_lease| task(&worker));
        drop(worker);
        self.schedule();
        outcome
    }

    pub fn is_flushing(&self) -> bool {
        self.flusher.is_locked() || self.versions.coordinator.is_leased(Duty::Flush)
    }

    pub fn is_merging(&self) -> bool {
        self.compactor.is_locked() || self.versions.coordinator.is_leased(Duty::Merge)
    }

    /// Runs `task` while no flush or merge is under way.
    pub fn while_stopped<T>(&self, task: impl FnOnce() -> T) -> T {
        let _stopped = (self.compactor.lock(), self.flusher.lock());
        task()
    }

    /// Submits a job for whatever is due.
    pub fn schedule(&self) {
        if self.versions.health.check_writable().is_ok() {
            let head = self.versions.lock_head().clone();
            for view in head.version().views_in_use() {
                let plan = plan(&self.state(&head, view, &view.shards()), Instant::now());
                plan.start.into_iter().for_each(|kind| self.submit(kind));
                plan.wake_at.inspect(|&at| self.wake_at(at));
            }
        }
    }

    fn state<'a>(&self, head: &Head, view: &View, shards: &'a [Shard]) -> State<'a> {
        let VersionSet { config, coordinator, .. } = &*self.versions;
        let limits = config.limits(&view.family);
        let runner = |kind| match (kind, needs_of(kind).0) {
            _ if self.submitted[kind as usize].load(SeqCst) => Runner::ThisHandle,
            (Kind::Flush, _) if self.flusher.is_locked() => Runner::ThisHandle,
            (Kind::Merge, _) if self.compactor.is_locked() => Runner::ThisHandle,
            (_, Some(duty)) if coordinator.is_leased(duty) => Runner::AnotherProcess,
            _ => Runner::Nobody,
        };
        State {
            auto_compact: config.auto_compact,
            max_segment_rows: limits.max_segment_rows,
            open_limits: limits.open_limits(),
            segments: shards.len() - view.memtables().count(),
            parts: survey::summaries(view, shards, config),
            open_graph: survey::open_graph(view),
            sealed_logs: head.sealed_logs().len(),
            open_log: survey::open_log(head, view, coordinator.is_exclusive()),
            runners: KINDS.map(runner),
            last_write: head.last_write,
            last_checkpoint: self.times.lock().last_checkpoint,
        }
    }

    fn later(&self, task: impl FnOnce(&Self) + Send + 'static) -> impl FnOnce() + Send + 'static {
        let this = self.this.clone();
        move || _ = this.upgrade().map(|this| task(&this))
    }

    fn wake_at(&self, deadline: Instant) {
        let mut times = self.times.lock();
        if times.wake_at.is_some_and(|earlier| earlier <= deadline) {
            return;
        }
        let wake = self.later(move |this| {
            this.times.lock().wake_at.take_if(|at| *at == deadline);
            this.run(|| this.versions.catch_up(|| {}));
            this.schedule();
        });
        match jobs::submit_at(deadline, Queue::Links, wake) {
            Ok(()) => times.wake_at = Some(deadline),
            Err(error) => tracing::warn!(%error, "no thread could be started for a timer"),
        }
    }

    fn submit(&self, kind: Kind) {
        let job = self.later(move |this| {
            this.run(|| this.work(kind));
            this.submitted[kind as usize].store(false, SeqCst);
            this.schedule();
        });
        if !self.submitted[kind as usize].swap(true, SeqCst)
            && let Err(error) = jobs::submit(needs_of(kind).1, job)
        {
            // The next write tries again, and one that runs out of room does the work itself.
            tracing::warn!(%error, "no thread could be started for background work");
            self.submitted[kind as usize].store(false, SeqCst);
        }
    }

    /// A failure halts the store, which is how the application hears of it.
    fn run(&self, job: impl FnOnce() -> Result<()>) {
        let health = &self.versions.health;
        health.run_job(|| health.check_writable().and_then(|()| job()));
    }

    /// Does the job of this kind that is due by now, if there still is one and nobody else is at
    /// it.
    fn work(&self, kind: Kind) -> Result<()> {
        let versions = &*self.versions;
        let lease = needs_of(kind).0.map(|duty| versions.coordinator.try_lease(duty));
        if let Some(None) = lease {
            return Ok(());
        }
        versions.catch_up(|| {})?;
        let head = versions.lock_head().clone();
        let Some((job, view)) = self.due(kind, &head) else { return Ok(()) };
        let (dir, workers, family) =
            (&versions.coordinator.dir, &self.workers(), view.family.number);
        let listed = |kind, workers: &Workers| self.activity.running.begin(kind, versions, workers);
        let repairing =
            || listed(JobKind::Repair, &Workers::in_background(1).until(&versions.health.closing));
        match (job, head.open_memtable(view)) {
            (Job::Flush { seals }, _) => {
                // Holding the head would keep its memtables in memory.
                drop(head);
                self.flusher.try_lock().map_or(Ok(()), |flusher| flusher.flush(seals, workers))
            }
            (Job::Open, _) => {
                drop(head);
                let both = self.compactor.try_lock().zip(self.flusher.try_lock());
                both.map_or(Ok(()), |_both| {
                    opener::open(versions, family, &listed(JobKind::Merge, workers).workers)
                })
            }
            (Job::Merge(mode), _) => {
                let max_rows = versions.config.caps.segment_rows(&view.schema);
                drop(head);
                let policy = |shards: &[Summary]| compaction::decide(shards, mode, max_rows);
                let merge = |it: &Compactor| it.merge_in(family, |_| true, (policy, mode), workers);
                self.compactor.try_lock().map_or(Ok(()), |it| merge(&it).map(drop))
            }
            (Job::RepairOpenGraph, _) => {
                repairer::repair_open_graph(versions, view, &repairing().workers)
            }
            (Job::RepairMemtable, Some((part, _))) => {
                repairer::repair_memtable(versions, part, &repairing().workers)
            }
            (Job::Link, Some((part, _))) => linker::link(dir, view, part, Caller::Job, workers),
            (Job::Checkpoint, Some((part, memtable))) => {
                // With the flusher held, the log cannot go before its checkpoint is there to go
                // with it.
                let flusher = self.flusher.try_lock().filter(|_| {
                    versions.newest_view(family).is_some_and(|it| it.has_part(part.number))
                });
                self.times.lock().last_checkpoint = Instant::now();
                let written = flusher
                    .map(|_flusher| memtable.dense.write_checkpoint(dir, view.log_id(part.number)));
                if let Some(Err(error)) = written {
                    tracing::debug!(%error, "a checkpoint could not be written, but nothing depends on it");
                }
                Ok(())
            }
            (Job::RepairMemtable | Job::Link | Job::Checkpoint, None) => Ok(()),
        }
    }

    /// The job of this kind that is due, and the view that it is due for.
    fn due<'h>(&self, kind: Kind, head: &'h Head) -> Option<(Job, &'h View)> {
        let mut views = Vec::from_iter(head.version().views_in_use());
        let first = self.begun[kind as usize].fetch_add(1, SeqCst) % views.len();
        views.rotate_left(first);
        views.into_iter().find_map(|view| {
            match self.state(head, view, &view.shards()).due(kind, Instant::now()) {
                Due::Now(job) => Some((job, &**view)),
                _ => None,
            }
        })
    }

    /// In a store that is being searched, they leave half of its threads to the searches. Closing
    /// calls them off, and takes over a flush on a thread that its caller can interrupt.
    fn workers(&self) -> Workers {
        let is_searched =
            self.times.lock().last_searched.is_some_and(|at| at.elapsed() < IDLE_AFTER);
        let threads = self.versions.config.threads / if is_searched { 2 } else { 1 };
        Workers::in_background(threads).until(&self.versions.health.closing)
    }
}
