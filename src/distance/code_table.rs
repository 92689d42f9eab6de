//! The SQ8 and SQ4 codes of a fixed set of rows, in memory.

use super::{Columns, Encoded, Encoder, Scale, Space, Vectors, sq4_len, sq8_len};
use crate::error::Result;
use crate::fs::Zeroed;
use crate::threads::Workers;

/// The rows that a thread takes at a time.
const RUN: usize = 128;

/// What a merge measures with.
pub struct CodeTable {
    encoder: Encoder,
    sq8: Zeroed<i8>,
    scales: Zeroed<Scale>,
    sq4: Zeroed<u8>,
    sq4_scales: Zeroed<Scale>,
}

impl CodeTable {
    /// Encodes the first `rows` of `vectors`.
    #[cfg(feature = "unstable")]
    pub fn encode(
        metric: super::Metric,
        dim: usize,
        vectors: &dyn Vectors,
        rows: usize,
        workers: &Workers,
    ) -> Result<Self> {
        Self::encode_by(Encoder::fit(metric, dim, vectors, rows), vectors, rows, workers)
    }

    /// The same with an encoder that is given.
    pub fn encode_by(
        encoder: Encoder,
        vectors: &dyn Vectors,
        rows: usize,
        workers: &Workers,
    ) -> Result<Self> {
        let (len, short) = (sq8_len(encoder.centre.len()), sq4_len(encoder.centre.len()));
        let (mut sq8, mut scales) = (Zeroed::new(rows * len)?, Zeroed::new(rows)?);
        let (mut sq4, mut sq4_scales) = (Zeroed::new(rows * short)?, Zeroed::new(rows)?);
        let columns = ColumnsMut {
            sq8: &mut sq8,
            scales: &mut scales,
            sq4: &mut sq4,
            sq4_scales: &mut sq4_scales,
        };
        encoder.encode_all(vectors, columns, workers)?;
        Ok(Self { encoder, sq8, scales, sq4, sq4_scales })
    }

    /// The space of these codes and the `vectors` they were made from.
    pub fn space<'a>(&'a self, vectors: &'a dyn Vectors) -> Space<'a> {
        let Self { encoder, sq8, scales, sq4, sq4_scales } = self;
        Space::new(encoder, Columns { sq8, scales, sq4, sq4_scales }, vectors)
    }
}

/// Room for the [`Columns`] of some rows.
#[allow(missing_docs)]
pub struct ColumnsMut<'a> {
    pub sq8: &'a mut [i8],
    pub scales: &'a mut [Scale],
    pub sq4: &'a mut [u8],
    pub sq4_scales: &'a mut [Scale],
}

impl Encoder {
    /// Fills the columns from the first rows of `vectors`.
    pub fn encode_all(
        &self,
        vectors: &dyn Vectors,
        ColumnsMut { sq8, scales, sq4, sq4_scales }: ColumnsMut,
        workers: &Workers,
    ) -> Result<()> {
        let (len, short) = (sq8_len(self.centre.len()), sq4_len(self.centre.len()));
        let mut sq4_runs = sq4.chunks_mut(RUN * short.max(1)).zip(sq4_scales.chunks_mut(RUN));
        let runs = sq8.chunks_mut(RUN * len).zip(scales.chunks_mut(RUN));
        let runs = runs.map(|run| (run, sq4_runs.next().unwrap_or_default()));
        workers.each(runs.enumerate(), |(run, ((sq8, scales), (sq4, sq4_scales)))| {
            let mut encoded = Encoded::new(self);
            for (at, (code, scale)) in sq8.chunks_mut(len).zip(scales).enumerate() {
                encoded.set(&vectors.vector((run * RUN + at) as u32));
                code.copy_from_slice(&encoded.code);
                *scale = encoded.scale;
                if let Some(scale) = encoded.sq4_scale {
                    sq4[at * short..][..short].copy_from_slice(&encoded.sq4);
                    sq4_scales[at] = scale;
                }
            }
        })
    }
}
