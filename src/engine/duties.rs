//! Leaves a flush, a merge or a repair to the process that has the lease for it. In a store that is
//! not shared, there is no other.

use std::thread;
use std::time::{Duration, Instant};

use super::version_set::VersionSet;
use crate::error::{Error, Result};
use crate::interrupt;
use crate::sharing::{Duty, Lease};

const LEASE_POLL: Duration = Duration::from_millis(5);

impl VersionSet {
    /// Whether some process is at this duty.
    pub fn is_leased(&self, duty: Duty) -> bool {
        self.peers.as_ref().is_some_and(|peers| peers.control().is_leased(duty))
    }

    /// Catches up and runs `work`, unless another process is at this duty.
    pub fn with_lease_if_free(&self, duty: Duty, work: impl FnOnce() -> Result<()>) -> Result<()> {
        let Some(peers) = &self.peers else { return work() };
        let Some(_lease) = peers.control().try_lease(duty) else { return Ok(()) };
        self.catch_up(|_| {}).and_then(|()| work())
    }

    /// Waits while another process is at this duty, but no longer than that `is_needed`.
    pub fn wait_while_leased(&self, duty: Duty, is_needed: impl Fn() -> bool) -> Result<()> {
        let mut polls = 0u64;
        while self.is_leased(duty) && is_needed() {
            interrupt::check()?;
            thread::sleep(LEASE_POLL);
            polls += 1;
            // The holder cannot finish while a stopped process has the turn, so time out if one
            // does.
            if polls.is_multiple_of(100) { self.pass_turn()? } else { self.catch_up(|_| {})? }
        }
        Ok(())
    }

    /// Takes the lease for a duty, and catches up with what its last holder did.
    pub fn wait_for_lease(&self, duty: Duty) -> Result<Option<Lease>> {
        let Some(peers) = &self.peers else { return Ok(None) };
        let is_called_off = || matches!(duty, Duty::Merge) && self.health.is_closing();
        loop {
            if let Some(lease) = peers.control().try_lease(duty) {
                return self.pass_turn().map(|()| Some(lease));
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
        let passed = self.in_turn(Instant::now(), || Ok(()));
        if self.health.failure().is_some() { Ok(()) } else { passed }
    }
}
