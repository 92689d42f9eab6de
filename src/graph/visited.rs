//! The rows that a search has met.

use std::ops::Range;

/// A bit for each row, and a trail of the bits set so that clearing costs only what was visited.
#[derive(Default)]
pub struct Visited {
    words: Vec<u64>,
    trail: Vec<u32>,
    len: usize,
}

impl Visited {
    /// Forgets every row, and makes room for rows below `rows`.
    pub fn reset(&mut self, rows: u32) {
        for &row in &self.trail[..self.len] {
            self.words[row as usize / 64] = 0;
        }
        self.len = 0;
        // One bit more than the rows: every number out of range lands on it, and it stays set.
        let words = rows as usize / 64 + 1;
        if self.words.len() < words {
            self.words.resize(words, 0);
        }
        self.visit(std::iter::once(rows), rows);
    }

    /// The number of rows met.
    pub fn len(&self) -> usize {
        self.len.saturating_sub(1)
    }

    /// Some of the rows met, in the order they were met.
    #[inline]
    pub fn trail(&self, span: Range<usize>) -> &[u32] {
        &self.trail[span]
    }

    /// Marks `rows`. Those that are new and below `limit`, the bound given to `reset`, go on the
    /// trail, at the span that is returned.
    #[inline(always)]
    pub fn visit(&mut self, rows: impl ExactSizeIterator<Item = u32>, limit: u32) -> Range<usize> {
        let start = self.len;
        if self.trail.len() < start + rows.len() {
            self.trail.resize((start + rows.len()) * 2, 0);
        }
        // No branches: whether a row is new cannot be predicted.
        let (words, trail) = (&mut self.words[..], &mut self.trail[start..]);
        let mut fresh = 0;
        for row in rows {
            let row = row.min(limit);
            let (word, bit) = (&mut words[row as usize / 64], 1 << (row % 64));
            trail[fresh] = row;
            fresh += usize::from(*word & bit == 0);
            *word |= bit;
        }
        self.len += fresh;
        start..self.len
    }
}
