//! Vectors of lower precision with AVX2. Four rows share each load of the query, and the final sums.

use std::arch::x86_64::*;

use super::packed::{Half, split_units};
use super::packed_scoring::{self, Products, Upcoming};
use super::{BLOCK, Packed, PackedQuery, PackedScoring};

/// The floats in a register, and the bytes.
const WIDTH: usize = 8;
const BYTES: usize = 32;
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
pub fn score_halves(scoring: &PackedScoring, rows: &[u32], scores: &mut [f32]) {
    let query = scoring.query.values;
    match scoring.needs_squares() {
        true => scoring.in_fours(rows, scores, |four, next| of_halves::<true>(query, four, next)),
        false => scoring.in_fours(rows, scores, |four, next| of_halves::<false>(query, four, next)),
    }
}

#[inline]
#[target_feature(enable = "avx2,f16c,fma")]
fn of_halves<const SQUARES: bool>(
    query: &[f32],
    four: [&[u8]; 4],
    upcoming: [Upcoming; 4],
) -> Products {
    let add =
        |sums: &mut [[__m256; 4]; 2], row: usize, query: [f32; WIDTH], halves: [Half; WIDTH]| {
            let values = _mm256_cvtph_ps(bytemuck::cast(halves));
            sums[0][row] = _mm256_fmadd_ps(bytemuck::cast(query), values, sums[0][row]);
            if SQUARES {
                sums[1][row] = _mm256_fmadd_ps(values, values, sums[1][row]);
            }
        };
    let (query, rest) = query.as_chunks::<WIDTH>();
    let halves = |row: usize| four[row].as_chunks::<2>().0;
    let whole = |row| &halves(row).as_chunks::<WIDTH>().0[..query.len()];
    let (rows, mut totals) = ([whole(0), whole(1), whole(2), whole(3)], [_mm_setzero_ps(); 2]);
    let mut finish = |[dots, squares]: [[__m256; 4]; 2]| {
        totals = [_mm_add_ps(totals[0], sum_each(dots)), _mm_add_ps(totals[1], sum_each(squares))];
    };
    for start in (0..query.len()).step_by(LONGEST_SUM) {
        let mut sums = [[_mm256_setzero_ps(); 4]; 2];
        for at in start..query.len().min(start + LONGEST_SUM) {
            let byte = at * size_of::<[Half; WIDTH]>();
            if byte.is_multiple_of(BLOCK) {
                upcoming.iter().for_each(|next| next.prefetch(byte));
            }
            for (row, values) in rows.into_iter().enumerate() {
                add(&mut sums, row, query[at], values[at]);
            }
        }
        finish(sums);
    }
    if !rest.is_empty() {
        let (done, mut sums) = (WIDTH * query.len(), [[_mm256_setzero_ps(); 4]; 2]);
        upcoming.iter().for_each(|next| next.prefetch(2 * done));
        (0..4).for_each(|row| add(&mut sums, row, padded(rest), padded(&halves(row)[done..])));
        finish(sums);
    }
    bytemuck::cast(totals)
}

#[target_feature(enable = "avx2")]
pub fn score_units(scoring: &PackedScoring, rows: &[u32], scores: &mut [f32]) {
    let query = scoring.query;
    match scoring.needs_squares() {
        _ if query.values.len() < BYTES => packed_scoring::score_units(scoring, rows, scores),
        true => scoring.in_fours(rows, scores, |four, next| of_units::<true>(query, four, next)),
        false => scoring.in_fours(rows, scores, |four, next| of_units::<false>(query, four, next)),
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn of_units<const SQUARES: bool>(
    query: &PackedQuery,
    four: [&[u8]; 4],
    upcoming: [Upcoming; 4],
) -> Products {
    let (code, zero) = (&query.code[..query.values.len()], _mm256_setzero_si256());
    let (mut headers, mut sums) = ([[0.0; 2]; 4], [[zero; 4]; 3]);
    for row in 0..4 {
        let ((header, units), mut own) = (split_units(four[row]), [zero; 3]);
        let mut add = |units: [u8; BYTES], code: [i16; BYTES]| {
            let [dot, sum, square] = &mut own;
            let halves: [__m128i; 2] = bytemuck::cast(units);
            for (half, code) in halves.into_iter().zip(bytemuck::cast::<_, [__m256i; 2]>(code)) {
                let wide = _mm256_cvtepu8_epi16(half);
                *dot = _mm256_add_epi32(*dot, _mm256_madd_epi16(wide, code));
                if SQUARES {
                    *square = _mm256_add_epi32(*square, _mm256_madd_epi16(wide, wide));
                }
            }
            if SQUARES {
                *sum = _mm256_add_epi32(*sum, _mm256_sad_epu8(bytemuck::cast(units), zero));
            }
        };
        let (whole, rest) = units.as_chunks::<BYTES>();
        upcoming[row].prefetch(0);
        for (at, (&units, &code)) in whole.iter().zip(code.as_chunks().0).enumerate() {
            if at % 2 == 1 {
                upcoming[row].prefetch(at * BYTES + BYTES);
            }
            add(units, code);
        }
        if let (1.., Some(&last), Some(&code)) =
            (rest.len(), units.last_chunk::<BYTES>(), code.last_chunk())
        {
            // The last register overlaps the one before, whose units must not count again.
            let kept = [[0u8; BYTES], [u8::MAX; BYTES]];
            let kept = bytemuck::pod_read_unaligned(&kept.as_flattened()[rest.len()..][..BYTES]);
            add(bytemuck::cast(_mm256_and_si256(bytemuck::cast(last), kept)), code);
        }
        (headers[row], [sums[0][row], sums[1][row], sums[2][row]]) = (header, own);
    }
    let [dots, units, squares] = sums;
    query.of_unit_sums(headers, [whole_sums(dots), whole_sums(units), whole_sums(squares)])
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

/// The sums of the lanes of four registers of whole numbers.
#[inline]
#[target_feature(enable = "avx2")]
pub fn whole_sums([a, b, c, d]: [__m256i; 4]) -> [i32; 4] {
    let all = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
    bytemuck::cast(_mm_add_epi32(_mm256_castsi256_si128(all), _mm256_extracti128_si256::<1>(all)))
}
