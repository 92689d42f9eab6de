//! Finds which of several consecutive ranges a row lies in, quickly enough for an inner loop.

use std::ops::Range;

/// The most ranges.
pub const MOST_RANGES: usize = 256;
/// The rows are divided evenly into this many buckets, so few have a boundary inside them.
const BUCKETS: usize = 2048;

/// Ranges of rows that follow one another from 0. The last has no end.
pub struct Boundaries {
    firsts: [u32; MOST_RANGES],
    lasts: [u32; MOST_RANGES],
    /// The range that each bucket starts in.
    buckets: [u8; BUCKETS],
    shift: u32,
}

impl Boundaries {
    /// Takes the length of every range but the last. Panics if the first is empty, or there are
    /// too many.
    pub fn new(lengths: impl IntoIterator<Item = u32>) -> Self {
        let (mut firsts, mut lasts, mut end) = ([0; MOST_RANGES], [u32::MAX; MOST_RANGES], 0);
        for (at, length) in lengths.into_iter().enumerate() {
            end += length;
            assert!(end > 0, "the first range is empty");
            (lasts[at], firsts[at + 1]) = (end - 1, end);
        }
        let shift = (end / BUCKETS as u32 + 1).next_power_of_two().ilog2();
        let start_of = |bucket: usize| (bucket as u32) << shift;
        let buckets =
            std::array::from_fn(|at| lasts.partition_point(|&last| last < start_of(at)) as u8);
        Self { firsts, lasts, buckets, shift }
    }

    /// The position of a row's range, and the row's position in it.
    #[inline(always)]
    pub fn find(&self, row: u32) -> (usize, u32) {
        let mut at = self.buckets[((row >> self.shift) as usize).min(BUCKETS - 1)];
        while row > self.lasts[usize::from(at)] {
            at += 1;
        }
        (at.into(), row - self.firsts[usize::from(at)])
    }

    /// The rows of the range at a position.
    pub fn range(&self, at: usize) -> Range<u32> {
        self.firsts[at]..self.lasts[at].saturating_add(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_is_found_in_its_range() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in [0, 1, 7, MOST_RANGES - 1] {
            let lengths =
                Vec::from_iter((0..count).map(|at| if at == 3 { 0 } else { 1 << rng.u32(..13) }));
            let (boundaries, mut row) = (Boundaries::new(lengths.iter().copied()), 0);
            for (at, &length) in lengths.iter().enumerate() {
                assert_eq!(boundaries.range(at), row..row + length);
                assert!((0..length).all(|step| boundaries.find(row + step) == (at, step)));
                row += length;
            }
            assert_eq!(boundaries.find(row), (count, 0));
            assert_eq!(boundaries.find(u32::MAX), (count, u32::MAX - row));
        }
    }
}
