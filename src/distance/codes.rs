//! Compact codes: a byte for each dimension, and a scale for each row.
//!
//! A code is a row's point less a common centre, scaled so that its largest value is 127. No row
//! can coarsen another's code, and nothing has to be trained.

use super::kernels::{BLOCK, Scale, kernel};
use super::{Metric, Space, Vectors, sketch, sketch_len};
use crate::error::Result;
use crate::fs::Zeroed;
use crate::workers::Workers;

/// The bytes in one code: the dimension, padded to whole cache lines.
pub fn code_len(dim: usize) -> usize {
    dim.next_multiple_of(BLOCK)
}

/// Turns vectors into codes around one centre.
#[derive(Clone, Debug)]
pub struct Encoder {
    /// The metric whose points are encoded.
    pub metric: Metric,
    /// What is subtracted from every point.
    pub centre: Vec<f32>,
}

/// How many rows the centre is taken from.
const CENTRE_SAMPLE: usize = 256;

impl Encoder {
    /// An encoder centred on the bulk of the first `rows` of `vectors`.
    pub fn fit(metric: Metric, dim: usize, vectors: &dyn Vectors, rows: usize) -> Self {
        // A dot product is read off the code's direction and length, which centring would lose.
        let centre = match metric {
            Metric::Dot => vec![0.0; dim],
            _ => Self::centroid(metric, dim, vectors, rows),
        };
        Self { metric, centre }
    }

    /// The middle of a sample of points. The outer tenths of each dimension are left out, so that
    /// an outlier cannot drag it away.
    pub fn centroid(metric: Metric, dim: usize, vectors: &dyn Vectors, rows: usize) -> Vec<f32> {
        let taken = rows.min(CENTRE_SAMPLE);
        let sample: Vec<_> =
            (0..taken).map(|i| vectors.vector((i * rows / taken) as u32)).collect();
        let factors: Vec<_> = sample.iter().map(|vector| metric.point_factor(vector)).collect();
        let mut column = Vec::with_capacity(taken);
        let middle_of = |axis: usize| {
            column.clear();
            column.extend(sample.iter().zip(&factors).map(|(v, f)| f64::from(v[axis]) * f));
            column.sort_unstable_by(f64::total_cmp);
            let trimmed = taken.div_ceil(10).min(taken.saturating_sub(1) / 2);
            let bulk = &column[trimmed..taken - trimmed];
            let mean = (bulk.iter().sum::<f64>() / bulk.len() as f64) as f32;
            if mean.is_finite() { mean } else { 0.0 }
        };
        (0..dim).map(middle_of).collect()
    }

    /// Writes the code of `vector`'s point into the first `dim` bytes of `code`.
    pub fn encode(&self, vector: &[f32], code: &mut [i8]) -> Scale {
        self.encode_scaled(vector, self.metric.point_factor(vector) as f32, code)
    }

    pub(super) fn encode_scaled(&self, vector: &[f32], factor: f32, code: &mut [i8]) -> Scale {
        let (step, units) = kernel().quantise(vector, factor, &self.centre, code);
        let square = step * step * units as f32;
        if factor.is_normal() && (square.is_normal() || step == 0.0) {
            return Scale { step, square };
        }
        code.fill(0);
        Scale { step: f32::NAN, square: f32::NAN }
    }
}

/// The codes and sketches of a fixed set of rows, in memory.
pub struct CodeTable {
    encoder: Encoder,
    codes: Zeroed<i8>,
    scales: Zeroed<Scale>,
    sketches: Zeroed<u8>,
    sketch_scales: Zeroed<Scale>,
}

impl CodeTable {
    /// Encodes the first `rows` of `vectors`.
    pub fn encode(
        metric: Metric,
        dim: usize,
        vectors: &dyn Vectors,
        rows: usize,
        workers: &Workers,
    ) -> Result<Self> {
        const RUN: usize = 256;
        let (encoder, len, short) =
            (Encoder::fit(metric, dim, vectors, rows), code_len(dim), sketch_len(dim));
        let (mut codes, mut scales) = (Zeroed::new(rows * len)?, Zeroed::new(rows)?);
        let (mut sketches, mut sketch_scales) = (Zeroed::new(rows * short)?, Zeroed::new(rows)?);
        let mut sketch_runs =
            sketches.chunks_mut(RUN * short.max(1)).zip(sketch_scales.chunks_mut(RUN));
        let runs = codes.chunks_mut(RUN * len).zip(scales.chunks_mut(RUN));
        workers.each(
            runs.map(|run| (run, sketch_runs.next())).enumerate(),
            |(run, ((codes, scales), sketches))| {
                for (row, (code, scale)) in
                    (run * RUN..).zip(codes.chunks_mut(len).zip(&mut *scales))
                {
                    *scale = encoder.encode(&vectors.vector(row as u32), code);
                }
                let Some((sketches, sketch_scales)) = sketches else { return };
                for (at, (bytes, scale)) in
                    sketches.chunks_mut(short).zip(sketch_scales).enumerate()
                {
                    *scale = sketch(&codes[at * len..][..len], scales[at], dim, bytes);
                }
            },
        )?;
        Ok(Self { encoder, codes, scales, sketches, sketch_scales })
    }

    /// The space of these codes and the `vectors` they were made from.
    pub fn space<'a>(&'a self, vectors: &'a dyn Vectors) -> Space<'a> {
        Space::new(
            &self.encoder,
            (&self.codes, &self.scales),
            (&self.sketches, &self.sketch_scales),
            vectors,
        )
    }
}
