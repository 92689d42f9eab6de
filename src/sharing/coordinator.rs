//! Hands out the *turn*, which is the right to change a store's files.
//!
//! This is where an exclusive store and a shared one differ. The writer of an exclusive store has
//! the turn whenever it asks, and nobody to catch up with after its first.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use super::control::{Control, Duty};
use super::lease::Lease;
use super::member::Member;
use super::queue::{HeldLock, Patience};
use crate::directory::{FileName, LockedDirectory};
use crate::error::{IoContext, Result};
use crate::fs::{LockMode, OpenFile};
use crate::threads::{Mutex, MutexGuard, Workers};

/// A count of turns that the control block never has.
const NEVER_SEEN: u64 = 0;
/// A flush or merge waits at least this long for a turn, rather than throw its work away.
const LEAST_PATIENCE_OF_JOBS: Duration = Duration::from_secs(10);

pub struct Coordinator {
    pub dir: LockedDirectory,
    mode: Mode,
}

enum Mode {
    Exclusive { has_had_turn: AtomicBool },
    Shared(Peers),
}

struct Peers {
    member: Member,
    timeout: Duration,
    /// The count of turns at which this handle is known to lack nothing.
    seen: AtomicU64,
    /// Held while catching up with the others.
    catching_up: Mutex<()>,
}

/// Who is waiting for a turn.
#[derive(Clone, Copy)]
pub enum Waiter<'a> {
    /// A caller, since this moment.
    Caller(Instant),
    /// A flush, a merge or a repair.
    Job(&'a Workers),
}

/// If it is dropped without being ended, the next turn recovers the store, as it does when a
/// process has died.
pub struct Turn<'a> {
    pub coordinator: &'a Arc<Coordinator>,
    /// Whether the turn before this one was cut short, or was an earlier writer's last.
    pub follows_failure: bool,
    /// The count of turns and the write lock, in a shared store.
    held: Option<(u64, HeldLock)>,
}

impl Coordinator {
    pub fn exclusive(dir: LockedDirectory) -> Self {
        Self { dir, mode: Mode::Exclusive { has_had_turn: false.into() } }
    }

    /// Joins the writers of a shared store, and runs `create` while no other can join or leave.
    pub fn shared(
        dir: LockedDirectory,
        timeout: Duration,
        create: impl FnOnce(&LockedDirectory) -> Result<()>,
    ) -> Result<Self> {
        let member = Member::join(&dir, timeout, || create(&dir))?;
        let peers =
            Peers { member, timeout, seen: NEVER_SEEN.into(), catching_up: Mutex::default() };
        Ok(Self { dir, mode: Mode::Shared(peers) })
    }

    #[inline]
    fn peers(&self) -> Option<&Peers> {
        if let Mode::Shared(peers) = &self.mode { Some(peers) } else { None }
    }

    fn control(&self) -> Option<&Control> {
        self.peers().map(|peers| &peers.member.control)
    }

    pub fn is_exclusive(&self) -> bool {
        self.peers().is_none()
    }

    /// Whether the store had no writer when this one opened it.
    pub fn is_first(&self) -> bool {
        self.peers().is_none_or(|peers| peers.member.is_first)
    }

    /// Whether a log that another writer left still takes batches.
    pub fn is_open(&self, log: u64) -> bool {
        self.control().is_some_and(|control| control.is_open(log))
    }

    /// Runs `catch_up` if another writer may have changed the store. That is never during one of
    /// this handle's turns. It waits for no other process, and usually costs two loads.
    #[inline]
    pub fn catch_up(&self, catch_up: impl FnOnce() -> Result<()>) -> Result<()> {
        let is_behind = |peers: &&Peers| peers.member.control.turns() != peers.seen.load(SeqCst);
        let Some(peers) = self.peers().filter(is_behind) else { return Ok(()) };
        let _catching_up = peers.catching_up.lock();
        let turns = peers.member.control.turns();
        if turns != peers.seen.load(SeqCst) {
            catch_up()?;
            // While a turn lasts, the files may change with no change to the count.
            peers.seen.store(if turns.is_multiple_of(2) { turns } else { NEVER_SEEN }, SeqCst);
        }
        Ok(())
    }

