//! parking_lot's mutex, made safe to use in a forked child.
//!
//! parking_lot queues all the waiting threads of a process in one table. A child that was forked
//! while a thread waited inherits an entry that points into a dead thread's memory, and can crash
//! when it joins that queue. Such a child, and only such a child, waits by retrying instead.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

pub use parking_lot::MutexGuard;

use crate::error::Result;
use crate::interrupt;

/// How long a thread that cannot queue sleeps between attempts.
const RETRY_INTERVAL: Duration = Duration::from_micros(100);

#[derive(Default)]
pub struct Mutex<T>(parking_lot::Mutex<T>);

// The standard mutex is both, and so the public types that hold one have always been. A panic under
// one of the store's locks halts it, and leaves a cache no worse than out of date.
impl<T> UnwindSafe for Mutex<T> {}
impl<T> RefUnwindSafe for Mutex<T> {}

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(parking_lot::Mutex::new(value))
    }

    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        loop {
            if let Some(guard) = self.0.try_lock().or_else(|| self.wait(None)) {
                return guard;
            }
        }
    }

    /// Locks a mutex that may be held for minutes, unless this thread is interrupted first.
    pub fn lock_interruptibly(&self) -> Result<MutexGuard<'_, T>> {
        loop {
            if let Some(guard) = self.0.try_lock().or_else(|| self.wait(interrupt::interval())) {
                return Ok(guard);
            }
            interrupt::check()?;
        }
    }

    /// The same, but gives up after `timeout`.
    pub fn lock_within(&self, timeout: Duration) -> Result<Option<MutexGuard<'_, T>>> {
        let start = Instant::now();
        loop {
            let left = timeout.saturating_sub(start.elapsed());
            let step = interrupt::interval().map_or(left, |interval| interval.min(left));
            let guard = self.0.try_lock().or_else(|| self.wait(Some(step)));
            if guard.is_some() || left.is_zero() {
                return Ok(guard);
            }
            interrupt::check()?;
        }
    }

    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.0.try_lock()
    }

    pub fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }

    #[cold]
    fn wait(&self, timeout: Option<Duration>) -> Option<MutexGuard<'_, T>> {
        static WAITERS: Waiters = Waiters(AtomicU64::new(0));
        if !WAITERS.enter(std::process::id()) {
            std::thread::sleep(RETRY_INTERVAL);
            return None;
        }
        let guard = match timeout {
            Some(timeout) => self.0.try_lock_for(timeout),
            None => Some(self.0.lock()),
        };
        WAITERS.leave();
        guard
    }
}

/// The number of threads in parking_lot's table in the low half, and their process in the high.
struct Waiters(AtomicU64);

impl Waiters {
    /// Counts one more thread, unless the table holds threads of another process.
    fn enter(&self, process: u32) -> bool {
        let add = |state: u64| {
            let (owner, count) = ((state >> 32) as u32, state as u32);
            (owner == process || count == 0)
                .then(|| u64::from(process) << 32 | u64::from(count + 1))
        };
        self.0.fetch_update(Ordering::SeqCst, Ordering::SeqCst, add).is_ok()
    }

    fn leave(&self) {
        self.0.fetch_sub(1, Ordering::SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_child_queues_only_if_no_thread_was_waiting_at_the_fork() {
        let (waiters, parent, child) = (Waiters(AtomicU64::new(0)), 7, 8);
        assert!(waiters.enter(parent) && waiters.enter(parent));
        waiters.leave();
        assert!(!waiters.enter(child));
        waiters.leave();
        assert!(waiters.enter(child));
    }
}
