//! The rows that a search has met.

use std::ops::Range;

use super::layout::{DEGREE, NO_ROW, Slot};

/// A bit for each row, and a trail of the bits set so that clearing costs only what was visited.
#[derive(Default)]
pub struct Visited {
    words: Vec<u32>,
    trail: Vec<u32>,
    len: usize,
    /// Every number out of range lands on this bit, which stays set.
    limit: u32,
}

impl Visited {
    /// Forgets every row, and makes room for rows below `rows`.
    pub fn reset(&mut self, rows: u32) {
        let (words, trail) = (&mut self.words[..], &self.trail[..self.len]);
        if words.len() < 8 * trail.len() {
            words.fill(0);
        } else {
            trail.iter().for_each(|&row| words[row as usize / 32] = 0);
            words.get_mut(self.limit as usize / 32).into_iter().for_each(|word| *word = 0);
        }
        (self.len, self.limit) = (0, rows);
        if self.words.len() <= rows as usize / 32 {
            self.words.resize(rows as usize / 32 + 1, 0);
        }
        self.words[rows as usize / 32] = 1 << (rows % 32);
    }

    /// The number of rows met.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Some of the rows met, in the order they were met.
    #[inline]
    pub fn trail(&self, span: Range<usize>) -> &[u32] {
        &self.trail[span]
    }

    /// Marks the rows in a list of at most [`DEGREE`]. Those that are new and in range go on the
    /// trail, at the span that is returned.
    #[inline(always)]
    pub fn visit<S: Slot>(&mut self, list: &[S]) -> Range<usize> {
        let mut marker = self.marker();
        // Lists are padded at the end, and most are far from full.
        let (eights, rest) = list.as_chunks::<8>();
        for eight in eights.iter().take_while(|eight| eight[0].row() != NO_ROW) {
            eight.iter().for_each(|slot| marker.mark(slot.row()));
        }
        rest.iter().for_each(|slot| marker.mark(slot.row()));
        let fresh = marker.fresh;
        self.len += fresh;
        self.len - fresh..self.len
    }

    /// The same for the places in a list whose bits are set in `chosen`.
    #[inline(always)]
    pub fn visit_some(&mut self, list: &[u32], mut chosen: u32) {
        let mut marker = self.marker();
        while let Some(&row) = list.get(chosen.trailing_zeros() as usize) {
            marker.mark(row);
            chosen &= chosen - 1;
        }
        self.len += marker.fresh;
    }

    #[inline(always)]
    fn marker(&mut self) -> Marker<'_> {
        if self.trail.len() < self.len + DEGREE {
            self.trail.resize((self.len + DEGREE) * 2, 0);
        }
        Marker {
            words: &mut self.words[..=self.limit as usize / 32],
            trail: &mut self.trail[self.len..self.len + DEGREE],
            limit: self.limit,
            fresh: 0,
        }
    }
}

/// Marks the rows of one list.
struct Marker<'a> {
    words: &'a mut [u32],
    trail: &'a mut [u32],
    limit: u32,
    fresh: usize,
}

impl Marker<'_> {
    /// No branch on whether a row is new, which cannot be predicted.
    #[inline(always)]
    fn mark(&mut self, row: u32) {
        let row = row.min(self.limit);
        let (word, bit) = (&mut self.words[row as usize / 32], 1 << (row % 32));
        self.trail[self.fresh % DEGREE] = row;
        self.fresh += usize::from(*word & bit == 0);
        *word |= bit;
    }
}
