//! Whether a store may still be changed: it stops when it closes, and when a failure halts it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwapOption;

use crate::error::{Error, Result};
use crate::threads::Mutex;

#[derive(Default)]
pub struct Health {
    /// Calls off background work.
    pub closing: Arc<AtomicBool>,
    /// The first failure since the store was opened or resumed.
    failure: ArcSwapOption<Error>,
    /// How often a failure has been cleared.
    resumptions: Mutex<u64>,
}

impl Health {
    pub fn begin_closing(&self) {
        self.closing.store(true, Ordering::Relaxed);
    }

    pub fn is_closing(&self) -> bool {
        self.closing.load(Ordering::Relaxed)
    }

    pub fn failure(&self) -> Option<Error> {
        self.failure.load().as_deref().cloned()
    }

    pub fn clear_failure(&self) {
        let mut resumptions = self.resumptions.lock();
        *resumptions += 1;
        self.failure.store(None);
    }

    /// Fails if the store has halted. A store that is closing still flushes and commits.
    pub fn check_not_halted(&self) -> Result<()> {
        self.failure().map_or(Ok(()), |cause| Err(Error::Halted { cause: Box::new(cause) }))
    }

    /// Fails if the store takes no new writes.
    pub fn check_writable(&self) -> Result<()> {
        self.check_not_halted()?;
        if self.is_closing() { Err(Error::Closed) } else { Ok(()) }
    }

    /// Runs a step that changes files. If it fails or panics, what is on disk is unknown, so the
    /// store halts: it takes no more writes, and goes on serving reads.
    pub fn or_halt<T>(&self, step: impl FnOnce() -> Result<T>) -> Result<T> {
        catch_panic(step).inspect_err(|error| self.halt(error))
    }

    /// The same for a whole job. One of its steps may have halted the store already, and if it has
    /// been resumed since, that failure must not halt it again.
    pub fn run_job(&self, job: impl FnOnce() -> Result<()>) {
        let before = *self.resumptions.lock();
        if let Err(error) = catch_panic(job) {
            let resumptions = self.resumptions.lock();
            if *resumptions == before {
                self.halt(&error);
            }
        }
    }

    fn halt(&self, error: &Error) {
        use Error::{Busy, Closed, Halted, Interrupted};
        if !matches!(error, Closed | Interrupted | Halted { .. } | Busy { .. }) {
            tracing::error!(%error, "the store has halted");
            self.failure.compare_and_swap(&None::<Arc<Error>>, Some(Arc::new(error.clone())));
        }
    }
}

fn catch_panic<T>(step: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(step)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref().copied());
        Err(Error::internal(text.unwrap_or("a thread panicked")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_halts_the_store_unless_it_was_resumed_after_the_failure() {
        let (health, fail) = (Health::default(), || Err(Error::internal("a failure")));
        health.run_job(|| health.or_halt(fail).inspect_err(|_| health.clear_failure()));
        assert!(health.failure().is_none());
        health.run_job(fail);
        assert!(health.failure().is_some());
    }
}
