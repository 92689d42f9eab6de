//! What memtables and segments have in common: numbered rows that never change.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;

use crate::distance::kernels::{prefetch_ends, prefetch_vector};
use crate::distance::{Precision, Vectors};
use crate::error::Result;
use crate::id::Key;
use crate::merge::Adjacency;
use crate::postings::{GrowingPostings, Kind, Run};
use crate::text::TextIndex;
use crate::threads::Workers;

/// Rows with a graph. [`Vectors`] and [`Adjacency`] read them unchecked, which is safe but may
/// mislead a search; the methods here fail on damage.
pub trait Rows: Vectors + Adjacency {
    fn key(&self, row: u32) -> Result<Key<'_>>;

    fn precision(&self) -> Precision;

    /// A vector in the stored form of that precision, unchecked.
    fn stored_vector(&self, row: u32) -> &[u8];

    /// Starts looking up the pages that a hit needs.
    fn prefetch_hit(&self, row: u32) {
        prefetch_ends(self.stored_vector(row));
    }

    /// Starts reading a vector from the disk, if it is not in memory.
    fn read_vector_soon(&self, _row: u32) {}

    /// Starts loading a whole vector.
    fn prefetch_vector(&self, row: u32) {
        prefetch_vector(self.stored_vector(row));
    }

    /// The row's metadata as JSON; no bytes for none.
    fn metadata(&self, row: u32) -> Result<&[u8]>;

    /// The stored form of the row's sparse vector; no bytes for none.
    fn sparse(&self, _row: u32) -> Result<&[u8]> {
        Ok(&[])
    }

    /// False if no row has one.
    fn has_sparse(&self) -> bool {
        false
    }

    fn stored_postings(&self, _indexed: Indexed) -> Option<Run<'_>> {
        None
    }

    /// Where to keep the postings that are not stored. None if the rows cannot have any.
    fn postings_in_memory(&self) -> Option<&PostingsInMemory> {
        None
    }

    fn check_vector(&self, _row: u32) -> Result<()> {
        Ok(())
    }

    fn checked_vector(&self, row: u32) -> Result<Cow<'_, [f32]>> {
        self.check_vector(row).map(|()| self.vector(row))
    }

    /// Checks everything that a merge will read, so that it never copies damage.
    fn check(&self, _workers: &Workers) -> Result<()> {
        Ok(())
    }
}

/// What some postings are of.
#[derive(Clone, Copy)]
pub enum Indexed<'a> {
    Text(&'a TextIndex),
    Sparse,
}

impl Indexed<'_> {
    pub fn kind(self) -> Kind {
        if let Self::Text(_) = self { Kind::Text } else { Kind::Sparse }
    }
}

#[derive(Default)]
pub struct PostingsInMemory {
    pub text: GrowingPostings<TextIndex>,
    pub sparse: GrowingPostings<()>,
}

/// All the ids of a part, for a pass over them that is quicker than asking for each.
pub struct IdColumn<'a> {
    /// An integer id, or where a text id ends in `text`.
    pub ids: &'a [u64],
    pub text: &'a [u8],
}

impl IdColumn<'_> {
    /// How a row's id compares with `key`, which is of the same kind. None if it is damaged.
    #[inline]
    pub fn compare(&self, row: usize, key: Key) -> Option<Ordering> {
        let id = *self.ids.get(row)?;
        let Key::Text(text) = key else { return Some(Key::Int(id).cmp(&key)) };
        let start = if row == 0 { 0 } else { self.ids[row - 1] };
        Some(self.text.get(start as usize..id as usize)?.cmp(text.as_bytes()))
    }
}

/// Where the bytes of a row lie, in a column that records where each row's bytes end.
pub fn span_of(row: u32, end_of: impl Fn(usize) -> Result<u64>) -> Result<Range<usize>> {
    let start = if row == 0 { 0 } else { end_of(row as usize - 1)? };
    Ok(start as usize..end_of(row as usize)? as usize)
}
