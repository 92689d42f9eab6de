//! The time of day.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{SystemTime, UNIX_EPOCH};

pub fn unix_seconds() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

/// A clock that stands still for as long as the system's is behind a moment that it has given.
pub struct Clock {
    now: fn() -> f64,
    /// The bits of the latest moment, which sort as it does.
    latest: AtomicU64,
}

impl Clock {
    pub fn new(now: fn() -> f64) -> Self {
        Self { now, latest: AtomicU64::new(0) }
    }

    /// In Unix seconds.
    pub fn moment(&self) -> f64 {
        let now = (self.now)().max(0.0);
        now.max(f64::from_bits(self.latest.fetch_max(now.to_bits(), SeqCst)))
    }

    /// Follows the system's clock again if that has stepped back, once `settle` has made sure that
    /// nothing rests on the latest moment.
    pub fn step_back<E>(&self, settle: impl FnOnce() -> Result<(), E>) -> Result<(), E> {
        let latest = self.latest.load(SeqCst);
        if (self.now)() < f64::from_bits(latest) {
            settle()?;
            let _ = self.latest.compare_exchange(latest, 0, SeqCst, SeqCst);
        }
        Ok(())
    }
}
