//! Finds a memtable's rows by id, without a lock.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::error::Result;
use crate::fs::{Allocator, AppendVec, Atomics};
use crate::id::Key;

/// A hash table whose buckets are chains of rows, newest first. A link is one more than the row
/// it leads to, and 0 ends a chain.
pub struct IdChains {
    heads: Atomics,
    older: AppendVec<u32>,
}

impl IdChains {
    pub fn new(capacity: usize) -> Result<Self> {
        Ok(Self {
            heads: Atomics::new(&mut Allocator::Private, capacity.next_power_of_two())?,
            older: AppendVec::new(&mut Allocator::Private, capacity)?,
        })
    }

    fn head(&self, key: Key) -> &AtomicU32 {
        &self.heads[key.stable_hash() as usize & (self.heads.len() - 1)]
    }

    /// Adds the next row. One call runs at a time.
    pub fn push(&self, key: Key) {
        let head = self.head(key);
        self.older.extend(&[head.load(Ordering::Relaxed)]);
        head.store(self.older.len() as u32, Ordering::Release);
    }

    /// The rows that may have this id, newest first.
    pub fn candidates(&self, key: Key) -> impl Iterator<Item = u32> {
        let newest = self.head(key).load(Ordering::Acquire).checked_sub(1);
        std::iter::successors(newest, |&row| self.older[row as usize].checked_sub(1))
    }
}
