//! Parallel loops that can be called off.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;

use super::mutex::Mutex;
use super::pool::Pool;
use super::progress::Progress;
use crate::error::{Error, Result};
use crate::interrupt;

/// Cuts `rows` into runs of at most `size`.
pub fn runs(rows: Range<u32>, size: u32) -> impl ExactSizeIterator<Item = Range<u32>> + Send {
    let end = rows.end;
    rows.step_by(size as usize).map(move |start| start..end.min(start.saturating_add(size)))
}

/// How many threads one job may use, and the flags that call it off.
#[derive(Clone, Debug)]
pub struct Workers {
    threads: usize,
    pool: Pool,
    closing: Option<Arc<AtomicBool>>,
    /// Tells the job's other threads that one was interrupted. None if the job cannot be.
    interrupted: Option<Arc<AtomicBool>>,
    /// What watches the thread that started the job.
    pub(crate) progress: Progress,
}

impl Workers {
    /// Workers that finish their job unless the calling thread is interrupted.
    pub fn new(threads: usize) -> Self {
        let (interrupted, progress) = (Some(Arc::default()), Progress::of_this_thread());
        Self {
            threads: threads.max(1),
            pool: Pool::Foreground,
            closing: None,
            interrupted,
            progress,
        }
    }

    /// The same for a flush or a merge, which must leave threads for writes and searches.
    pub fn in_background(threads: usize) -> Self {
        Self { pool: Pool::Background, ..Self::new(threads) }
    }

    /// The same workers, giving up with [`Error::Closed`] once `closing` is set.
    pub fn until(self, closing: &Arc<AtomicBool>) -> Self {
        Self { closing: Some(closing.clone()), ..self }
    }

    /// The same workers, for a step that must not be left half done.
    pub fn uninterruptible(&self) -> Self {
        Self { closing: None, interrupted: None, progress: self.progress.clone(), ..*self }
    }

    /// The same workers, whose progress is kept even if nothing watches their thread.
    pub(crate) fn watched(&self) -> Self {
        Self { progress: self.progress.or_new(), ..self.clone() }
    }

    /// The most threads that it uses.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Fails if the job was called off. Long serial loops call this now and then.
    pub fn check(&self) -> Result<()> {
        if self.closing.as_ref().is_some_and(|closing| closing.load(Ordering::Relaxed)) {
            return Err(Error::Closed);
        }
        match &self.interrupted {
            Some(interrupted) if interrupted.load(Ordering::Relaxed) => Err(Error::Interrupted),
            Some(interrupted) => {
                interrupt::check().inspect_err(|_| interrupted.store(true, Ordering::Relaxed))
            }
            None => Ok(()),
        }
    }

    /// Runs `task` on every item and returns the results in order, or an error.
    pub fn map<T, R: Send>(
        &self,
        items: impl ExactSizeIterator<Item = T> + Send,
        task: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let mut wanted_helpers = self.threads.min(items.len()).saturating_sub(1);
        if wanted_helpers == 0 {
            return items.map(|item| self.check().and_then(|()| task(item))).collect();
        }
        let results = Mutex::new(Vec::with_capacity(items.len()));
        // An error takes the place of the remaining items.
        let queue = Mutex::new(Ok(items.enumerate()));
        let run_next = || {
            let next = queue.lock().as_mut().ok().and_then(Iterator::next);
            let Some((position, item)) = next else { return false };
            match self.check().and_then(|()| task(item)) {
                Ok(result) => results.lock().push((position, result)),
                Err(error) => *queue.lock() = Err(error),
            }
            true
        };
        self.pool.with_helpers(&|| while run_next() {}, |start_helper| {
            loop {
                // Threads that were busy at first may have become idle.
                while wanted_helpers > 0 && start_helper() {
                    wanted_helpers -= 1;
                }
                if !run_next() {
                    break;
                }
            }
        });
        queue.into_inner().map(drop)?;
        let mut results = results.into_inner();
        results.sort_unstable_by_key(|&(position, _)| position);
        Ok(results.into_iter().map(|(_, result)| result).collect())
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

    /// Runs `main` on this thread, and meanwhile `side`, a step without parallel loops, on another.
    /// If the job has only one thread or none is idle, `side` runs first.
    pub fn join<T>(
        &self,
        side: impl FnOnce() -> Result<()> + Send,
        main: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if self.threads == 1 {
            return side().and_then(|()| main());
        }
        self.join_io(side, main)
    }

    /// The same for a `side` that mostly waits for the disk, and so does not count as a thread.
    pub fn join_io<T>(
        &self,
        side: impl FnOnce() -> Result<()> + Send,
        main: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let (sender, receiver) = crossbeam_channel::bounded(1);
        let side = Mutex::new(Some((side, sender)));
        let run_side = || {
            let taken = side.lock().take();
            if let Some((side, sender)) = taken {
                let _ = sender.send(side());
            }
        };
        let wait_for_side = || loop {
            match receiver.recv_timeout(interrupt::interval().unwrap_or(Duration::MAX)) {
                Ok(outcome) => return outcome,
                // `side` learns of an interruption through this check.
                Err(RecvTimeoutError::Timeout) => drop(self.check()),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::internal("a helper panicked"));
                }
            }
        };
        self.pool.with_helpers(&run_side, |start_helper| {
            if start_helper() {
                let outcome = main();
                wait_for_side().and(outcome)
            } else {
                run_side();
                wait_for_side().and_then(|()| main())
            }
        })
    }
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

    #[test]
    fn a_loop_ends_while_another_holds_every_thread_of_the_pool() {
        let (release, released) = crossbeam_channel::bounded::<()>(0);
        let (started, has_started) = crossbeam_channel::unbounded();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                Workers::in_background(usize::MAX).each(0..1000, |_| {
                    let _ = (started.send(()), released.recv());
                })
            });
            has_started.recv().unwrap();
            assert_eq!(Workers::in_background(2).map(0..3, Ok).unwrap(), [0, 1, 2]);
            drop(release);
        });
    }

    #[test]
    fn an_interruption_reaches_the_side_of_a_join() {
        let workers = Workers::new(2);
        let side = || loop {
            workers.check()?;
            std::thread::yield_now();
        };
        let joined = interrupt::interruptible(|| true, || workers.join(side, || Ok(())));
        assert!(matches!(joined, Err(Error::Interrupted)));
    }
}
