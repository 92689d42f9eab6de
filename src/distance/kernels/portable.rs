//! Plain Rust, shaped for the compiler to vectorise. The other kernels inline the `f32` loops,
//! which gives them wider registers but the same order of additions, and so the same bits.

use super::bitmaps::{count_ones, list_ones};
use super::bits::score_bits;
use super::bounds::{bound_columns, bound_rows};
use super::edge_codes::encode_edges;
use super::packed::{Half, packed_loops};
use super::rotation::rotate;
use super::signs::least_by_signs;
use super::tile::{
    Dots, Minima, Quads, TILE_COLUMNS, TILE_ROWS, Tile, TileCodes, least_minima, terms,
};
use super::{BLOCK, COARSENING, EDGES, Kernel, LANES, SQ4_ZERO, Scoring, Screening};

pub static KERNEL: Kernel = super::kernel_of_this_file!("portable");

packed_loops!();

fn widen_halves(halves: &[Half; LANES]) -> [f32; LANES] {
    halves.map(|bytes| half::f16::from_le_bytes(bytes).to_f32_const())
}

/// Sums `term(a, b)` over both slices, in independent lanes.
#[inline(always)]
fn sum_lanes(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            lanes[lane] += term(a[lane], b[lane]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(0.0, |all, (&a, &b)| all + term(a, b));
    lanes.into_iter().fold(rest, |all, lane| all + lane)
}

#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    sum_lanes(a, b, |a, b| a * b)
}

#[inline(always)]
pub fn squared_distance(a: &[f32], a_factor: f32, b: &[f32], b_factor: f32) -> f32 {
    let square = |gap: f32| gap * gap;
    sum_lanes(a, b, |a, b| square(a * a_factor - b * b_factor))
}

#[inline(always)]
pub fn quantise(point: &[f32], code: &mut [i8]) -> (f32, i32) {
    /// Adding this leaves a small number, rounded, in the low bits of the sum.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    // Sizes sort as their bits do, and NaN comes last.
    let largest = f32::from_bits(point.iter().fold(0, |most, it| it.abs().to_bits().max(most)));
    let units_per_one = if largest > 0.0 { 127.0 / largest } else { 0.0 };
    let mut square = 0;
    for (value, unit) in point.iter().zip(code) {
        *unit = (value * units_per_one + ROUNDER).to_bits() as i8;
        square += i32::from(*unit) * i32::from(*unit);
    }
    (largest / 127.0, square)
}

#[inline(always)]
pub fn coarsen(code: &[i8], sq4: &mut [u8]) -> (i64, usize) {
    let (mut square, mut zeros, zero) = (0, 0, i16::from(SQ4_ZERO));
    sq4.fill(SQ4_ZERO << 4);
    for (at, block) in code.as_chunks::<BLOCK>().0.iter().enumerate() {
        let (kept, factor) = if at % 2 == 0 { (0xf0, 1) } else { (0x0f, 16) };
        let (mut block_square, mut block_zeros) = (0i32, 0u8);
        for (&unit, byte) in block.iter().zip(&mut sq4.as_chunks_mut::<BLOCK>().0[at / 2]) {
            let unit = i16::from(unit);
            let half =
                ((unit + COARSENING * zero + COARSENING / 2) as u16 / COARSENING as u16) as i16;
            *byte = *byte & kept | (half * factor) as u8;
            block_square += i32::from(unit * (2 * COARSENING * (half - zero) - unit));
            block_zeros += u8::from(half == zero);
        }
        square += i64::from(block_square);
        zeros += usize::from(block_zeros);
    }
    (square, zeros)
}

#[inline]
fn tile_dots(rows: TileCodes, quads: &[Quads]) -> Dots {
    let mut dots = [[0; TILE_COLUMNS]; TILE_ROWS];
    for (rows, columns) in terms(rows, quads) {
        for (dots, row) in dots.iter_mut().zip(rows) {
            for (dot, column) in dots.iter_mut().zip(columns.0) {
                *dot += (0..4).map(|at| i32::from(row[at]) * i32::from(column[at])).sum::<i32>();
            }
        }
    }
    dots
}

fn multiply(tile: &Tile, minima: &mut [Minima; TILE_ROWS]) {
    tile.keep_minima(&tile_dots(tile.codes(), tile.quads), minima);
}

fn block_dot(own: &[i8; BLOCK], other: &[i8; BLOCK]) -> i32 {
    own.iter().zip(other).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum()
}

