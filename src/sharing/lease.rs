//! Leases, by which one process at a time flushes, one merges, and one repairs.
//!
//! A lease is the time at which its holder last renewed it. Unlike a lock, it also runs out if the
//! holder is merely stopped. It only saves effort: if two processes do the same work, the one that
//! commits second finds its inputs gone, and throws its result away.

use std::sync::atomic::Ordering::SeqCst;
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use crossbeam_channel::{RecvTimeoutError, Sender};

use super::control::{Control, Duty};

const RENEWED_EVERY: Duration = Duration::from_millis(250);
const RUNS_OUT_AFTER: Duration = Duration::from_secs(2);

/// Renewed by a thread of its own, until it is dropped.
#[derive(Default)]
pub struct Lease {
    renewer: Option<(Sender<()>, JoinHandle<()>)>,
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_micros() as u64)
}

/// The clock may have been set either way.
fn is_current(lease: u64) -> bool {
    lease != 0 && Duration::from_micros(now().abs_diff(lease)) < RUNS_OUT_AFTER
}

impl Control {
    pub fn is_leased(&self, duty: Duty) -> bool {
        is_current(self.lease(duty).load(SeqCst))
    }

    /// None if another has the lease.
    pub fn try_lease(&self, duty: Duty) -> Option<Lease> {
        let mut renewed = now();
        let take = |lease| (!is_current(lease)).then_some(renewed);
        self.lease(duty).fetch_update(SeqCst, SeqCst, take).ok()?;

        let (control, (holding, dropped)) = (self.clone(), crossbeam_channel::bounded(0));
        let renew = move || loop {
            let is_held = dropped.recv_timeout(RENEWED_EVERY) == Err(RecvTimeoutError::Timeout);
            let next = if is_held { now() } else { 0 };
            let is_lost =
                control.lease(duty).compare_exchange(renewed, next, SeqCst, SeqCst).is_err();
            if is_lost || !is_held {
                return;
            }
            renewed = next;
        };
        // Without a thread, the lease just runs out.
        let thread = thread::Builder::new().name("drumlin-lease".into()).spawn(renew);
        Some(Lease { renewer: thread.ok().map(|thread| (holding, thread)) })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((holding, thread)) = self.renewer.take() {
            drop(holding);
            let _ = thread.join();
        }
    }
}