    /// Waits for a turn, and begins it with `catch_up` if another writer may have had the last.
    pub fn take_turn<'a>(
        self: &'a Arc<Self>,
        waiter: Waiter,
        catch_up: impl FnOnce(&Turn) -> Result<()>,
    ) -> Result<Turn<'a>> {
        let peers = match &self.mode {
            Mode::Shared(peers) => peers,
            Mode::Exclusive { has_had_turn } => {
                let follows_failure = !has_had_turn.swap(true, SeqCst);
                let turn = Turn { coordinator: self, follows_failure, held: None };
                return if follows_failure { catch_up(&turn).map(|()| turn) } else { Ok(turn) };
            }
        };
        let control = &peers.member.control;
        let lock = control.lock(&self.dir, FileName::WriteLock, peers.patience(waiter))?;
        peers.member.check_present(&self.dir)?;
        let _catching_up = peers.catching_up.lock();
        let (count, follows_failure) = control.begin_turn();
        let turn = Turn { coordinator: self, follows_failure, held: Some((count, lock)) };
        catch_up(&turn)?;
        peers.seen.store(count, SeqCst);
        Ok(turn)
    }

    /// Locks a mutex whose holder may be waiting for a turn, and so waits no longer than for one.
    pub fn queue_for<'a, T>(
        &self,
        queue: &'a Mutex<T>,
        since: Instant,
    ) -> Result<MutexGuard<'a, T>> {
        let Some(peers) = self.peers() else { return queue.lock_interruptibly() };
        let wait = peers.patience(Waiter::Caller(since));
        let busy = || peers.member.control.busy(&self.dir, FileName::WriteLock, wait);
        queue.lock_within(wait.timeout)?.ok_or_else(busy)
    }

    /// Whether some process has the lease for a duty. This handle's own counts only if it is
    /// shared.
    pub fn is_leased(&self, duty: Duty) -> bool {
        self.control().is_some_and(|control| control.is_leased(duty))
    }

    /// None if another has it.
    pub fn try_lease(&self, duty: Duty) -> Option<Lease> {
        self.control().map_or(Some(Lease::default()), |control| control.try_lease(duty))
    }

    /// Tells the other writers, and later ones, what the system may not tell them.
    pub fn report_failed_sync(&self, log: u64) {
        self.control().inspect(|control| control.report_failed_sync(log));
        // It need not be durable: after a loss of power, only what is on the disk can be read.
        let _ = self.dir.create(FileName::FailedSync(log));
    }

    /// The newest log whose sync has failed for any of the store's shared writers.
    pub fn failed_log(&self) -> Option<u64> {
        self.control()?.failed_log()
    }

    pub fn check_no_failed_sync(&self, log: u64) -> Result<()> {
        if self.failed_log() != Some(log) {
            return Ok(());
        }
        let failure = io::Error::other("a sync by another writer failed");
        Err(failure).context("sync", &self.dir.path(FileName::Log(log)))
    }

    /// Leaves if other writers remain, and returns whether it did. The last stays to tidy up.
    pub fn leave_unless_last(&self) -> Result<bool> {
        self.peers().map_or(Ok(false), |it| it.member.leave_unless_last(&self.dir, it.timeout))
    }

    /// Ends every right to change the store, and gives its lock to the result.
    pub fn leave(&self) -> LockedDirectory {
        self.peers().inspect(|peers| peers.member.leave());
        self.dir.hand_over()
    }
}

impl Peers {
    fn patience<'a>(&self, waiter: Waiter<'a>) -> Patience<'a> {
        match waiter {
            Waiter::Caller(since) => Patience { since, timeout: self.timeout, job: None },
            Waiter::Job(job) => Patience {
                job: Some(job),
                ..Patience::from_now(self.timeout.max(LEAST_PATIENCE_OF_JOBS))
            },
        }
    }
}

impl Turn<'_> {
    pub fn dir(&self) -> &LockedDirectory {
        &self.coordinator.dir
    }

    /// Tells the other writers that a segment is being written, until this process stops.
    pub fn lock_segment(&self, number: u64) -> Result<Option<Box<dyn OpenFile>>> {
        let lock = |_| self.dir().try_lock(FileName::SegmentLock(number), LockMode::Exclusive);
        self.held.as_ref().map_or(Ok(None), lock)
    }

    /// If other writers will go on from here, `hand_on` shows them this turn's work, and says which
    /// log is open.
    pub fn end(self, hand_on: impl FnOnce() -> Option<u64>) {
        if let Some(peers) = self.coordinator.peers() {
            peers.seen.store(peers.member.control.end_turn(hand_on()), SeqCst);
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        if let (Some(peers), Some((count, _))) = (self.coordinator.peers(), &self.held) {
            let _ = peers.seen.compare_exchange(*count, NEVER_SEEN, SeqCst, SeqCst);
        }
    }
}
