//! The codes and sketches of a fixed set of rows, in memory.

use super::{Columns, Encoded, Encoder, Metric, Scale, Space, Vectors, code_len, sketch_len};
use crate::error::Result;
use crate::fs::Zeroed;
use crate::workers::Workers;

/// The rows that a thread takes at a time.
const RUN: usize = 256;

/// What a merge measures with.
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
        let (encoder, len, short) =
            (Encoder::fit(metric, dim, vectors, rows), code_len(dim), sketch_len(dim));
        let (mut codes, mut scales) = (Zeroed::new(rows * len)?, Zeroed::new(rows)?);
        let (mut sketches, mut sketch_scales) = (Zeroed::new(rows * short)?, Zeroed::new(rows)?);
        let mut sketch_runs =
            sketches.chunks_mut(RUN * short.max(1)).zip(sketch_scales.chunks_mut(RUN));
        let runs = codes.chunks_mut(RUN * len).zip(scales.chunks_mut(RUN));
        let runs = runs.map(|run| (run, sketch_runs.next().unwrap_or_default()));
        workers.each(runs.enumerate(), |(run, ((codes, scales), (sketches, sketch_scales)))| {
            let mut encoded = Encoded::new(&encoder);
            for (at, (code, scale)) in codes.chunks_mut(len).zip(scales).enumerate() {
                encoded.set(&vectors.vector((run * RUN + at) as u32));
                code.copy_from_slice(&encoded.code);
                *scale = encoded.scale;
                if let Some(scale) = encoded.sketch_scale {
                    sketches[at * short..][..short].copy_from_slice(&encoded.sketch);
                    sketch_scales[at] = scale;
                }
            }
        })?;
        Ok(Self { encoder, codes, scales, sketches, sketch_scales })
    }

    /// The space of these codes and the `vectors` they were made from.
    pub fn space<'a>(&'a self, vectors: &'a dyn Vectors) -> Space<'a> {
        let Self { encoder, codes, scales, sketches, sketch_scales } = self;
        Space::new(encoder, Columns { codes, scales, sketches, sketch_scales }, vectors)
    }
}