fn score_sq8(scoring: &Scoring<i8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<BLOCK>().0;
    scoring.in_fours(code.len(), rows, scores, |four| {
        let mut sums = [0i32; 4];
        for (at, block) in code.iter().enumerate() {
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                *sum = sum.wrapping_add(block_dot(block, other));
            }
        }
        sums.map(|sum| sum as f32)
    })
}

pub fn score_wide(scoring: &Scoring<i8, i16>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<BLOCK>().0;
    scoring.in_fours(code.len(), rows, scores, |four| {
        let mut sums = [0i32; 4];
        for (at, block) in code.iter().enumerate() {
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                let products = block.iter().zip(other).map(|(&a, &b)| i32::from(a) * i32::from(b));
                *sum = sum.wrapping_add(products.sum());
            }
        }
        sums.map(|sum| sum as f32)
    })
}

fn score_sq4(scoring: &Scoring<u8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<BLOCK>().0;
    scoring.in_fours(code.len().div_ceil(2), rows, scores, |four| {
        let mut sums = [0i32; 4];
        for (at, pair) in code.chunks(2).enumerate() {
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                for (block, shift) in pair.iter().zip([0, 4]) {
                    let value = |byte: u8| (byte >> shift & 0x0f) as i8 - SQ4_ZERO as i8;
                    *sum += block_dot(block, &other.map(value));
                }
            }
        }
        sums.map(|sum| sum as f32)
    })
}

fn screen(screening: &Screening, scores: &mut [f32; EDGES]) {
    let mut sums = [0; EDGES];
    for (strips, tables) in screening.pairs() {
        for (signs, [low, high]) in strips.iter().zip(tables) {
            for (sum, &byte) in sums.iter_mut().zip(signs) {
                *sum += u16::from(low[usize::from(byte & 0x0f)] + high[usize::from(byte >> 4)]);
            }
        }
    }
    screening.estimate(sums, scores);
}

pub fn insert(keys: &mut [u64], key: u64) -> usize {
    let at = keys.partition_point(|&other| other < key);
    keys.copy_within(at..keys.len() - 1, at + 1);
    keys[at] = key;
    at
}

/// Defines the loops of a kernel that need no help as these, compiled for its instructions.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! plain_loops {
    ($features:literal) => {
        #[target_feature(enable = $features)]
        fn dot(a: &[f32], b: &[f32]) -> f32 {
            portable::dot(a, b)
        }

        #[target_feature(enable = $features)]
        fn squared_distance(a: &[f32], a_factor: f32, b: &[f32], b_factor: f32) -> f32 {
            portable::squared_distance(a, a_factor, b, b_factor)
        }

        #[target_feature(enable = $features)]
        fn quantise(point: &[f32], code: &mut [i8]) -> (f32, i32) {
            portable::quantise(point, code)
        }

        #[target_feature(enable = $features)]
        fn coarsen(code: &[i8], sq4: &mut [u8]) -> (i64, usize) {
            portable::coarsen(code, sq4)
        }

        #[target_feature(enable = $features)]
        fn rotate(point: &mut [f32]) {
            super::rotation::rotate(point);
        }

        #[target_feature(enable = $features)]
        fn encode_edges(edges: &super::Edges, out: &mut [super::Strip]) {
            super::edge_codes::encode_edges(edges, out);
        }

        #[target_feature(enable = $features)]
        fn least_by_signs(scan: &super::SignScan, rows: &[u32], least: &mut [f32]) {
            super::signs::least_by_signs(scan, rows, least);
        }

        #[target_feature(enable = $features)]
        fn score_bits(scoring: &super::BitScoring, rows: &[u32], scores: &mut [f32]) {
            super::bits::score_bits(scoring, rows, scores);
        }

        #[target_feature(enable = $features)]
        fn count_ones(words: &[usize]) -> usize {
            super::bitmaps::count_ones(words)
        }

        #[target_feature(enable = $features)]
        fn list_ones(words: &[usize], rows: &mut [u32]) {
            super::bitmaps::list_ones(words, rows);
        }

        #[target_feature(enable = $features)]
        fn bound_rows(bounds: &super::RowBounds, dots: &mut super::Lanes) -> bool {
            super::bounds::bound_rows(bounds, dots)
        }

        #[target_feature(enable = $features)]
        fn bound_columns(bounds: &super::ColumnBounds, least: &mut super::Lanes) -> bool {
            super::bounds::bound_columns(bounds, least)
        }

        #[target_feature(enable = $features)]
        fn least_minima(minima: &super::Minima, least: &mut [u32]) {
            super::tile::least_minima(minima, least);
        }
    };
}
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(super) use plain_loops;
