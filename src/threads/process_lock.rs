//! A lock for long work that a forked child may also need done.

use std::sync::Arc;

use arc_swap::ArcSwap;

use super::Mutex;
use crate::error::Result;

/// A child that inherits a held lock would wait for ever, so each process uses a lock of its own.
#[derive(Default)]
pub struct ProcessLock(ArcSwap<(u32, Mutex<()>)>);

impl ProcessLock {
    /// Runs `work` once no other thread of this process is running any.
    pub fn run<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.run_in(std::process::id(), work)
    }

    fn run_in<T>(&self, process: u32, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let inherited = self.0.load_full();
        if inherited.0 != process {
            self.0.compare_and_swap(&inherited, Arc::new((process, Mutex::default())));
        }
        let own = self.0.load_full();
        let _turn = own.1.lock_interruptibly()?;
        work()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_child_does_not_wait_for_its_parent() {
        let (lock, parent, child) = (ProcessLock::default(), 7, 8);
        let in_parent = || {
            assert!(lock.0.load().1.is_locked());
            lock.run_in(child, || Ok(lock.0.load().0))
        };
        assert_eq!(lock.run_in(parent, in_parent).unwrap(), child);
    }
}
