//! A segment's vectors as it stores them. Those of lower precision are scored in place of SQ8 codes.

use std::ops::Range;

use super::kernels::{
    BitScoring, PackedFormula, PackedQuery, PackedScoring, kernel, prefetch_stored,
};
use super::wide_code::encode_wide;
use super::{Metric, Precision};

/// The most that a trusted score is off by, as a share of itself.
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
        prefetch_stored(self.bytes.as_ptr().wrapping_add(row as usize * self.len), self.len);
    }

    /// What scores them from these `values`. It keeps what it makes of them in the buffers.
    pub(super) fn query<'q>(
        &self,
        metric: Metric,
        values: &'q [f32],
        (code, bits): &'q mut (Vec<i16>, Vec<u8>),
    ) -> PackedQuery<'q> {
        let formula = match metric {
            Metric::Cosine => PackedFormula::UnitDistance,
            Metric::L2 | Metric::Hamming => PackedFormula::Distance,
            Metric::Dot => PackedFormula::Product,
        };
        if self.precision == Precision::Binary {
            *bits = self.precision.encode(values).into_owned();
        }
        if self.precision != Precision::I8 {
            let square = kernel().dot(values, values);
            return PackedQuery { formula, values, code: &[], bits, step: 0.0, sum: 0, square };
        }
        code.resize(values.len(), 0);
        let (step, units) = (encode_wide(values, code).step, code.iter().map(|&it| i32::from(it)));
        // That of the rounded query, so that a small distance is off by little.
        let square =
            units.clone().map(|unit| i64::from(unit * unit)).sum::<i64>() as f32 * step * step;
        PackedQuery { formula, values, code, bits, step, sum: units.sum(), square }
    }

    /// Scores `rows` while the `upcoming` ones load. A score is NaN where it cannot be trusted.
    #[inline]
    pub(super) fn score(
        &self,
        query: &PackedQuery,
        rows: &[u32],
        scores: &mut [f32],
        upcoming: &[u32],
    ) {
        let scoring = PackedScoring { query, vectors: self.bytes, len: self.len, upcoming };
        match self.precision {
            Precision::F16 => kernel().score_halves(&scoring, rows, scores),
            Precision::I8 => kernel().score_units(&scoring, rows, scores),
            Precision::Binary => {
                let scoring = BitScoring { query: query.bits, vectors: self.bytes, upcoming };
                kernel().score_bits(&scoring, rows, scores);
            }
            Precision::F32 => scores.fill(f32::NAN),
        }
    }
}
