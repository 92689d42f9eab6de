//! A segment's vectors as it stores them. Those of lower precision are scored in place of SQ8 codes.

use std::ops::Range;

use super::kernels::{kernel, prefetch};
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

    /// A row's dot product with a query, if that is finite.
    #[inline]
    pub(super) fn dot(&self, query: &[f32], row: u32) -> Option<f32> {
        let dot = kernel().packed_dot(query, self.precision.packed(self.row(row))?);
        dot.is_finite().then_some(dot)
    }

    /// The squared distance between the points of a query and a row, if it can be trusted.
    #[inline]
    pub(super) fn distance(
        &self,
        metric: Metric,
        query: &[f32],
        query_square: f32,
        row: u32,
    ) -> Option<f32> {
        let [dot, square] = kernel().products(query, self.precision.packed(self.row(row))?);
        let is_safe = Metric::is_safe_square(square) && Metric::is_safe_square(query_square);
        let (squares, dot) = match metric {
            Metric::Cosine => (2.0, dot / (square.sqrt() * query_square.sqrt())),
            _ => (square + query_square, dot),
        };
        Some(squares - 2.0 * dot).filter(|&score| is_safe && score > LEAST_TRUSTED * squares)
    }
}
