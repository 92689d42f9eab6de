//! Waiting for a file lock: in order of arrival, for a limited time, and open to interruption.
//!
//! The system's own wait offers none of those, so waiters poll. Each takes a ticket, and leaves the
//! lock to any older ticket. The order is only a courtesy, which a dead or stopped waiter forfeits.

use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use super::control::Control;
use crate::directory::{FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::fs::{LockMode, OpenFile};
use crate::interrupt;
use crate::threads::Workers;

/// A waiter sleeps for a sixteenth of the time that it has waited, within these bounds.
const SHORTEST_SLEEP: Duration = Duration::from_micros(20);
const LONGEST_SLEEP: Duration = Duration::from_micros(500);
/// Once it has waited this long, the holder is in no hurry either.
const LONG_WAIT: Duration = Duration::from_secs(1);
const SLEEP_IN_LONG_WAIT: Duration = Duration::from_millis(5);
/// The first waiter is struck off this often. If it is alive, it is back after its next sleep.
const STRUCK_OFF_AFTER: Duration = Duration::from_millis(25);

/// When a wait is given up.
#[derive(Clone, Copy)]
pub struct Patience<'a> {
    pub since: Instant,
    pub timeout: Duration,
    /// The job that is waiting, if it can be called off.
    pub job: Option<&'a Workers>,
}

impl Patience<'_> {
    pub fn from_now(timeout: Duration) -> Self {
        Self { since: Instant::now(), timeout, job: None }
    }

    pub fn has_run_out(&self) -> bool {
        self.since.elapsed() >= self.timeout
    }
}

/// The open lock or the write lock, until this is dropped.
pub struct HeldLock {
    control: Control,
    name: FileName,
    _file: Box<dyn OpenFile>,
}

impl Drop for HeldLock {
    fn drop(&mut self) {
        self.control.queue(self.name).holder.store(0, SeqCst);
    }
}

impl Control {
    /// Takes the open lock or the write lock.
    pub fn lock(&self, dir: &LockedDirectory, name: FileName, wait: Patience) -> Result<HeldLock> {
        let queue = self.queue(name);
        let priority = !queue.tickets.fetch_add(1, SeqCst);
        let file = self.wait_for(dir, name, priority, wait);
        let _ = queue.first.compare_exchange(priority, 0, SeqCst, SeqCst);
        let held = HeldLock { _file: file?, control: self.clone(), name };
        queue.holder.store(std::process::id().into(), SeqCst);
        Ok(held)
    }

    fn wait_for(
        &self,
        dir: &LockedDirectory,
        name: FileName,
        priority: u64,
        wait: Patience,
    ) -> Result<Box<dyn OpenFile>> {
        let queue = self.queue(name);
        let mut ahead = (0, Instant::now());
        loop {
            let (first, is_last_try) =
                (queue.first.fetch_max(priority, SeqCst), wait.has_run_out());
            if first <= priority || is_last_try {
                if let Some(file) = dir.try_lock(name, LockMode::Exclusive)? {
                    return Ok(file);
                }
            } else if first != ahead.0 {
                ahead = (first, Instant::now());
            } else if ahead.1.elapsed() > STRUCK_OFF_AFTER {
                let _ = queue.first.compare_exchange(first, 0, SeqCst, SeqCst);
                ahead.1 = Instant::now();
            }
            if is_last_try {
                return Err(self.busy(dir, name, wait));
            }
            wait.job.map_or_else(interrupt::check, Workers::check)?;
            thread::sleep(match wait.since.elapsed() {
                waited if waited > LONG_WAIT => SLEEP_IN_LONG_WAIT,
                waited => (waited / 16).clamp(SHORTEST_SLEEP, LONGEST_SLEEP),
            });
        }
    }

    /// The error for a wait that has timed out.
    pub fn busy(&self, dir: &LockedDirectory, name: FileName, wait: Patience) -> Error {
        let holder = Some(self.queue(name).holder.load(SeqCst) as u32).filter(|&id| id != 0);
        Error::Busy { path: dir.root.clone(), holder, waited: wait.since.elapsed() }
    }
}
