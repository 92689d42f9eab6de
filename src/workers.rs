//! Parallel loops on scoped threads.
//!
//! There is no shared pool: a long merge can never queue ahead of a write or a search, and a
//! forked child inherits nothing that waits for a thread it lacks.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::thread;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::interrupt;

/// Locks a mutex even if a holder panicked. The store halts on a panic, so the data behind its
/// locks is only read afterwards.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Locks a mutex that may be held for minutes, unless this thread is interrupted first.
pub fn lock_interruptibly<T>(mutex: &Mutex<T>) -> Result<MutexGuard<'_, T>> {
    loop {
        match mutex.try_lock() {
            Ok(guard) => return Ok(guard),
            Err(TryLockError::Poisoned(poisoned)) => return Ok(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => interrupt::check()?,
        }
        thread::sleep(Duration::from_millis(1));
    }
}

/// Cuts `rows` into runs of at most `size`.
pub fn runs(rows: Range<u32>, size: u32) -> impl ExactSizeIterator<Item = Range<u32>> + Send {
    let end = rows.end;
    rows.step_by(size as usize).map(move |start| start..end.min(start.saturating_add(size)))
}

/// How many threads a job may use, and the flag that calls it off.
#[derive(Clone, Debug)]
pub struct Workers {
    threads: usize,
    stop: Option<Arc<AtomicBool>>,
    is_interruptible: bool,
}

impl Workers {
    /// Workers that finish their job unless the calling thread is interrupted.
    pub fn new(threads: usize) -> Self {
        Self { threads: threads.max(1), stop: None, is_interruptible: true }
    }

    /// The same workers, giving up with [`Error::Closed`] once `stop` is set.
    pub fn until(&self, stop: &Arc<AtomicBool>) -> Self {
        Self { stop: Some(stop.clone()), ..*self }
    }

    /// The same workers, for a step that must not be left half done.
    pub fn regardless(&self) -> Self {
        Self { stop: None, is_interruptible: false, ..*self }
    }

    /// Fails if the job was called off. Long serial loops call this now and then.
    pub fn check(&self) -> Result<()> {
        match &self.stop {
            Some(stop) if stop.load(Ordering::Relaxed) => Err(Error::Closed),
            _ if self.is_interruptible => interrupt::check(),
            _ => Ok(()),
        }
    }

    /// Runs `task` on every item and returns the results in order, or an error.
    pub fn map<T, R: Send>(
        &self,
        items: impl ExactSizeIterator<Item = T> + Send,
        task: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let helpers = self.threads.min(items.len()).saturating_sub(1);
        let results = Mutex::new(Vec::with_capacity(items.len()));
        let queue = Mutex::new(Ok(items.enumerate()));
        let next = || lock(&queue).as_mut().ok()?.next();
        run_on_threads(helpers, &|| {
            while let Some((position, item)) = next() {
                match self.check().and_then(|()| task(item)) {
                    Ok(result) => lock(&results).push((position, result)),
                    Err(error) => *lock(&queue) = Err(error),
                }
            }
        });
        queue.into_inner().unwrap_or_else(PoisonError::into_inner).map(drop)?;
        let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.sort_unstable_by_key(|&(position, _)| position);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    /// Runs a `serial` step on this thread, and meanwhile a `parallel` one, which is called off if
    /// the first fails.
    pub fn overlap<T: Send>(
        &self,
        serial: impl FnOnce() -> Result<()>,
        parallel: impl Fn(&Self) -> Result<T> + Sync,
    ) -> Result<T> {
        let stop = Arc::new(AtomicBool::new(false));
        let beside = || {
            let outcome = parallel(&self.until(&stop));
            #[cfg(feature = "unstable")]
            crate::distance_counter::add_to_total();
            outcome
        };
        thread::scope(|scope| {
            let helper =
                (self.threads > 1).then(|| thread::Builder::new().spawn_scoped(scope, beside).ok());
            let Some(helper) = helper.flatten() else {
                return serial().and_then(|()| parallel(self));
            };
            let mut outcome = serial();
            while outcome.is_ok() && !helper.is_finished() {
                thread::sleep(Duration::from_micros(200));
                outcome = self.check();
            }
            stop.store(true, Ordering::Relaxed);
            outcome.and(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }

    /// Runs `task` on every item.
    pub fn each<T>(
        &self,
        items: impl ExactSizeIterator<Item = T> + Send,
        task: impl Fn(T) + Sync,
    ) -> Result<()> {
        let infallible = |item| {
            task(item);
            Ok(())
        };
        self.map(items, infallible).map(drop)
    }
}

/// Runs a step that mostly waits for the disk on another thread, and meanwhile `work` on this one.
pub fn beside(
    waiting: impl Fn() -> Result<()> + Sync,
    work: impl FnOnce() -> Result<()>,
) -> Result<()> {
    thread::scope(|scope| {
        let Ok(helper) = thread::Builder::new().spawn_scoped(scope, &waiting) else {
            return waiting().and_then(|()| work());
        };
        let worked = work();
        helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(worked)
    })
}

fn run_on_threads(helpers: usize, work: &(dyn Fn() + Sync)) {
    let help = || {
        work();
        #[cfg(feature = "unstable")]
        crate::distance_counter::add_to_total();
    };
    thread::scope(|scope| {
        for _ in 0..helpers {
            // If the system has no thread to spare, those that started do all the work.
            let _ = thread::Builder::new().name("drumlin-worker".into()).spawn_scoped(scope, help);
        }
        work();
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order() {
        let squares = Workers::new(4).map(0..100, |n| Ok(n * n)).unwrap();
        assert_eq!(squares, (0..100).map(|n| n * n).collect::<Vec<_>>());
    }

    #[test]
    fn an_error_or_the_flag_ends_the_job() {
        let failing = |n| if n == 7 { Err(Error::ReadOnly) } else { Ok(()) };
        assert!(matches!(Workers::new(2).map(0..100, failing), Err(Error::ReadOnly)));

        let stop = Arc::new(AtomicBool::new(false));
        let workers = Workers::new(1).until(&stop);
        let stopped = workers.each(0..100, |_| assert!(!stop.swap(true, Ordering::Relaxed)));
        assert!(matches!(stopped, Err(Error::Closed)));
    }
}
