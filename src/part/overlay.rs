//! A part's overlay: tombstones for its deleted and replaced rows, and metadata that has changed
//! since the rows were written. A segment's overlay is saved in an `.edits` file.

use std::sync::atomic::{AtomicU64, Ordering};

use fixedbitset::FixedBitSet;

use super::patches::Patches;
use super::records::Records;
use crate::directory::{Directory, FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::format::{Cursor, Magic, put_sized};

const MAGIC: Magic = Magic { bytes: b"DRUMEDIT", version: 1 };

/// A copy costs a bit for each row, however much metadata has been replaced.
#[derive(Clone, Default)]
pub struct Overlay {
    tombstones: FixedBitSet,
    dead_count: u32,
    stamp: u64,
    pub patches: Patches,
}

fn new_stamp() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Overlay {
    /// The rows that were deleted or replaced.
    pub fn tombstones(&self) -> &FixedBitSet {
        &self.tombstones
    }

    pub fn dead_count(&self) -> u32 {
        self.dead_count
    }

    /// A number that no other set of tombstones has, or 0 for none.
    pub fn stamp(&self) -> u64 {
        self.stamp
    }

    /// What a rewrite would clear away, in rows. A kilobyte of new metadata counts as one too.
    pub fn stale(&self) -> usize {
        self.dead_count as usize + self.patches.len() as usize + self.patches.bytes() / 1024
    }

    pub fn is_empty(&self) -> bool {
        self.stale() == 0
    }

    #[inline]
    pub fn is_dead(&self, row: u32) -> bool {
        self.tombstones.contains(row as usize)
    }

    pub fn add_tombstone(&mut self, row: u32) {
        self.tombstones.grow((row as usize + 1).next_multiple_of(4096));
        self.dead_count += u32::from(!self.tombstones.put(row as usize));
        self.stamp = new_stamp();
    }

    pub fn add_tombstones(&mut self, rows: &FixedBitSet) {
        self.tombstones.union_with(rows);
        self.dead_count = self.tombstones.count_ones(..) as u32;
        self.stamp = new_stamp();
    }

    /// The live rows whose metadata was replaced, other than as it was in the `earlier` overlay.
    pub fn metadata_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = (u32, &'a [u8])> {
        let is_new =
            |&(row, json): &_| !self.is_dead(row) && earlier.patches.metadata(row) != Some(json);
        self.patches.current().filter(is_new)
    }

    /// Writes and syncs the overlay of the segment numbered `segment`.
    pub fn write(&self, dir: &LockedDirectory, number: u64, segment: u64) -> Result<()> {
        let mut payload = [number.to_le_bytes(), segment.to_le_bytes()].concat();
        put_sized(&mut payload, bytemuck::cast_slice(self.tombstones.as_slice()));
        for (row, json) in self.metadata_since(&Self::default()) {
            payload.extend(row.to_le_bytes());
            put_sized(&mut payload, json);
        }
        dir.write(FileName::Overlay(number), &MAGIC.seal(&payload))
    }

    /// Reads the overlay of the segment numbered `segment`, which has `rows` rows of `records`.
    pub fn read(
        dir: &Directory,
        number: u64,
        segment: u64,
        rows: u32,
        records: &dyn Records,
    ) -> Result<Self> {
        let name = FileName::Overlay(number);
        let (path, bytes) = (dir.path(name), dir.read(name, 0, u64::MAX)?);
        let mut cursor = Cursor(MAGIC.unseal(&path, &bytes)?);
        let is_ours = (cursor.u64(), cursor.u64()) == (Some(number), Some(segment));
        let overlay = is_ours.then(|| Self::decode(cursor, rows, records)).flatten();
        overlay.ok_or_else(|| Error::damaged(&path, "it does not fit its segment"))
    }

    fn decode(mut cursor: Cursor, rows: u32, records: &dyn Records) -> Option<Self> {
        let words: Vec<usize> = bytemuck::pod_collect_to_vec(cursor.sized()?);
        let tombstones = FixedBitSet::with_capacity_and_blocks(words.len() * 64, words);
        let fits = tombstones.maximum().is_none_or(|last| last < rows as usize);
        let mut overlay = Self::default();
        overlay.add_tombstones(&tombstones);
        while !cursor.0.is_empty() {
            overlay.patches.push(cursor.u32().filter(|&row| row < rows)?, cursor.sized()?, records);
        }
        fits.then_some(overlay)
    }
}
