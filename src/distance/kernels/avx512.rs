//! AVX-512 with VNNI: 64 products in one instruction.

use std::arch::x86_64::*;

use super::avx2::{score_wide, screen};
use super::avx2_packed::{self, score_halves, score_units, unpack};
use super::tile::{Dots, Minima, Quads, TILE_ROWS, Tile, TileCodes, terms};
use super::{BLOCK, KEYS_IN_BLOCK, Kernel, SQ4_ZERO, Scoring, portable};

static KERNEL: Kernel = super::kernel_of_this_file!("avx512");

pub fn detect() -> Option<&'static Kernel> {
    let present = is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vnni")
        && avx2_packed::is_supported()
        && is_x86_feature_detected!("popcnt");
    present.then_some(&KERNEL)
}

portable::plain_loops!("avx512f,avx512bw,popcnt");

#[inline]
#[target_feature(enable = "avx512f")]
fn load<T: bytemuck::Pod>(block: &[T; BLOCK]) -> __m512i {
    // SAFETY: the array has at least the 64 bytes that are read, and the load needs no alignment.
    unsafe { _mm512_loadu_si512(block.as_ptr().cast()) }
}

/// The sums of the lanes of four registers.
#[inline]
#[target_feature(enable = "avx512f")]
fn sum_each([a, b, c, d]: [__m512i; 4]) -> [f32; 4] {
    let ab = _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
    let cd = _mm512_add_epi32(_mm512_unpacklo_epi32(c, d), _mm512_unpackhi_epi32(c, d));
    let all = _mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd));
    let half = _mm256_add_epi32(_mm512_castsi512_si256(all), _mm512_extracti64x4_epi64::<1>(all));
    let sums = _mm_add_epi32(_mm256_castsi256_si128(half), _mm256_extracti128_si256::<1>(half));
    bytemuck::cast(_mm_cvtepi32_ps(sums))
}

/// The instruction wants one side unsigned, so rows are lifted, and every sum starts from the
/// negative of what that adds.
#[inline]
#[target_feature(enable = "avx512f,avx512vnni")]
fn start_of_sums(code: &[[i8; BLOCK]], lift: __m512i) -> __m512i {
    let zero = _mm512_setzero_si512();
    _mm512_sub_epi32(
        zero,
        code.iter().fold(zero, |sum, block| _mm512_dpbusd_epi32(sum, lift, load(block))),
    )
}

#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn score_sq8(scoring: &Scoring<i8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let (code, lift) = (scoring.code.as_chunks::<BLOCK>().0, _mm512_set1_epi8(i8::MIN));
    let start = start_of_sums(code, lift);
    scoring.in_fours(code.len(), rows, scores, |four| {
        let mut sums = [start; 4];
        for (at, block) in code.iter().enumerate() {
            let block = load(block);
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                *sum = _mm512_dpbusd_epi32(*sum, _mm512_xor_si512(load(other), lift), block);
            }
        }
        sum_each(sums)
    })
}

#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn score_sq4(scoring: &Scoring<u8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let (code, mask) = (scoring.code.as_chunks::<BLOCK>().0, _mm512_set1_epi8(0x0f));
    let (len, start) =
        (code.len().div_ceil(2), start_of_sums(code, _mm512_set1_epi8(SQ4_ZERO as i8)));
    scoring.in_fours(len, rows, scores, |four| {
        let mut sums = [start; 4];
        for at in 0..len {
            let (low, high) =
                (load(&code[2 * at]), load(code.get(2 * at + 1).unwrap_or(&[0; BLOCK])));
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                let bytes = load(other);
                *sum = _mm512_dpbusd_epi32(*sum, _mm512_and_si512(bytes, mask), low);
                *sum = _mm512_dpbusd_epi32(
                    *sum,
                    _mm512_and_si512(_mm512_srli_epi16::<4>(bytes), mask),
                    high,
                );
            }
        }
        sum_each(sums)
    })
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn tile_dots(rows: TileCodes, quads: &[Quads]) -> Dots {
    let mut sums = [[_mm512_setzero_si512(); 4]; TILE_ROWS];
    for (rows, &columns) in terms(rows, quads) {
        let columns: [__m512i; 4] = bytemuck::cast(columns);
        for (sums, row) in sums.iter_mut().zip(rows) {
            let row = _mm512_set1_epi32(bytemuck::cast(row));
            for (sum, sixteen) in sums.iter_mut().zip(columns) {
                *sum = _mm512_dpbusd_epi32(*sum, sixteen, row);
            }
        }
    }
    bytemuck::cast(sums)
}

#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn multiply(tile: &Tile, minima: &mut [Minima; TILE_ROWS]) {
    tile.keep_minima(&tile_dots(tile.codes(), tile.quads), minima);
}

/// Rewrites every key, which for a few is quicker than the mispredicted branches of a search.
#[target_feature(enable = "avx512f,popcnt")]
fn insert(keys: &mut [u64], key: u64) -> usize {
    const FEW: usize = 256;
    if keys.len() > FEW {
        return portable::insert(keys, key);
    }
    let (key, mut before, mut at) = (_mm512_set1_epi64(key as i64), _mm512_setzero_si512(), 0);
    for block in keys.as_chunks_mut::<KEYS_IN_BLOCK>().0 {
        let old: __m512i = bytemuck::cast(*block);
        let shifted = _mm512_alignr_epi64::<7>(old, before);
        *block = bytemuck::cast(_mm512_min_epu64(old, _mm512_max_epu64(shifted, key)));
        at += _mm512_cmplt_epu64_mask(old, key).count_ones() as usize;
        before = old;
    }
    at
}
