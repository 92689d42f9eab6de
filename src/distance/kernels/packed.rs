//! Vectors of lower precision: their forms, and widening them to `f32`.
//!
//! Each kernel gives these loops its own way to widen a block of half-precision values.

use super::LANES;

/// The bytes of a half-precision value, which need not be aligned.
pub type Half = [u8; 2];

/// A vector of lower precision.
#[derive(Clone, Copy)]
pub enum Packed<'a> {
    /// IEEE half precision.
    Halves(&'a [Half]),
    /// A value is (`lowest` + its unit) × `step`.
    Units {
        /// One for each dimension.
        units: &'a [u8],
        /// A whole number.
        lowest: f32,
        /// The size of one unit.
        step: f32,
    },
    /// Values of 0 and 1, eight to a byte and the first in its highest bit.
    Bits(&'a [u8]),
}

/// The bytes before a vector's units: its step and its lowest, each as an `f32`.
pub const UNITS_HEADER: usize = 8;

impl<'a> Packed<'a> {
    /// From the stored form of a vector of units.
    #[inline(always)]
    pub fn of_units(stored: &'a [u8]) -> Self {
        let ([step, lowest], units) = split_units(stored);
        Self::Units { units, lowest, step }
    }

    /// The number of values.
    pub fn dim(self) -> usize {
        match self {
            Self::Halves(halves) => halves.len(),
            Self::Units { units, .. } => units.len(),
            Self::Bits(bytes) => 8 * bytes.len(),
        }
    }
}

#[inline(always)]
pub(super) fn split_units(stored: &[u8]) -> ([f32; 2], &[u8]) {
    let (header, units) = stored.split_at(UNITS_HEADER);
    (bytemuck::pod_read_unaligned(header), units)
}

pub(super) type Block = [f32; LANES];

/// Widens the values after the last whole block, padded to one.
#[inline(always)]
pub(super) fn widen_rest(rest: &[Half], widen: impl Fn(&[Half; LANES]) -> Block) -> Block {
    let mut padded = [[0; 2]; LANES];
    padded[..rest.len()].copy_from_slice(rest);
    widen(&padded)
}

#[inline(always)]
pub fn unpack(packed: Packed, out: &mut [f32], widen_halves: impl Fn(&[Half; LANES]) -> Block) {
    match packed {
        Packed::Halves(halves) => {
            let ((blocks, rest), (out, out_rest)) = (halves.as_chunks(), out.as_chunks_mut());
            for (block, out) in blocks.iter().zip(out) {
                *out = widen_halves(block);
            }
            if !rest.is_empty() {
                let values = widen_rest(rest, widen_halves);
                out_rest.iter_mut().zip(values).for_each(|(out, value)| *out = value);
            }
        }
        Packed::Bits(bytes) => {
            for (eight, &byte) in out.as_chunks_mut::<8>().0.iter_mut().zip(bytes) {
                *eight = std::array::from_fn(|bit| f32::from(byte & 0x80 >> bit != 0));
            }
        }
        // Not in blocks, or the compiler takes one byte from each of several at a time.
        Packed::Units { units, lowest, step } => {
            for (value, &unit) in out.iter_mut().zip(units) {
                *value = (lowest + f32::from(unit)) * step;
            }
        }
    }
}

/// Defines a kernel's loops over packed vectors by its `widen_halves`, for its instructions.
macro_rules! packed_loops {
    ($($features:literal)?) => {
        $(#[target_feature(enable = $features)])?
        fn unpack(packed: super::Packed, out: &mut [f32]) {
            super::packed::unpack(packed, out, |halves| widen_halves(halves));
        }

        $(#[target_feature(enable = $features)])?
        fn score_halves(scoring: &super::PackedScoring, rows: &[u32], scores: &mut [f32]) {
            super::packed_scoring::score_halves(scoring, rows, scores, |it| widen_halves(it));
        }

        $(#[target_feature(enable = $features)])?
        fn score_units(scoring: &super::PackedScoring, rows: &[u32], scores: &mut [f32]) {
            super::packed_scoring::score_units(scoring, rows, scores);
        }
    };
}
pub(super) use packed_loops;
