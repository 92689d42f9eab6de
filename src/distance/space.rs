//! Distances between rows, and from a query to rows, estimated from codes.
//!
//! An estimate is used only while it is large beside the codes' rounding error. Below that the
//! `f32` vectors decide, so tight clusters, lopsided dimensions and copies are never flattened.

use std::borrow::Cow;
use std::ops::Range;

use super::kernels::{Kernel, kernel, prefetch};
use super::{Encoder, Metric, Scale, code_len};

/// The full vectors behind a set of codes.
pub trait Vectors: Sync {
    /// The vector of a row that exists.
    fn vector(&self, row: u32) -> Cow<'_, [f32]>;
}

/// Vectors laid end to end.
#[derive(Clone, Copy)]
pub struct FlatVectors<'a> {
    /// The values of all rows.
    pub values: &'a [f32],
    /// The values in each.
    pub dim: usize,
}

impl<'a> FlatVectors<'a> {
    /// The vector of a row that exists.
    pub fn row(&self, row: u32) -> &'a [f32] {
        &self.values[row as usize * self.dim..][..self.dim]
    }
}

impl Vectors for FlatVectors<'_> {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        self.row(row).into()
    }
}

/// Rows numbered from 0, with their codes and vectors.
#[derive(Clone, Copy)]
pub struct Space<'a> {
    encoder: &'a Encoder,
    codes: &'a [i8],
    scales: &'a [Scale],
    vectors: &'a dyn Vectors,
    /// The number that `vectors` knows row 0 by.
    first_vector: u32,
    code_len: usize,
    /// An estimate is trusted above this multiple of the two codes' squared steps.
    trust: f32,
    kernel: &'static Kernel,
}

impl<'a> Space<'a> {
    /// The space of one row for each of `scales`.
    pub fn new(
        encoder: &'a Encoder,
        codes: &'a [i8],
        scales: &'a [Scale],
        vectors: &'a dyn Vectors,
    ) -> Self {
        let dim = encoder.centre.len();
        // Rounding adds dim·step²/12 to a squared distance and scatters it by 2·step·√(d/12).
        // The two terms keep these under about 4% and 3% of the estimate.
        let trust = 2.0 * dim as f32 + 400.0;
        let (code_len, kernel) = (code_len(dim), kernel());
        Self { encoder, codes, scales, vectors, first_vector: 0, code_len, trust, kernel }
    }

    /// The number of rows.
    pub fn rows(&self) -> u32 {
        self.scales.len() as u32
    }

    /// What made the codes.
    pub fn encoder(&self) -> &'a Encoder {
        self.encoder
    }

    /// Some of the rows, numbered from 0 again.
    pub fn slice(&self, rows: Range<u32>) -> Self {
        let (start, end) = (rows.start as usize, rows.end as usize);
        Self {
            codes: &self.codes[start * self.code_len..end * self.code_len],
            scales: &self.scales[start..end],
            first_vector: self.first_vector + rows.start,
            ..*self
        }
    }

    /// The code of a row.
    pub fn code(&self, row: u32) -> &'a [i8] {
        &self.codes[row as usize * self.code_len..][..self.code_len]
    }

    /// The scale of a row's code.
    pub fn scale(&self, row: u32) -> Scale {
        self.scales[row as usize]
    }

    /// The full vector of a row.
    pub fn vector(&self, row: u32) -> Cow<'a, [f32]> {
        self.vectors.vector(self.first_vector + row)
    }

    /// Starts loading the full vector of a row.
    pub fn prefetch_vector(&self, row: u32) {
        let vector = self.vector(row);
        prefetch(&vector, 0, vector.len().min(512));
    }

    /// Measures from one of the rows.
    pub fn probe(&self, row: u32) -> Probe<'_> {
        self.probe_from(self, row)
    }

    /// Measures from a row of `other`, another slice of the same space.
    pub fn probe_from(&self, other: &Space<'a>, row: u32) -> Probe<'_> {
        let origin = Origin::Row(other.first_vector + row);
        Probe { space: self, code: other.code(row), scale: other.scale(row), origin }
    }

    /// Measures from a query, whose code is kept in `buffer`.
    pub fn query<'q>(&'q self, vector: &'q [f32], buffer: &'q mut Query) -> Probe<'q> {
        let code = &mut buffer.0;
        code.clear();
        code.resize(self.code_len, 0);
        let (scale, origin) = match self.encoder.metric {
            Metric::Dot => (self.encoder.encode_scaled(vector, 1.0, code), Origin::Dot(vector)),
            _ => (self.encoder.encode(vector, code), Origin::Point(vector)),
        };
        Probe { space: self, code, scale, origin }
    }
}

