//! The id and the metadata of each row.

use std::cmp::Ordering;
use std::ops::Range;

use crate::error::Result;
use crate::id::Key;

/// Reading a damaged row fails.
pub trait Records: Sync {
    fn key(&self, row: u32) -> Result<Key<'_>>;

    /// The JSON that the row was written with; no bytes for none.
    fn metadata(&self, row: u32) -> Result<&[u8]>;

    /// Starts loading a row's id.
    fn prefetch_key(&self, _row: u32) {}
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
