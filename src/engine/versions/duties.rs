//! Waits for another process that has the lease for a flush or a merge.

use std::thread;
use std::time::{Duration, Instant};

use super::VersionSet;
use crate::error::{Error, Result};
use crate::interrupt;
use crate::sharing::{Duty, Lease, Waiter};

const LEASE_POLL: Duration = Duration::from_millis(5);

impl VersionSet {
    /// Waits while another process is at this duty, but no longer than that `is_needed`.
    pub fn wait_while_leased(&self, duty: Duty, is_needed: impl Fn() -> bool) -> Result<()> {
        let mut polls = 0u64;
        while self.coordinator.is_leased(duty) && is_needed() {
            interrupt::check()?;
            thread::sleep(LEASE_POLL);
            polls += 1;
            // The holder cannot finish while a stopped process has the turn, so time out if one
            // does.
            if polls.is_multiple_of(100) { self.pass_turn()? } else { self.catch_up(|| {})? }
        }
        Ok(())
    }

    /// Takes the lease for a duty, and catches up with what its last holder did.
    pub fn wait_for_lease(&self, duty: Duty) -> Result<Lease> {
        let is_called_off = || matches!(duty, Duty::Merge) && self.health.is_closing();
        loop {
            if let Some(lease) = self.coordinator.try_lease(duty) {
                return self.pass_turn().map(|()| lease);
            }
            if is_called_off() {
                return Err(Error::Closed);
            }
            self.wait_while_leased(duty, || !is_called_off())?;
        }
    }

    /// Takes a turn only to catch up. If the store has halted, the work that follows reports or
    /// mends that.
    fn pass_turn(&self) -> Result<()> {
        let passed = self.in_turn(Waiter::Caller(Instant::now()), |_| Ok(()));
        if self.health.failure().is_some() { Ok(()) } else { passed }
    }
}
