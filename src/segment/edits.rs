//! What has happened to some rows since they were written, and the file that keeps it.

use fixedbitset::FixedBitSet;

use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::format::{Cursor, Magic, put_sized};

const MAGIC: Magic = Magic(b"DRUMEDIT");

#[derive(Clone, Default)]
pub struct Edits {
    dead: FixedBitSet,
    dead_count: u32,
}

impl Edits {
    /// The rows that were deleted or replaced.
    pub fn dead(&self) -> &FixedBitSet {
        &self.dead
    }

    pub fn dead_count(&self) -> u32 {
        self.dead_count
    }

    pub fn is_empty(&self) -> bool {
        self.dead_count == 0
    }

    #[inline]
    pub fn is_dead(&self, row: u32) -> bool {
        self.dead.contains(row as usize)
    }

    pub fn kill(&mut self, row: u32) {
        self.dead.grow((row as usize + 1).next_multiple_of(4096));
        self.dead_count += u32::from(!self.dead.put(row as usize));
    }

    /// Writes and syncs the edits of the segment numbered `segment`.
    pub fn write(&self, dir: &Directory, number: u64, segment: u64) -> Result<()> {
        let mut payload = [number.to_le_bytes(), segment.to_le_bytes()].concat();
        put_sized(&mut payload, bytemuck::cast_slice(self.dead.as_slice()));
        dir.write(FileName::Edits(number), &MAGIC.seal(&payload))
    }

    /// Reads the edits of the segment numbered `segment`, which has `rows` rows.
    pub fn read(dir: &Directory, number: u64, segment: u64, rows: u32) -> Result<Self> {
        let name = FileName::Edits(number);
        let (path, bytes) = (dir.path(name), dir.read(name, 0, u64::MAX)?);
        let mut cursor = Cursor(MAGIC.unseal(&path, &bytes)?);
        let is_ours = (cursor.u64(), cursor.u64()) == (Some(number), Some(segment));
        let edits = is_ours.then(|| Self::decode(cursor, rows)).flatten();
        edits.ok_or_else(|| Error::damaged(&path, "it does not fit its segment"))
    }

    fn decode(mut cursor: Cursor, rows: u32) -> Option<Self> {
        let words: Vec<usize> = bytemuck::pod_collect_to_vec(cursor.sized()?);
        let dead = FixedBitSet::with_capacity_and_blocks(words.len() * 64, words);
        let fits = dead.maximum().is_none_or(|last| last < rows as usize);
        fits.then(|| Self { dead_count: dead.count_ones(..) as u32, dead })
    }
}
