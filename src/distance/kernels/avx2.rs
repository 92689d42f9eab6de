//! AVX2: 32 products in one instruction.

use std::arch::x86_64::*;

use super::portable::insert;
use super::{BLOCK, Kernel, SKETCH_ZERO, Scoring, portable};

static KERNEL: Kernel = Kernel {
    name: "avx2",
    dot,
    squared_distance,
    score_codes,
    score_sketches,
    insert,
    quantise,
    coarsen,
};

pub fn detect() -> Option<&'static Kernel> {
    is_x86_feature_detected!("avx2").then_some(&KERNEL)
}

portable::plain_loops!("avx2");

const WIDTH: usize = 32;

#[inline]
#[target_feature(enable = "avx2")]
fn load<T: bytemuck::Pod>(block: &[T; WIDTH]) -> __m256i {
    // SAFETY: the array has at least the 32 bytes that are read, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(block.as_ptr().cast()) }
}

/// Adds 16-bit products to 32-bit sums.
#[inline]
#[target_feature(enable = "avx2")]
fn add_wide(sum: __m256i, products: __m256i) -> __m256i {
    _mm256_add_epi32(sum, _mm256_madd_epi16(products, _mm256_set1_epi16(1)))
}

/// The sums of the lanes of four registers.
#[inline]
#[target_feature(enable = "avx2")]
fn sum_each([a, b, c, d]: [__m256i; 4]) -> [f32; 4] {
    let all = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
    let all = _mm_add_epi32(_mm256_castsi256_si128(all), _mm256_extracti128_si256::<1>(all));
    bytemuck::cast(_mm_cvtepi32_ps(all))
}

#[target_feature(enable = "avx2")]
fn score_codes(scoring: &Scoring<i8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<WIDTH>().0;
    scoring.in_fours(code.len(), rows, scores, |others| {
        let mut sums = [_mm256_setzero_si256(); 4];
        for (at, block) in code.iter().enumerate() {
            // The instruction wants one side unsigned, so the signs move to the other. Two
            // products of at most 127² cannot saturate their 16 bits.
            let block = load(block);
            let sizes = _mm256_abs_epi8(block);
            for (sum, other) in sums.iter_mut().zip(others) {
                *sum = add_wide(
                    *sum,
                    _mm256_maddubs_epi16(sizes, _mm256_sign_epi8(load(&other[at]), block)),
                );
            }
        }
        sum_each(sums)
    })
}

#[target_feature(enable = "avx2")]
fn score_sketches(scoring: &Scoring<u8>, rows: &[u32], scores: &mut [f32]) -> bool {
    const IN_BLOCK: usize = BLOCK / WIDTH;
    let (len, code) =
        (scoring.code.len().div_ceil(2 * BLOCK) * IN_BLOCK, scoring.code.as_chunks::<WIDTH>().0);
    // Sketches are lifted to be unsigned, so every sum starts from the negative of what that adds.
    let (lift, mask, zero) =
        (_mm256_set1_epi8(SKETCH_ZERO as i8), _mm256_set1_epi8(0x0f), _mm256_setzero_si256());
    let added =
        code.iter().fold(zero, |sum, block| add_wide(sum, _mm256_maddubs_epi16(lift, load(block))));
    let start = _mm256_sub_epi32(zero, added);
    scoring.in_fours(len, rows, scores, |others| {
        let mut sums = [start; 4];
        for at in 0..len {
            let first = at + at / IN_BLOCK * IN_BLOCK;
            let (low, high) =
                (load(&code[first]), load(code.get(first + IN_BLOCK).unwrap_or(&[0; WIDTH])));
            for (sum, other) in sums.iter_mut().zip(others) {
                let bytes = load(&other[at]);
                let lows = _mm256_maddubs_epi16(_mm256_and_si256(bytes, mask), low);
                let highs = _mm256_maddubs_epi16(
                    _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), mask),
                    high,
                );
                *sum = add_wide(*sum, _mm256_add_epi16(lows, highs));
            }
        }
        sum_each(sums)
    })
}
