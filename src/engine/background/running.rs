//! The background jobs that are at work, for any process to see.
//!
//! A job that lasts holds the lock of an empty file, whose name says what it is and how far it has
//! come. So a job whose process has died is known to be over.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::directory::{Directory, FileName, JobKind};
use crate::engine::versions::VersionSet;
use crate::error::Result;
use crate::fs::{LockMode, OpenFile};
use crate::sharing::Coordinator;
use crate::threads::jobs::{self, Queue};
use crate::threads::{Mutex, Progress, Workers};

/// How long a job runs before it has a file, and how often that is renewed.
const INTERVAL: Duration = Duration::from_millis(100);

/// A background job that is at work, from [`Stats::running`](crate::Stats::running).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunningJob {
    /// `"flush"`, `"merge"` or `"repair"`. Later releases may have other kinds.
    pub kind: &'static str,
    /// About how much of it is done, from 0 to 1.
    pub done: f64,
}

/// Those of one handle.
#[derive(Default)]
pub struct Running(Mutex<Vec<Arc<Job>>>);

struct Job {
    kind: JobKind,
    progress: Progress,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    percent: u8,
    /// Where it has its file, until it ends.
    coordinator: Option<Arc<Coordinator>>,
    file: Option<(FileName, Box<dyn OpenFile>)>,
}

/// The job ends when this is dropped.
pub struct Listed<'a> {
    running: &'a Running,
    job: Arc<Job>,
    /// They report the job's progress.
    pub workers: Workers,
}

impl Running {
    pub fn begin(&self, kind: JobKind, versions: &VersionSet, workers: &Workers) -> Listed<'_> {
        let coordinator = versions.config.shows_jobs.then(|| versions.coordinator.clone());
        let (workers, state) =
            (workers.watched(), Mutex::new(State { coordinator, ..State::default() }));
        let job = Arc::new(Job { kind, progress: workers.progress.clone(), state });
        self.0.lock().push(job.clone());
        job.show_later();
        Listed { running: self, job, workers }
    }

    /// These, and those of other kinds that any other handle runs in the directory.
    pub fn list(&self, dir: &Directory) -> Result<Vec<RunningJob>> {
        let own = self.0.lock().clone();
        let mut all =
            Vec::from_iter(own.iter().map(|job| (job.kind, job.advance(&mut job.state.lock()))));
        for name in dir.files()? {
            if let FileName::Running { kind, percent } = name
                && all.iter().all(|it| it.0 != kind)
                && dir.is_locked(name, LockMode::Shared).unwrap_or(false)
            {
                all.push((kind, percent));
            }
        }
        all.sort_unstable();
        let describe = |(kind, percent): (JobKind, u8)| RunningJob {
            kind: kind.name(),
            done: f64::from(percent) / 100.0,
        };
        Ok(all.into_iter().map(describe).collect())
    }
}

impl Job {
    /// Returns its percentage, which never falls.
    fn advance(&self, state: &mut State) -> u8 {
        let percent = self.progress.step().map_or(0.0, |(step, done)| {
            let [start, end] = match step {
                "checking a segment" => [0.0, 5.0],
                "writing a segment" => [70.0, 99.0],
                _ => [5.0, 70.0],
            };
            start + done * (end - start)
        });
        state.percent = state.percent.max(percent as u8);
        state.percent
    }

    fn show_later(self: &Arc<Self>) {
        let job = self.clone();
        if self.state.lock().coordinator.is_some() {
            // Nothing depends on it.
            let _ = jobs::submit_at(Instant::now() + INTERVAL, Queue::Links, move || job.show());
        }
    }

    fn show(self: Arc<Self>) {
        let mut state = self.state.lock();
        let name = FileName::Running { kind: self.kind, percent: self.advance(&mut state) };
        if let Some(coordinator) = state.coordinator.clone()
            && state.file.as_ref().is_none_or(|(shown, _)| *shown != name)
            && let Ok(lock) = coordinator.dir.try_lock(name, LockMode::Exclusive)
        {
            state.file = lock.map(|lock| (name, lock));
            self.remove_files(&coordinator, state.file.as_ref().map(|it| it.0));
        }
        drop(state);
        self.show_later();
    }

    /// Those of its kind, which a crash may have left too.
    fn remove_files(&self, coordinator: &Coordinator, kept: Option<FileName>) {
        for name in coordinator.dir.files().unwrap_or_default() {
            if matches!(name, FileName::Running { kind, .. } if kind == self.kind)
                && Some(name) != kept
            {
                coordinator.dir.remove_or_leave(name);
            }
        }
    }
}

impl Drop for Listed<'_> {
    fn drop(&mut self) {
        self.running.0.lock().retain(|job| !Arc::ptr_eq(job, &self.job));
        let mut state = self.job.state.lock();
        if let (Some(coordinator), Some(())) =
            (state.coordinator.take(), state.file.take().map(drop))
        {
            self.job.remove_files(&coordinator, None);
        }
    }
}
