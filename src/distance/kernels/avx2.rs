//! AVX2: 32 products in one instruction.

use std::arch::x86_64::*;

use super::{Kernel, portable};

static KERNEL: Kernel = Kernel { name: "avx2", dot, squared_distance, code_dots, quantise };

pub fn detect() -> Option<&'static Kernel> {
    is_x86_feature_detected!("avx2").then_some(&KERNEL)
}

portable::float_loops!("avx2");

const WIDTH: usize = 32;

#[inline]
#[target_feature(enable = "avx2")]
fn load(block: &[i8; WIDTH]) -> __m256i {
    // SAFETY: the array is the 32 bytes that are read, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(block.as_ptr().cast()) }
}

#[target_feature(enable = "avx2")]
fn code_dots(code: &[i8], codes: &[i8], rows: &[u32], dots: &mut [f32]) {
    let (code, codes) = (code.as_chunks::<WIDTH>().0, codes.as_chunks::<WIDTH>().0);
    let ones = _mm256_set1_epi16(1);
    let four_dots = |rows: [u32; 4]| -> [f32; 4] {
        let blocks_of = |row: u32| &codes[row as usize * code.len()..][..code.len()];
        let others =
            [blocks_of(rows[0]), blocks_of(rows[1]), blocks_of(rows[2]), blocks_of(rows[3])];
        let mut sums = [_mm256_setzero_si256(); 4];
        for (at, block) in code.iter().enumerate() {
            // The instruction wants one side unsigned, so the signs move to the other. Two
            // products of at most 127² cannot saturate their 16 bits.
            let block = load(block);
            let sizes = _mm256_abs_epi8(block);
            for (sum, other) in sums.iter_mut().zip(others) {
                let pairs = _mm256_maddubs_epi16(sizes, _mm256_sign_epi8(load(&other[at]), block));
                *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(pairs, ones));
            }
        }
        let [a, b, c, d] = sums;
        let all = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
        let all = _mm_add_epi32(_mm256_castsi256_si128(all), _mm256_extracti128_si256::<1>(all));
        bytemuck::cast(_mm_cvtepi32_ps(all))
    };
    super::in_fours(rows, dots, four_dots);
}
