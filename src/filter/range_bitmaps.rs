//! A range-encoded bitmap index over the postings of one field.
//!
//! The postings are cut into bins of equal length, and for each bin a bitmap holds the rows of all
//! the bins up to it. A wide range of values is then the difference of two bitmaps, and only the
//! postings at its two ends are read.

use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::budget::{CacheBudget, Cached};
use super::index::add_postings;

/// The index takes a bit for each row and bin.
const BINS: usize = 128;
const WORD_BITS: usize = usize::BITS as usize;

pub struct RangeBitmaps {
    bin_len: usize,
    /// The words of a selection that each bitmap covers.
    words: Range<usize>,
    /// An empty bitmap, then one for each bin, end to end.
    bitmaps: Vec<usize>,
}

impl RangeBitmaps {
    /// Whether so many of a field's postings are added faster with the bitmaps.
    pub fn is_worthwhile(wanted: usize, all: usize) -> bool {
        wanted > 1024.max(2 * all / BINS)
    }

    /// None if a row has several of the values, since a difference could then lose it, or if
    /// the budget has no room.
    pub fn cached(
        postings: &[u32],
        row_limit: u32,
        budget: &Arc<CacheBudget>,
    ) -> Option<Arc<Cached<Self>>> {
        let (first, last) = (*postings.iter().min()?, *postings.iter().max()?);
        let words = first as usize / WORD_BITS..last as usize / WORD_BITS + 1;
        let bytes = (BINS + 1) * words.len() * size_of::<usize>();
        if last >= row_limit || bytes > budget.left() {
            return None;
        }
        let bin_len = postings.len().div_ceil(BINS);
        let mut so_far = FixedBitSet::with_capacity(words.len() * WORD_BITS);
        let mut bitmaps = Vec::with_capacity((BINS + 1) * words.len());
        bitmaps.extend(so_far.as_slice());
        for bin in postings.chunks(bin_len) {
            if bin.iter().any(|&row| so_far.put(row as usize - words.start * WORD_BITS)) {
                return None;
            }
            bitmaps.extend(so_far.as_slice());
        }
        budget.keep(Self { bin_len, words, bitmaps }, bytes)
    }

    /// Adds the rows of `postings[wanted]`, given the postings that the bitmaps were made from.
    pub fn add(&self, postings: &[u32], wanted: Range<usize>, matching: &mut FixedBitSet) {
        let (first_bin, end_bin) = (wanted.start.div_ceil(self.bin_len), wanted.end / self.bin_len);
        if first_bin >= end_bin {
            return add_postings(&postings[wanted], matching);
        }
        let rows = matching.len();
        let bitmap = |bins: usize| &self.bitmaps[bins * self.words.len()..][..self.words.len()];
        let words = matching.as_mut_slice().get_mut(self.words.start..).unwrap_or_default();
        for ((word, upper), lower) in words.iter_mut().zip(bitmap(end_bin)).zip(bitmap(first_bin)) {
            *word |= upper & !lower;
        }
        // The bitmaps may have rows that came after the snapshot.
        if let Some(last) = matching.as_mut_slice().get_mut(rows / WORD_BITS) {
            *last &= (1 << (rows % WORD_BITS)) - 1;
        }
        add_postings(&postings[wanted.start..first_bin * self.bin_len], matching);
        add_postings(&postings[end_bin * self.bin_len..wanted.end], matching);
    }
}
