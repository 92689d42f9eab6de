//! Vectors of lower precision with AVX2. Four rows share each load of the query, and the final sums.

use std::arch::x86_64::*;

use super::packed::Half;
use super::{BLOCK, FourPacked, Packed};

/// The values in a register.
const WIDTH: usize = 8;
/// The terms in one running sum, past which it would lose digits that distances need.
const LONGEST_SUM: usize = 256;

pub fn is_supported() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("f16c")
        && is_x86_feature_detected!("fma")
}

#[target_feature(enable = "avx2,f16c")]
pub fn unpack(packed: Packed, out: &mut [f32]) {
    super::packed::unpack(packed, out, |halves| {
        let [low, high]: [__m128i; 2] = bytemuck::cast(*halves);
        bytemuck::cast([_mm256_cvtph_ps(low), _mm256_cvtph_ps(high)])
    });
}

#[target_feature(enable = "avx2,f16c,fma")]
pub fn products(four: &FourPacked) -> [[f32; 4]; 2] {
    of_either::<true>(four)
}

#[target_feature(enable = "avx2,f16c,fma")]
pub fn packed_dots(four: &FourPacked) -> [f32; 4] {
    of_either::<false>(four)[0]
}

#[inline]
#[target_feature(enable = "avx2,f16c,fma")]
fn of_either<const SQUARES: bool>(four: &FourPacked) -> [[f32; 4]; 2] {
    let (mut halves, mut units) = ([&[][..]; 4], [&[][..]; 4]);
    let (mut lowests, mut steps) = ([_mm256_setzero_ps(); 4], [1.0; 4]);
    for (row, packed) in four.rows.into_iter().enumerate() {
        match packed {
            Packed::Halves(values) => halves[row] = values,
            Packed::Units { units: values, lowest, step } => {
                (units[row], lowests[row], steps[row]) = (values, _mm256_set1_ps(lowest), step);
            }
        }
    }
    if let Packed::Halves(_) = four.rows[0] {
        let widen = |_, halves: [Half; WIDTH]| _mm256_cvtph_ps(bytemuck::cast(halves));
        return sums::<SQUARES, _>(four, halves, widen).map(bytemuck::cast);
    }
    let [dots, squares] = sums::<SQUARES, _>(four, units, |row, units: [u8; WIDTH]| {
        let units = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(bytemuck::cast(units)));
        _mm256_add_ps(_mm256_cvtepi32_ps(units), lowests[row])
    });
    let steps = bytemuck::cast(steps);
    [_mm_mul_ps(dots, steps), _mm_mul_ps(_mm_mul_ps(squares, steps), steps)].map(bytemuck::cast)
}

#[inline]
#[target_feature(enable = "avx2,f16c,fma")]
fn sums<const SQUARES: bool, T: Copy + Default>(
    four: &FourPacked,
    [a, b, c, d]: [&[T]; 4],
    widen: impl Fn(usize, [T; WIDTH]) -> __m256,
) -> [__m128; 2] {
    let add = |sums: &mut [[__m256; 4]; 2], row: usize, query: [f32; WIDTH], values: __m256| {
        sums[0][row] = _mm256_fmadd_ps(bytemuck::cast(query), values, sums[0][row]);
        if SQUARES {
            sums[1][row] = _mm256_fmadd_ps(values, values, sums[1][row]);
        }
    };
    let (query, rest) = four.query.as_chunks::<WIDTH>();
    let whole = |row| &<[T]>::as_chunks::<WIDTH>(row).0[..query.len()];
    let (rows, mut totals) = ([whole(a), whole(b), whole(c), whole(d)], [_mm_setzero_ps(); 2]);
    let mut finish = |[dots, squares]: [[__m256; 4]; 2]| {
        totals = [_mm_add_ps(totals[0], sum_each(dots)), _mm_add_ps(totals[1], sum_each(squares))];
    };
    for start in (0..query.len()).step_by(LONGEST_SUM) {
        let mut sums = [[_mm256_setzero_ps(); 4]; 2];
        for at in start..query.len().min(start + LONGEST_SUM) {
            let byte = at * size_of::<[T; WIDTH]>();
            if byte.is_multiple_of(BLOCK) {
                four.prefetch(byte);
            }
            for (row, values) in rows.into_iter().enumerate() {
                add(&mut sums, row, query[at], widen(row, values[at]));
            }
        }
        finish(sums);
    }
    if !rest.is_empty() {
        let (done, mut sums) = (WIDTH * query.len(), [[_mm256_setzero_ps(); 4]; 2]);
        let kept: __m256 = bytemuck::cast(padded(&[u32::MAX; WIDTH][..rest.len()]));
        for (row, values) in [a, b, c, d].into_iter().enumerate() {
            let values = _mm256_and_ps(widen(row, padded(&values[done..])), kept);
            add(&mut sums, row, padded(rest), values);
        }
        finish(sums);
    }
    // A row need not start where a cache line does.
    four.upcoming.inspect(|rows| four.prefetch(rows[0].len() - 1));
    totals
}

#[inline(always)]
fn padded<T: Copy + Default>(few: &[T]) -> [T; WIDTH] {
    std::array::from_fn(|at| few.get(at).copied().unwrap_or_default())
}

#[inline]
#[target_feature(enable = "avx2")]
fn sum_each([a, b, c, d]: [__m256; 4]) -> __m128 {
    let all = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    _mm_add_ps(_mm256_castps256_ps128(all), _mm256_extractf128_ps::<1>(all))
}
