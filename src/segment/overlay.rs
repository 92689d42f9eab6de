//! A part's overlay: tombstones for its deleted and replaced rows, and metadata that has changed
//! since the rows were written. A segment's overlay is saved in an `.edits` file.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rpds::{HashTrieMapSync, VectorSync};

use crate::directory::{Directory, FileName, LockedDirectory};
use crate::error::{Error, Result};
use crate::filter::{Condition, GrowingIndex};
use crate::format::{Cursor, Magic, put_sized};
use crate::postings::GrowingPostings;
use crate::text::TextIndex;

const MAGIC: Magic = Magic { bytes: b"DRUMEDIT", version: 1 };

struct Entry {
    row: u32,
    /// The position of the row's entry before this.
    previous: Option<u32>,
    json: Box<[u8]>,
}

/// A copy costs a bit for each row, however much metadata has been replaced.
#[derive(Clone, Default)]
pub struct Overlay {
    tombstones: FixedBitSet,
    dead_count: u32,
    /// Every piece of new metadata in turn, and for each row the position of its latest.
    history: VectorSync<Entry>,
    latest: HashTrieMapSync<u32, u32>,
    history_bytes: usize,
    /// Shared by all copies, whose histories each extend the one before.
    history_index: Arc<GrowingIndex>,
    history_postings: Arc<GrowingPostings<TextIndex>>,
}

impl Overlay {
    /// The rows that were deleted or replaced.
    pub fn tombstones(&self) -> &FixedBitSet {
        &self.tombstones
    }

    pub fn dead_count(&self) -> u32 {
        self.dead_count
    }

    /// What a rewrite would clear away, in rows. A kilobyte of new metadata counts as one too.
    pub fn stale(&self) -> usize {
        self.dead_count as usize + self.history.len() + self.history_bytes / 1024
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
    }

    /// The metadata that a row has now, if that is not what it was written with.
    #[inline]
    pub fn metadata(&self, row: u32) -> Option<&[u8]> {
        if self.history.is_empty() {
            return None;
        }
        self.latest_entry(row).map(|at| self.history_entry(at).1)
    }

    pub fn history_len(&self) -> u32 {
        self.history.len() as u32
    }

    /// A row, and the metadata that it was once given.
    pub fn history_entry(&self, at: u32) -> (u32, &[u8]) {
        let Entry { row, json, .. } = &self.history[at as usize];
        (*row, json)
    }

    pub fn latest_entry(&self, row: u32) -> Option<u32> {
        self.latest.get(&row).copied()
    }

    /// The entry that this one replaced, if it is not its row's first.
    pub fn previous_entry(&self, at: u32) -> Option<u32> {
        self.history[at as usize].previous
    }

    pub fn history_postings(&self) -> &GrowingPostings<TextIndex> {
        &self.history_postings
    }

    pub fn set_metadata(&mut self, row: u32, json: &[u8]) {
        if self.history.is_empty() {
            (self.history_index, self.history_postings) = Default::default();
        }
        let previous = self.latest_entry(row);
        self.latest.insert_mut(row, self.history.len() as u32);
        self.history.push_back_mut(Entry { row, previous, json: json.into() });
        self.history_bytes += json.len();
    }

    /// The live rows whose metadata was replaced, other than as it was in the `earlier` overlay.
    pub fn metadata_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = (u32, &'a [u8])> {
        let replaced = self.latest.values().map(|&at| self.history_entry(at));
        replaced.filter(|&(row, json)| !self.is_dead(row) && earlier.metadata(row) != Some(json))
    }

    /// Turns the rows that matched as they were written into the live rows that match now.
    pub fn correct(&self, matching: &mut FixedBitSet, condition: &Condition) -> Result<()> {
        if !self.history.is_empty() {
            let json = |at: u32| Ok(self.history_entry(at).1);
            let matches = self.history_index.select(condition, self.history_len(), json)?;
            self.latest
                .iter()
                .for_each(|(&row, &at)| matching.set(row as usize, matches[at as usize]));
        }
        matching.difference_with(&self.tombstones);
        Ok(())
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

    /// Reads the overlay of the segment numbered `segment`, which has `rows` rows.
    pub fn read(dir: &Directory, number: u64, segment: u64, rows: u32) -> Result<Self> {
        let name = FileName::Overlay(number);
        let (path, bytes) = (dir.path(name), dir.read(name, 0, u64::MAX)?);
        let mut cursor = Cursor(MAGIC.unseal(&path, &bytes)?);
        let is_ours = (cursor.u64(), cursor.u64()) == (Some(number), Some(segment));
        let overlay = is_ours.then(|| Self::decode(cursor, rows)).flatten();
        overlay.ok_or_else(|| Error::damaged(&path, "it does not fit its segment"))
    }

    fn decode(mut cursor: Cursor, rows: u32) -> Option<Self> {
        let words: Vec<usize> = bytemuck::pod_collect_to_vec(cursor.sized()?);
        let tombstones = FixedBitSet::with_capacity_and_blocks(words.len() * 64, words);
        let fits = tombstones.maximum().is_none_or(|last| last < rows as usize);
        let mut overlay =
            Self { dead_count: tombstones.count_ones(..) as u32, tombstones, ..Self::default() };
        while !cursor.0.is_empty() {
            overlay.set_metadata(cursor.u32().filter(|&row| row < rows)?, cursor.sized()?);
        }
        fits.then_some(overlay)
    }
}
