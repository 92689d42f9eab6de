//! The control block: the words of memory that the writers of a shared store have in common.
//!
//! It means nothing once they have all gone, so the next to come resets it. Each word stands alone,
//! and so a process that is killed between two stores leaves nothing half written.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use crate::directory::{FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::fs::SharedMemory;

/// Writers can share a store only if they agree on this block, on the layout of an index file, and
/// on what each lock guards.
const PROTOCOL: u64 = 2;
const BYTES: usize = 4096;

/// The positions of the words. The queues come first, where every protocol will keep them.
const OPEN_QUEUE: usize = 0;
const WRITE_QUEUE: usize = 4;
const PROTOCOL_IN_USE: usize = 8;
const OPEN_LOG: usize = 9;
const FAILED_LOG: usize = 10;
const LEASES: usize = 11;
/// Every read loads this, so it has a cache line to itself.
const TURNS: usize = 16;

/// Work that one process at a time should do.
#[derive(Clone, Copy)]
pub enum Duty {
    Flush,
    Merge,
    Repair,
}

/// The words by which processes queue for a lock.
pub(super) struct QueueWords<'a> {
    /// The process that has the lock, or that died with it. Zero for none.
    pub holder: &'a AtomicU64,
    pub tickets: &'a AtomicU64,
    /// The priority of the waiter that has waited longest. Zero for none.
    pub first: &'a AtomicU64,
}

#[derive(Clone)]
pub struct Control(SharedMemory);

impl Control {
    pub(super) fn open(dir: &LockedDirectory) -> Result<Self> {
        dir.allocate_shared(FileName::Control, BYTES).map(Self)
    }

    #[inline]
    fn word(&self, at: usize) -> &AtomicU64 {
        &self.0.words()[at]
    }

    /// Starts afresh, as if the last turn had never ended, so that the next recovers the store.
    pub(super) fn reset(&self) {
        (WRITE_QUEUE..TURNS).for_each(|at| self.word(at).store(0, SeqCst));
        self.word(TURNS).store(1, SeqCst);
        self.word(PROTOCOL_IN_USE).store(PROTOCOL, SeqCst);
    }

    pub(super) fn check_protocol(&self, dir: &LockedDirectory) -> Result<()> {
        let is_other_release = self.word(PROTOCOL_IN_USE).load(SeqCst) != PROTOCOL;
        let path = dir.root.clone();
        match is_other_release {
            true => Err(Error::Locked {
                path,
                is_shared: false,
                is_this_process: false,
                is_other_release,
            }),
            false => Ok(()),
        }
    }

    pub(super) fn queue(&self, lock: FileName) -> QueueWords<'_> {
        let at = if lock == FileName::OpenLock { OPEN_QUEUE } else { WRITE_QUEUE };
        QueueWords { holder: self.word(at), tickets: self.word(at + 1), first: self.word(at + 2) }
    }

    pub(super) fn lease(&self, duty: Duty) -> &AtomicU64 {
        self.word(LEASES + duty as usize)
    }

    /// Changes whenever a turn begins or ends. It is odd from the beginning until an orderly end.
    #[inline]
    pub fn turns(&self) -> u64 {
        self.word(TURNS).load(SeqCst)
    }

    /// Returns the new count, and whether the last turn was cut short. The caller has the write
    /// lock.
    pub fn begin_turn(&self) -> (u64, bool) {
        let last = self.turns();
        let this = last.wrapping_add(1) | 1;
        self.word(TURNS).store(this, SeqCst);
        (this, last % 2 == 1)
    }

    /// Returns the new count.
    pub fn end_turn(&self, open_log: Option<u64>) -> u64 {
        self.word(OPEN_LOG).store(open_log.unwrap_or(0), SeqCst);
        self.word(TURNS).fetch_add(1, SeqCst).wrapping_add(1)
    }

    /// Whether this log took batches when the last turn ended.
    pub fn is_open(&self, log: u64) -> bool {
        self.word(OPEN_LOG).load(SeqCst) == log
    }

    /// Tells the others that a sync of this log failed, which the system may not tell them.
    pub fn report_failed_sync(&self, log: u64) {
        self.word(FAILED_LOG).fetch_max(log, SeqCst);
    }

    /// The newest log that such a report was made for.
    pub fn failed_log(&self) -> Option<u64> {
        Some(self.word(FAILED_LOG).load(SeqCst)).filter(|&log| log != 0)
    }
}
