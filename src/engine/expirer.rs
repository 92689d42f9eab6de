//! Has the records that expire deleted, in a store that no write does that for.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::versions::VersionSet;
use super::write::Writer;
use crate::error::Result;
use crate::threads::Mutex;
use crate::threads::jobs::{self, Queue};
use crate::view::Version;

/// Records that expire close together go in one batch.
const SHORTEST_WAIT: f64 = 1.0;
/// The system's clock may be set meanwhile, or another process may write.
const LONGEST_WAIT: f64 = 60.0;

pub struct Expirer {
    versions: Arc<VersionSet>,
    writer: Arc<Writer>,
    /// The earliest that a timer is set for.
    wake_at: Mutex<Option<Instant>>,
    /// What a timer holds, so that it does not keep a closed store's files open.
    this: Weak<Self>,
}

impl Expirer {
    pub fn new(versions: &Arc<VersionSet>, writer: &Arc<Writer>) -> Arc<Self> {
        let (versions, writer) = (versions.clone(), writer.clone());
        Arc::new_cyclic(|this| Self {
            versions,
            writer,
            wake_at: Mutex::new(None),
            this: this.clone(),
        })
    }

    /// Looks soon, if records expire in this version. Call it whenever they may do so earlier.
    #[inline]
    pub fn notice(&self, version: &Version) {
        if version.expiry.is_some() {
            self.wake_in(SHORTEST_WAIT);
        }
    }

    fn wake_in(&self, seconds: f64) {
        let deadline =
            Instant::now() + Duration::from_secs_f64(seconds.clamp(SHORTEST_WAIT, LONGEST_WAIT));
        let (mut wake_at, this) = (self.wake_at.lock(), self.this.clone());
        if wake_at.is_some_and(|earlier| earlier <= deadline) {
            return;
        }
        let wake = move || {
            if let Some(this) = this.upgrade()
                && this.wake_at.lock().take_if(|at| *at == deadline).is_some()
            {
                let health = &this.versions.health;
                health.run_job(|| health.check_writable().and_then(|()| this.expire()));
            }
        };
        match jobs::submit_at(deadline, Queue::Links, wake) {
            Ok(()) => *wake_at = Some(deadline),
            Err(error) => tracing::warn!(%error, "no thread could be started for a timer"),
        }
    }

    fn expire(&self) -> Result<()> {
        self.versions.catch_up(|| {})?;
        let (version, moment) = (self.versions.published(), self.versions.clock.moment());
        let unexpired = version.unexpired(moment)?;
        if version.expiry.is_some() {
            self.wake_in(unexpired.until - moment);
        }
        let has_expired = unexpired.version.is_some();
        // They would keep memtables in memory while the writer waits.
        drop((version, unexpired));
        if has_expired { self.writer.delete_expired() } else { Ok(()) }
    }
}
