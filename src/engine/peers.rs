//! What a writer of a shared store knows of the others: whose turn it is, and what they have
//! written.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, ThreadId};

use arc_swap::ArcSwap;

use super::config::Config;
use super::journal::Journal;
use super::replica::Replica;
use crate::directory::{FileName, LockedDirectory};
use crate::error::Result;
use crate::sharing::{Control, HeldLock, Member, Patience};
use crate::threads::{Mutex, MutexGuard};
use crate::view::{Access, Loaded, View};
use crate::wal::{LogWriter, check_no_failed_sync};

/// A count of turns that the control block never has.
const NEVER_SEEN: u64 = 0;

pub struct Peers {
    pub member: Member,
    config: Config,
    replica: ArcSwap<Replica>,
    /// The count of turns at which the replica is known to lack nothing.
    seen: AtomicU64,
    /// Held while catching up with the others.
    catching_up: Mutex<()>,
    /// The thread of this handle whose turn it is.
    turn_holder: Mutex<Option<ThreadId>>,
}

/// The right to change the store. If it is dropped without being ended, the next turn recovers the
/// store, as it does when a process has died.
pub struct Turn<'a> {
    peers: &'a Peers,
    count: u64,
    /// Whether the turn before this one was cut short.
    pub follows_failure: bool,
    _lock: HeldLock,
}

impl Peers {
    pub fn new(dir: &LockedDirectory, member: Member, config: Config) -> Result<Self> {
        Ok(Self {
            member,
            config,
            replica: ArcSwap::from_pointee(Replica::open(dir, &config, Access::Shared)?),
            seen: AtomicU64::new(NEVER_SEEN),
            catching_up: Mutex::default(),
            turn_holder: Mutex::default(),
        })
    }

    pub fn control(&self) -> &Control {
        &self.member.control
    }

    pub fn replica(&self) -> Arc<Replica> {
        self.replica.load_full()
    }

    /// Usually two loads from memory. Only while another process is in its turn, or has died in it,
    /// does this ask the file system.
    #[inline]
    pub fn may_be_ahead(&self, dir: &LockedDirectory) -> bool {
        let turns = self.control().turns();
        // A thread that is catching up advances the replica before it publishes the view.
        let is_behind = || self.replica.load().is_behind(dir) || self.catching_up.is_locked();
        turns != self.seen.load(Ordering::SeqCst) && (turns.is_multiple_of(2) || is_behind())
    }

    /// Runs `catch_up`, unless another thread has done so or this handle has begun a turn.
    pub fn catch_up_once(&self, catch_up: impl FnOnce() -> Result<()>) -> Result<()> {
        let _catching_up = self.catching_up.lock();
        let turns = self.control().turns();
        if turns != self.seen.load(Ordering::SeqCst) {
            catch_up()?;
            self.seen
                .store(if turns.is_multiple_of(2) { turns } else { NEVER_SEEN }, Ordering::SeqCst);
        }
        Ok(())
    }

    /// Brings the replica up to the files, reusing the parts of `known`.
    pub fn advance(
        &self,
        dir: &LockedDirectory,
        access: Access,
        known: &View,
    ) -> Result<Arc<Replica>> {
        let mut replica = self.replica();
        let is_awaiting = access == Access::InTurn && replica.loaded.tail.awaited_rows.is_some();
        if is_awaiting || replica.is_behind(dir) {
            let parts = [&replica.loaded.view.parts[..], &known.parts].concat();
            replica = Arc::new(replica.advance(dir, &self.config, access, &parts)?);
            self.replica.store(replica.clone());
        }
        Ok(replica)
    }

    /// The logs as the last turn left them. The open one is reused if the `earlier` journal has it.
    pub fn journal(
        &self,
        dir: &Arc<LockedDirectory>,
        loaded: &Loaded,
        earlier: &Journal,
    ) -> Result<Journal> {
        let mut sealed = loaded.manifest.logs.clone();
        let open = match (sealed.pop_if(|log| self.control().is_open(log.number)), &earlier.open) {
            (Some(log), Some(open)) if open.number == log.number => Some(open.clone()),
            (Some(log), _) => Some(Arc::new(LogWriter::open(dir, log.number, self.control())?)),
            (None, _) => None,
        };
        match (&open, sealed.last_mut()) {
            (Some(open), _) => open.skip_to(loaded.tail.end),
            // It was synced as it was sealed, which the manifest may not have recorded yet.
            (None, Some(newest)) => newest.synced = loaded.tail.end,
            (None, None) => {}
        }
        Ok(Journal { sealed, open })
    }

    /// Fails if a sync of one of the store's logs has failed, in any process.
    pub fn check_logs(&self, dir: &LockedDirectory) -> Result<()> {
        let check = |log| check_no_failed_sync(self.control(), log, &dir.path(FileName::Log(log)));
        let replica = self.replica();
        let failed =
            replica.loaded.manifest.logs.iter().find(|log| self.control().has_failed(log.number));
        failed.map_or(Ok(()), |log| check(log.number))
    }

    pub fn is_in_turn(&self) -> bool {
        *self.turn_holder.lock() == Some(thread::current().id())
    }

    /// Waits for a turn. Readers of this handle wait too, until the guard is given to
    /// [`Turn::caught_up`].
    pub fn take_turn(
        &self,
        dir: &LockedDirectory,
        wait: Patience,
    ) -> Result<(Turn<'_>, MutexGuard<'_, ()>)> {
        let lock = self.control().lock(dir, FileName::WriteLock, wait)?;
        self.member.check_present(dir)?;
        let catching_up = self.catching_up.lock();
        let (count, follows_failure) = self.control().begin_turn();
        *self.turn_holder.lock() = Some(thread::current().id());
        Ok((Turn { peers: self, count, follows_failure, _lock: lock }, catching_up))
    }
}

impl Turn<'_> {
    /// From here on, readers of this handle see what it publishes, and have nothing to catch up
    /// with.
    pub fn caught_up(&self, _catching_up: MutexGuard<()>) {
        self.peers.seen.store(self.count, Ordering::SeqCst);
    }

    pub fn end(self, journal: &Journal) {
        let count = self.peers.control().end_turn(journal.open.as_ref().map(|log| log.number));
        self.peers.seen.store(count, Ordering::SeqCst);
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let seen = &self.peers.seen;
        let _ = seen.compare_exchange(self.count, NEVER_SEEN, Ordering::SeqCst, Ordering::SeqCst);
        *self.peers.turn_holder.lock() = None;
    }
}