/// Room for the code of a query.
#[derive(Default)]
pub struct Query(Vec<i8>);

#[derive(Clone, Copy)]
enum Origin<'a> {
    /// A row, scored by the squared distance between points.
    Row(u32),
    /// A query, scored by the squared distance between points.
    Point(&'a [f32]),
    /// A query, scored by the negated dot product.
    Dot(&'a [f32]),
}

/// Scores rows from one place. A smaller score is closer, and no score is NaN.
pub struct Probe<'a> {
    space: &'a Space<'a>,
    code: &'a [i8],
    scale: Scale,
    origin: Origin<'a>,
}

impl Probe<'_> {
    /// The number of rows that can be scored.
    pub fn rows(&self) -> u32 {
        self.space.rows()
    }

    /// Starts loading what scoring `rows` will read.
    #[inline]
    pub fn prefetch(&self, rows: &[u32]) {
        // Past this the processor's own prefetcher has picked up the pattern.
        const MOST: usize = 1024;
        let Space { codes, scales, code_len, .. } = *self.space;
        for &row in rows {
            prefetch(scales, row as usize, 1);
            prefetch(codes, row as usize * code_len, code_len.min(MOST));
        }
    }

    /// Scores each of `rows` into `scores`, which is as long.
    #[inline]
    pub fn score(&self, rows: &[u32], scores: &mut [f32]) {
        #[cfg(feature = "unstable")]
        crate::tally::add(rows.len());
        let Space { codes, scales, trust, kernel, .. } = *self.space;
        kernel.code_dots(self.code, codes, rows, scores);
        let own = self.scale;
        if let Origin::Dot(_) = self.origin {
            for (&row, score) in rows.iter().zip(scores) {
                let other = scales[row as usize];
                let estimate = -*score * own.step * (other.step / other.square);
                *score = if estimate.is_finite() { estimate } else { self.exact(row) };
            }
            return;
        }
        for (&row, score) in rows.iter().zip(scores) {
            let other = scales[row as usize];
            let estimate = (own.square + other.square) - 2.0 * (own.step * other.step) * *score;
            let trusted = estimate > trust * (own.step * own.step + other.step * other.step);
            *score = if trusted { estimate } else { self.exact(row) };
        }
    }

    /// The score of one row.
    pub fn score_one(&self, row: u32) -> f32 {
        let mut score = [0.0];
        self.score(&[row], &mut score);
        score[0]
    }

    #[cold]
    fn exact(&self, row: u32) -> f32 {
        let (metric, vector) = (self.space.encoder.metric, self.space.vector(row));
        match self.origin {
            Origin::Row(own) => metric.graph_distance(&self.space.vectors.vector(own), &vector),
            Origin::Point(query) => metric.graph_distance(query, &vector),
            Origin::Dot(query) => (metric.distance(query, &vector) - 1.0).min(f32::INFINITY),
        }
    }

    /// The distance, in the metric's own terms, that a score stands for.
    pub fn distance_of(&self, score: f32) -> f32 {
        match self.space.encoder.metric {
            Metric::Cosine => score / 2.0,
            Metric::L2 => score,
            Metric::Dot => 1.0 + score,
        }
    }

    /// Whether a row with this score could be within `distance`, in the metric's own terms, given
    /// how far off the score may be. Re-ranking skips the rows that cannot.
    #[inline]
    pub fn may_be_within(&self, row: u32, score: f32, distance: f32) -> bool {
        /// Rounding errors are near normal, with a deviation of step/√12 along any direction.
        const DEVIATIONS: f32 = 4.0 * 0.289;
        /// The most that the margin below comes to, for an estimate that was trusted.
        const WORST_ERROR: f32 = 0.2;
        let (own, encoder) = (self.scale, self.space.encoder);
        let is_beyond = if let Origin::Dot(_) = self.origin {
            let other = self.space.scale(row);
            let spread = own.step.powi(2) * other.square + other.step.powi(2) * own.square;
            let margin = DEVIATIONS * spread.sqrt() / other.square + 2e-3 * score.abs();
            1.0 + score - margin > distance
        } else {
            let limit = if encoder.metric == Metric::Cosine { 2.0 * distance } else { distance };
            score * (1.0 - WORST_ERROR) > limit || {
                let steps = own.step.powi(2) + self.space.scale(row).step.powi(2);
                let bias = steps * encoder.centre.len() as f32 / 8.0;
                score - bias - 2.0 * DEVIATIONS * (score * steps).sqrt() > limit
            }
        };
        !is_beyond
    }
}
