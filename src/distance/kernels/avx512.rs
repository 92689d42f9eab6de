//! AVX-512 with VNNI: 64 products in one instruction.

use std::arch::x86_64::*;

use super::{BLOCK, Kernel, portable};

static KERNEL: Kernel = Kernel { name: "avx512", dot, squared_distance, code_dots, quantise };

pub fn detect() -> Option<&'static Kernel> {
    let present = is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vnni");
    present.then_some(&KERNEL)
}

portable::float_loops!("avx512f,avx512bw");

#[inline]
#[target_feature(enable = "avx512f")]
fn load(block: &[i8; BLOCK]) -> __m512i {
    // SAFETY: the array is the 64 bytes that are read, and the load needs no alignment.
    unsafe { _mm512_loadu_si512(block.as_ptr().cast()) }
}

/// The sums of the lanes of four registers.
#[inline]
#[target_feature(enable = "avx512f")]
fn sum_each([a, b, c, d]: [__m512i; 4]) -> __m128i {
    let ab = _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
    let cd = _mm512_add_epi32(_mm512_unpacklo_epi32(c, d), _mm512_unpackhi_epi32(c, d));
    let all = _mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd));
    let half = _mm256_add_epi32(_mm512_castsi512_si256(all), _mm512_extracti64x4_epi64::<1>(all));
    _mm_add_epi32(_mm256_castsi256_si128(half), _mm256_extracti128_si256::<1>(half))
}

#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn code_dots(code: &[i8], codes: &[i8], rows: &[u32], dots: &mut [f32]) {
    let (code, codes) = (code.as_chunks::<BLOCK>().0, codes.as_chunks::<BLOCK>().0);
    // The instruction wants one side unsigned, so rows are lifted by 128, and every sum starts
    // from the negative of what that adds.
    let (lift, zero) = (_mm512_set1_epi8(i8::MIN), _mm512_setzero_si512());
    let added = code.iter().fold(zero, |sum, block| _mm512_dpbusd_epi32(sum, lift, load(block)));
    let start = _mm512_sub_epi32(zero, added);
    let four_dots = |rows: [u32; 4]| -> [f32; 4] {
        let blocks_of = |row: u32| &codes[row as usize * code.len()..][..code.len()];
        let others =
            [blocks_of(rows[0]), blocks_of(rows[1]), blocks_of(rows[2]), blocks_of(rows[3])];
        let mut sums = [start; 4];
        for (at, block) in code.iter().enumerate() {
            let block = load(block);
            for (sum, other) in sums.iter_mut().zip(others) {
                *sum = _mm512_dpbusd_epi32(*sum, _mm512_xor_si512(load(&other[at]), lift), block);
            }
        }
        bytemuck::cast(_mm_cvtepi32_ps(sum_each(sums)))
    };
    super::in_fours(rows, dots, four_dots);
}
