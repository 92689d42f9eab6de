//! Joining and leaving the writers of a shared store.

use std::thread;
use std::time::Duration;

use super::control::Control;
use super::queue::Patience;
use crate::directory::{Directory, FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::fs::{LockMode, OpenFile};
use crate::threads::Mutex;

/// One handle's place among the writers.
pub struct Member {
    pub control: Control,
    /// Whether there was no other when it joined.
    pub is_first: bool,
    locks: Mutex<Option<Locks>>,
}

/// Asking whether a file is locked locks it for a moment, which would mislead anyone else who asks.
/// So writers ask about one file, in turn, and readers about another.
struct Locks {
    members: Box<dyn OpenFile>,
    _control: Option<Box<dyn OpenFile>>,
}

impl Member {
    /// Whether a store has shared writers, so that its index files are in use and not left over.
    pub fn is_any_alive(dir: &Directory) -> bool {
        let is_locked = |against| dir.is_locked(FileName::Control, against).ok();
        // Writers hold the lock together, whereas another reader's question holds it alone.
        is_locked(LockMode::Exclusive) == Some(true)
            && is_locked(LockMode::Shared) == Some(false)
            && is_locked(LockMode::Exclusive) == Some(true)
    }

    /// Joins, and runs `create` while no other writer can join or leave.
    pub fn join(
        dir: &LockedDirectory,
        timeout: Duration,
        create: impl FnOnce() -> Result<()>,
    ) -> Result<Self> {
        let control = Control::open(dir).map_err(Error::advising_against_sharing)?;
        let _open = control.lock(dir, FileName::OpenLock, Patience::from_now(timeout))?;
        let is_first = !dir.is_locked(FileName::Members, LockMode::Exclusive)?;
        if is_first {
            // They were never synced, so after a loss of power they may hold anything.
            for file in dir.files()? {
                if matches!(file, FileName::Index { .. }) {
                    dir.remove_or_leave(file);
                }
            }
            control.reset();
        }
        control.check_protocol(dir)?;
        create()?;
        let locks = Mutex::new(Some(Locks::take(dir)?));
        Ok(Self { control, is_first, locks })
    }

    /// Fails if the file that counts the members is gone, since a newcomer would then act as if it
    /// were alone.
    pub fn check_present(&self, dir: &LockedDirectory) -> Result<()> {
        let locks = self.locks.lock();
        dir.check_same_file(FileName::Members, &*locks.as_ref().ok_or(Error::Closed)?.members)
    }

    /// Leaves if others remain, and returns whether it did. The last member stays to tidy up.
    pub fn leave_unless_last(&self, dir: &LockedDirectory, timeout: Duration) -> Result<bool> {
        let _open = self.control.lock(dir, FileName::OpenLock, Patience::from_now(timeout))?;
        let mut locks = self.locks.lock();
        *locks = None;
        if !dir.is_locked(FileName::Members, LockMode::Exclusive)? {
            *locks = Some(Locks::take(dir)?);
        }
        Ok(locks.is_none())
    }

    pub fn leave(&self) {
        *self.locks.lock() = None;
    }
}

impl Locks {
    fn take(dir: &LockedDirectory) -> Result<Self> {
        let members = dir.try_lock(FileName::Members, LockMode::Shared)?;
        let members = members.ok_or_else(|| Error::internal("two writers joined at once"))?;
        // A reader may be asking. If this one never gets the lock, readers are only slower.
        let mut control = None;
        for pause in [0, 1, 10].map(Duration::from_millis) {
            if control.is_none() {
                thread::sleep(pause);
                control = dir.try_lock(FileName::Control, LockMode::Shared)?;
            }
        }
        Ok(Self { members, _control: control })
    }
}
