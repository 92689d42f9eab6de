//! NEON, which every 64-bit ARM processor has: 16 products in two instructions.

use std::arch::aarch64::*;

use super::packed::{Half, packed_loops};
use super::portable::{insert, score_wide};
use super::tile::{Dots, Minima, Quads, TILE_ROWS, Tile, TileCodes, terms};
use super::{BLOCK, EDGES, Kernel, SQ4_ZERO, Scoring, Screening, portable};

static KERNEL: Kernel = super::kernel_of_this_file!("neon");

pub fn detect() -> Option<&'static Kernel> {
    std::arch::is_aarch64_feature_detected!("neon").then_some(&KERNEL)
}

portable::plain_loops!("neon");
packed_loops!("neon");

/// The intrinsics for this need a newer Rust than the oldest that is supported.
#[inline]
#[target_feature(enable = "neon")]
fn widen_halves(halves: &[Half; 16]) -> [f32; 16] {
    let widen = |eight: uint16x8_t| {
        let (low, high): (float32x4_t, float32x4_t);
        // SAFETY: both instructions are part of NEON, and touch only the registers named.
        unsafe {
            std::arch::asm!(
                "fcvtl {low:v}.4s, {eight:v}.4h",
                "fcvtl2 {high:v}.4s, {eight:v}.8h",
                eight = in(vreg) eight,
                low = out(vreg) low,
                high = out(vreg) high,
                options(pure, nomem, nostack),
            );
        }
        [low, high]
    };
    let [first, second]: [uint16x8_t; 2] = bytemuck::cast(*halves);
    bytemuck::cast([widen(first), widen(second)])
}

#[inline(always)]
fn quarters<T: bytemuck::Pod>(block: &[T; BLOCK]) -> [int8x16_t; 4] {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(block))
}

/// Adds the products of `a` and `b` to `sum`. Two of at most 127² fit in 16 bits.
#[inline]
#[target_feature(enable = "neon")]
fn add_products(sum: int32x4_t, a: int8x16_t, b: int8x16_t) -> int32x4_t {
    vpadalq_s16(sum, vmlal_high_s8(vmull_s8(vget_low_s8(a), vget_low_s8(b)), a, b))
}

/// The sums of the lanes of four registers.
#[inline]
#[target_feature(enable = "neon")]
fn sum_each([a, b, c, d]: [int32x4_t; 4]) -> [f32; 4] {
    bytemuck::cast(vcvtq_f32_s32(vpaddq_s32(vpaddq_s32(a, b), vpaddq_s32(c, d))))
}

#[target_feature(enable = "neon")]
fn score_sq8(scoring: &Scoring<i8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<BLOCK>().0;
    scoring.in_fours(code.len(), rows, scores, |four| {
        let mut sums = [vdupq_n_s32(0); 4];
        for (at, block) in code.iter().enumerate() {
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                for (own, other) in quarters(block).into_iter().zip(quarters(other)) {
                    *sum = add_products(*sum, own, other);
                }
            }
        }
        sum_each(sums)
    })
}

#[target_feature(enable = "neon")]
fn score_sq4(scoring: &Scoring<u8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<BLOCK>().0;
    let (len, mask, zero) = (code.len().div_ceil(2), vdupq_n_s8(0x0f), vdupq_n_s8(SQ4_ZERO as i8));
    let value = |bytes| vsubq_s8(vandq_s8(bytes, mask), zero);
    scoring.in_fours(len, rows, scores, |four| {
        let mut sums = [vdupq_n_s32(0); 4];
        for at in 0..len {
            let (low, high) =
                (quarters(&code[2 * at]), quarters(code.get(2 * at + 1).unwrap_or(&[0; BLOCK])));
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                for (quarter, bytes) in quarters(other).into_iter().enumerate() {
                    *sum = add_products(*sum, low[quarter], value(bytes));
                    *sum = add_products(*sum, high[quarter], value(vshrq_n_s8::<4>(bytes)));
                }
            }
        }
        sum_each(sums)
    })
}

#[inline]
#[target_feature(enable = "neon")]
fn tile_dots(rows: TileCodes, quads: &[Quads]) -> Dots {
    // There are registers for 8 columns at a time, each of which takes two lanes.
    let mut dots = [[[vdupq_n_s32(0); 2]; 8]; TILE_ROWS];
    for eighth in 0..8 {
        let mut sums = [[[vdupq_n_s32(0); 2]; 2]; TILE_ROWS];
        for (rows, columns) in terms(rows, quads) {
            let columns = bytemuck::cast_ref::<_, [[int8x16_t; 2]; 8]>(columns)[eighth];
            for (sums, row) in sums.iter_mut().zip(rows) {
                let row: int8x16_t = bytemuck::cast([row; 4]);
                for ([low, high], four) in sums.iter_mut().zip(columns) {
                    *low = vpadalq_s16(*low, vmull_s8(vget_low_s8(four), vget_low_s8(row)));
                    *high = vpadalq_s16(*high, vmull_high_s8(four, row));
                }
            }
        }
        for (dots, sums) in dots.iter_mut().zip(sums) {
            dots[eighth] = sums.map(|[low, high]| vpaddq_s32(low, high));
        }
    }
    bytemuck::cast(dots)
}

#[target_feature(enable = "neon")]
fn multiply(tile: &Tile, minima: &mut [Minima; TILE_ROWS]) {
    tile.keep_minima(&tile_dots(tile.codes(), tile.quads), minima);
}

#[target_feature(enable = "neon")]
fn screen(screening: &Screening, scores: &mut [f32; EDGES]) {
    let mut sums = [[vdupq_n_u16(0); 2]; 2];
    for (strips, tables) in screening.pairs() {
        for (&signs, &tables) in strips.iter().zip(tables) {
            let [signs, [low, high]]: [[uint8x16_t; 2]; 2] =
                [bytemuck::cast(signs), bytemuck::cast(tables)];
            for ([first, second], signs) in sums.iter_mut().zip(signs) {
                let bytes = vaddq_u8(
                    vqtbl1q_u8(low, vandq_u8(signs, vdupq_n_u8(0x0f))),
                    vqtbl1q_u8(high, vshrq_n_u8::<4>(signs)),
                );
                *first = vaddw_u8(*first, vget_low_u8(bytes));
                *second = vaddw_high_u8(*second, bytes);
            }
        }
    }
    screening.estimate(bytemuck::cast(sums), scores);
}
