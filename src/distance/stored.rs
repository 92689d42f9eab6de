//! A segment's vectors as it stores them. Those of lower precision are scored in place of SQ8 codes.

use std::ops::Range;

use super::kernels::{FourPacked, kernel, prefetch};
use super::{Metric, Precision};

/// A squared distance from products is off by a share of the squared lengths. It is trusted while
/// it is at least this share of them.
const LEAST_TRUSTED: f32 = 1e-3;
/// The most that it is then off by, as a share of itself.
pub(super) const STORED_ERROR: f32 = 0.01;

/// The stored forms of some rows, end to end.
#[derive(Clone, Copy)]
pub struct StoredVectors<'a> {
    /// The form of each.
    pub precision: Precision,
    /// All of them.
    pub bytes: &'a [u8],
    /// The bytes in each.
    pub len: usize,
}

impl<'a> StoredVectors<'a> {
    /// The stored form of a row that exists.
    #[inline]
    pub fn row(&self, row: u32) -> &'a [u8] {
        &self.bytes[self.span(row)]
    }

    /// Where that is among all.
    #[inline]
    pub fn span(&self, row: u32) -> Range<usize> {
        row as usize * self.len..(row as usize + 1) * self.len
    }

    /// Starts loading a row. Any is harmless.
    #[inline]
    pub(super) fn prefetch(&self, row: u32) {
        /// Past this the processor's own prefetcher has picked up the pattern.
        const MOST: usize = 1024;
        let (start, len) = (row as usize * self.len, self.len.min(MOST));
        prefetch(self.bytes, start, len);
        // A row need not start where a cache line does.
        prefetch(self.bytes, start + len - 1, 1);
    }

    /// Scores `rows` four at a time while the `upcoming` ones load. A score is NaN where it cannot
    /// be trusted. Under `dot` it is the negated product, and otherwise the squared distance between
    /// the points.
    pub(super) fn score(
        &self,
        (metric, query, query_square): (Metric, &[f32], f32),
        rows: &[u32],
        scores: &mut [f32],
        upcoming: &[u32],
    ) {
        // Fewer than four rows are made up by repeating the last.
        let four_of = |rows: &[u32]| [0, 1, 2, 3].map(|at: usize| rows[at.min(rows.len() - 1)]);
        let (kernel, mut upcoming) = (kernel(), upcoming.chunks(4));
        for (rows, scores) in rows.chunks(4).zip(scores.chunks_mut(4)) {
            let [a, b, c, d] = four_of(rows);
            let packed = |row| self.precision.packed(self.row(row));
            let (Some(a), Some(b), Some(c), Some(d)) = (packed(a), packed(b), packed(c), packed(d))
            else {
                return scores.fill(f32::NAN);
            };
            let upcoming = upcoming.next().map(|rows| four_of(rows).map(|row| self.row(row)));
            let four = FourPacked { query, rows: [a, b, c, d], upcoming };
            let found = match metric {
                Metric::Dot => kernel
                    .packed_dots(&four)
                    .map(|dot| if dot.is_finite() { -dot } else { f32::NAN }),
                _ => distances(metric, query_square, kernel.products(&four)),
            };
            scores.iter_mut().zip(found).for_each(|(score, found)| *score = found);
        }
        upcoming.flatten().for_each(|&row| self.prefetch(row));
    }
}

#[inline(always)]
fn distances(metric: Metric, query_square: f32, [dots, squares]: [[f32; 4]; 2]) -> [f32; 4] {
    let (mut scores, query_length) = ([0.0; 4], query_square.sqrt());
    for at in 0..4 {
        let is_safe = Metric::is_safe_square(squares[at]) & Metric::is_safe_square(query_square);
        let (both, dot) = match metric {
            Metric::Cosine => (2.0, dots[at] / (squares[at].sqrt() * query_length)),
            _ => (squares[at] + query_square, dots[at]),
        };
        let score = both - 2.0 * dot;
        scores[at] = if is_safe & (score > LEAST_TRUSTED * both) { score } else { f32::NAN };
    }
    scores
}
