//! Vectors of lower precision: widening them to `f32`, and their products with a query.
//!
//! Each kernel gives these loops its own way to widen a block of half-precision values.

use super::{BLOCK, LANES, prefetch};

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
}

impl Packed<'_> {
    /// The number of values.
    pub fn dim(self) -> usize {
        match self {
            Self::Halves(halves) => halves.len(),
            Self::Units { units, .. } => units.len(),
        }
    }
}

/// Four vectors of one precision that are multiplied together, and four that load meanwhile.
pub struct FourPacked<'a> {
    /// What they are multiplied by, which is as long as each.
    pub query: &'a [f32],
    /// The vectors.
    pub rows: [Packed<'a>; 4],
    /// The stored forms of the next, if there are any.
    pub upcoming: Option<[&'a [u8]; 4]>,
}

impl FourPacked<'_> {
    /// Starts loading the line with this byte of each upcoming vector.
    #[inline(always)]
    pub(super) fn prefetch(&self, byte: usize) {
        self.upcoming.iter().flatten().for_each(|row| prefetch(row, byte, 1));
    }
}

type Block = [f32; LANES];

#[inline(always)]
fn widen_units(units: &[u8; LANES], lowest: f32, step: f32) -> Block {
    let mut values = [0.0; LANES];
    for lane in 0..LANES {
        values[lane] = (lowest + f32::from(units[lane])) * step;
    }
    values
}

/// Widens the values after the last whole block, padded to one.
#[inline(always)]
fn widen_rest<T: Copy + Default>(rest: &[T], widen: impl Fn(&[T; LANES]) -> Block) -> Block {
    let mut padded = [T::default(); LANES];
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
        // Not in blocks, or the compiler takes one byte from each of several at a time.
        Packed::Units { units, lowest, step } => {
            for (value, &unit) in out.iter_mut().zip(units) {
                *value = (lowest + f32::from(unit)) * step;
            }
        }
    }
}

#[inline(always)]
fn products_with<const SQUARES: bool, T: Copy + Default>(
    query: &[f32],
    values: &[T],
    widen: impl Fn(&[T; LANES]) -> Block,
) -> [f32; 2] {
    let ((query, query_rest), (blocks, rest)) = (query.as_chunks::<LANES>(), values.as_chunks());
    let (mut dots, mut squares) = ([0.0; LANES], [0.0; LANES]);
    for (query, block) in query.iter().zip(blocks) {
        let values = widen(block);
        for lane in 0..LANES {
            dots[lane] += query[lane] * values[lane];
            if SQUARES {
                squares[lane] += values[lane] * values[lane];
            }
        }
    }
    let (mut dot, mut square) = (total(&dots), if SQUARES { total(&squares) } else { 0.0 });
    if !rest.is_empty() {
        for (query, value) in query_rest.iter().zip(widen_rest(rest, widen)) {
            (dot, square) = (dot + query * value, square + value * value);
        }
    }
    [dot, square]
}

/// If this were inlined, the compiler would narrow the loop before it to suit.
#[inline(never)]
fn total(lanes: &Block) -> f32 {
    let quarter = |at: usize| (lanes[at] + lanes[at + 4]) + (lanes[at + 8] + lanes[at + 12]);
    (quarter(0) + quarter(2)) + (quarter(1) + quarter(3))
}

/// The dot product with the query and, if it `SQUARES`, with itself.
#[inline(always)]
pub fn products<const SQUARES: bool>(
    four: &FourPacked,
    widen_halves: impl Fn(&[Half; LANES]) -> Block,
) -> [[f32; 4]; 2] {
    let len = four.upcoming.map_or(0, |rows| rows[0].len());
    (0..len).step_by(BLOCK).for_each(|byte| four.prefetch(byte));
    let each = four.rows.map(|packed| match packed {
        Packed::Halves(halves) => products_with::<SQUARES, _>(four.query, halves, &widen_halves),
        Packed::Units { units, lowest, step } => {
            products_with::<SQUARES, _>(four.query, units, |units| widen_units(units, lowest, step))
        }
    });
    [each.map(|[dot, _]| dot), each.map(|[_, square]| square)]
}

/// Defines a kernel's loops over packed vectors by its `widen_halves`, for its instructions.
macro_rules! packed_loops {
    ($($features:literal)?) => {
        $(#[target_feature(enable = $features)])?
        fn unpack(packed: super::Packed, out: &mut [f32]) {
            super::packed::unpack(packed, out, |halves| widen_halves(halves));
        }

        $(#[target_feature(enable = $features)])?
        fn products(four: &super::FourPacked) -> [[f32; 4]; 2] {
            super::packed::products::<true>(four, |halves| widen_halves(halves))
        }

        $(#[target_feature(enable = $features)])?
        fn packed_dots(four: &super::FourPacked) -> [f32; 4] {
            super::packed::products::<false>(four, |halves| widen_halves(halves))[0]
        }
    };
}
pub(super) use packed_loops;
