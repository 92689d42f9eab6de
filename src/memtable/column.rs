//! Bytes of any length for each row of a memtable. Rows that have none cost nothing, until a later
//! one has some.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::footprint::Footprint;
use crate::error::Result;
use crate::fs::{Allocator, AppendVec};
use crate::wal::{Logged, MappedLog};

pub struct Column {
    /// The offset and the length of each row's bytes, in the log or among the copies.
    spans: AppendVec<[u64; 2]>,
    log: Option<Arc<MappedLog>>,
    copies: AppendVec<u8>,
    bytes: AtomicUsize,
}

impl Column {
    /// The bytes stay in the `log`, if one is given.
    pub fn new(room: Footprint, log: Option<&Arc<MappedLog>>) -> Result<Self> {
        let private = &mut Allocator::Private;
        Ok(Self {
            spans: AppendVec::new(private, room.rows)?,
            copies: AppendVec::new(private, if log.is_some() { 0 } else { room.payload })?,
            log: log.cloned(),
            bytes: 0.into(),
        })
    }

    pub fn copy(&self, room: Footprint) -> Result<Self> {
        let copy = Self { bytes: self.bytes().into(), ..Self::new(room, self.log.as_ref())? };
        copy.spans.extend(&self.spans);
        copy.copies.extend(&self.copies);
        Ok(copy)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }

    /// Gives bytes to a row that comes after all those which have any.
    pub fn set(&self, row: u32, Logged { bytes, mut offset }: Logged) {
        if bytes.is_empty() {
            return;
        }
        if self.log.is_none() {
            offset = self.copies.len() as u64;
            self.copies.extend(bytes);
        }
        self.bytes.fetch_add(bytes.len(), Ordering::Relaxed);
        let skipped = row as usize - self.spans.len();
        self.spans.appending(skipped + 1)[skipped] = [offset, bytes.len() as u64];
    }

    pub fn get(&self, row: u32) -> &[u8] {
        let Some(&[offset, len]) = self.spans.get(row as usize) else { return &[] };
        match &self.log {
            Some(log) => log.bytes_at(offset, len as usize),
            None => &self.copies[offset as usize..][..len as usize],
        }
    }
}
