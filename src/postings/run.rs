//! One run: its lists of postings, its dictionary, and the length of each row's text.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A posting holds how often the term occurs in the row, and at which positions.
    Text,
    /// A posting holds a weight.
    Sparse,
}

/// What a run's bytes hold, and where. The lists come first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub rows: u32,
    /// The rows that have a word, and the words in all of them.
    pub rows_with_words: u32,
    pub words: u64,
    pub terms_at: usize,
    pub blocks_at: usize,
    pub lengths_at: usize,
    /// The bytes that each length takes: 1, 2 or 4, or 0 for sparse vectors.
    pub length_width: u8,
}

/// Where the bytes of runs are.
pub trait Storage: Sync {
    /// Fails if they are not there, or not as they were written.
    fn read(&self, range: Range<usize>) -> Result<&[u8]>;

    /// The error for bytes that make no sense.
    fn malformed(&self) -> Error;
}

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub kind: Kind,
    pub layout: &'a Layout,
    pub storage: &'a dyn Storage,
}

impl<'a> Run<'a> {
    pub(super) fn read(&self, range: Range<usize>) -> Result<&'a [u8]> {
        self.storage.read(range)
    }

    pub(super) fn malformed(&self) -> Error {
        self.storage.malformed()
    }

    pub fn lengths(&self) -> Result<Lengths<'a>> {
        let &Layout { rows, lengths_at, length_width, .. } = self.layout;
        let len = rows as usize * usize::from(length_width);
        let bytes = self.read(lengths_at..lengths_at.saturating_add(len))?;
        match (self.kind, length_width) {
            (Kind::Sparse, 0) => Ok(Lengths::None),
            (Kind::Text, 1) => Ok(Lengths::Short(bytes)),
            (Kind::Text, 2) => Ok(Lengths::Medium(bytes.as_chunks().0)),
            (Kind::Text, 4) => Ok(Lengths::Long(bytes.as_chunks().0)),
            _ => Err(self.malformed()),
        }
    }
}

/// The number of words in each row.
#[derive(Clone, Copy)]
pub enum Lengths<'a> {
    None,
    Short(&'a [u8]),
    Medium(&'a [[u8; 2]]),
    Long(&'a [[u8; 4]]),
}

impl Lengths<'_> {
    #[inline]
    pub fn of(self, row: u32) -> u32 {
        match self {
            Self::None => 0,
            Self::Short(lengths) => lengths[row as usize].into(),
            Self::Medium(lengths) => u16::from_le_bytes(lengths[row as usize]).into(),
            Self::Long(lengths) => u32::from_le_bytes(lengths[row as usize]),
        }
    }
}
