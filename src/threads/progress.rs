//! How far a long call has come, for another thread to show.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::mutex::Mutex;

thread_local!(static WATCHED: RefCell<Progress> = const { RefCell::new(Progress(None)) });

/// The step that a call is at. This serves the command line, and is no part of the interface.
#[derive(Clone, Default)]
pub struct Progress(Option<Arc<Step>>);

#[derive(Default)]
struct Step {
    name_and_total: Mutex<(&'static str, u64)>,
    done: AtomicU64,
}

impl Progress {
    /// Runs `call`, whose jobs on this thread report to the `Progress` that it is given.
    pub fn watch<T>(call: impl FnOnce(&Self) -> T) -> T {
        let progress = Self(Some(Arc::default()));
        let outer = WATCHED.replace(progress.clone());
        let outcome = call(&progress);
        WATCHED.set(outer);
        outcome
    }

    /// The name of the step and the share of it that is done, once a step has begun.
    pub fn step(&self) -> Option<(&'static str, f64)> {
        let step = self.0.as_ref()?;
        let (name, total) = *step.name_and_total.lock();
        let done = step.done.load(Ordering::Relaxed).min(total);
        (total > 0).then(|| (name, done as f64 / total as f64))
    }

    /// What watches this thread. If nothing does, reports to it are dropped.
    pub(crate) fn of_this_thread() -> Self {
        WATCHED.try_with(|watched| watched.borrow().clone()).unwrap_or_default()
    }

    pub(crate) fn or_new(&self) -> Self {
        Self(Some(self.0.clone().unwrap_or_default()))
    }

    /// Starts a step that is done after `total` units, of any kind.
    pub(crate) fn begin(&self, name: &'static str, total: impl Into<u64>) {
        if let Some(step) = &self.0 {
            step.done.store(0, Ordering::Relaxed);
            *step.name_and_total.lock() = (name, total.into());
        }
    }

    pub(crate) fn advance(&self, units: impl Into<u64>) {
        if let Some(step) = &self.0 {
            step.done.fetch_add(units.into(), Ordering::Relaxed);
        }
    }
}

impl std::fmt::Debug for Progress {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Progress").field(&self.step()).finish()
    }
}
