//! AVX2: 32 products in one instruction.

use std::arch::x86_64::*;

use super::avx2_packed::{self, score_halves, score_units, unpack, whole_sums};
use super::tile::{Dots, Minima, Quads, TILE_ROWS, Tile, TileCodes, terms};
use super::{BLOCK, EDGES, Kernel, SQ4_ZERO, Scoring, Screening, portable};

static KERNEL: Kernel = super::kernel_of_this_file!("avx2");

pub fn detect() -> Option<&'static Kernel> {
    let present = avx2_packed::is_supported() && is_x86_feature_detected!("popcnt");
    present.then_some(&KERNEL)
}

portable::plain_loops!("avx2,popcnt");

#[inline(always)]
fn halves<T: bytemuck::Pod>(block: &[T; BLOCK]) -> [__m256i; 2] {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(block))
}

/// Multiplies two blocks, adding four products into each 16 bits.
#[inline]
#[target_feature(enable = "avx2")]
fn byte_products(unsigned: [__m256i; 2], signed: [__m256i; 2]) -> __m256i {
    _mm256_add_epi16(
        _mm256_maddubs_epi16(unsigned[0], signed[0]),
        _mm256_maddubs_epi16(unsigned[1], signed[1]),
    )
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
fn sum_each(four: [__m256i; 4]) -> [f32; 4] {
    bytemuck::cast(_mm_cvtepi32_ps(bytemuck::cast(whole_sums(four))))
}

#[target_feature(enable = "avx2")]
fn score_sq8(scoring: &Scoring<i8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<BLOCK>().0;
    scoring.in_fours(code.len(), rows, scores, |four| {
        let mut sums = [_mm256_setzero_si256(); 4];
        for (at, block) in code.iter().enumerate() {
            // The instruction wants one side unsigned, so the signs move to the other. Two
            // products of at most 127² cannot saturate their 16 bits.
            let [first, second] = halves(block);
            let sizes = [_mm256_abs_epi8(first), _mm256_abs_epi8(second)];
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                let [a, b] = halves(other);
                *sum = add_wide(*sum, _mm256_maddubs_epi16(sizes[0], _mm256_sign_epi8(a, first)));
                *sum = add_wide(*sum, _mm256_maddubs_epi16(sizes[1], _mm256_sign_epi8(b, second)));
            }
        }
        sum_each(sums)
    })
}

#[target_feature(enable = "avx2")]
pub fn score_wide(scoring: &Scoring<i8, i16>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<BLOCK>().0;
    scoring.in_fours(code.len(), rows, scores, |four| {
        let mut sums = [_mm256_setzero_si256(); 4];
        for (at, &block) in code.iter().enumerate() {
            let quarters: [__m256i; 4] = bytemuck::cast(block);
            for (sum, &other) in sums.iter_mut().zip(four.blocks(at)) {
                for (own, other) in
                    quarters.into_iter().zip(bytemuck::cast::<_, [__m128i; 4]>(other))
                {
                    *sum =
                        _mm256_add_epi32(*sum, _mm256_madd_epi16(own, _mm256_cvtepi8_epi16(other)));
                }
            }
        }
        sum_each(sums)
    })
}

#[target_feature(enable = "avx2")]
fn score_sq4(scoring: &Scoring<u8>, rows: &[u32], scores: &mut [f32]) -> bool {
    let code = scoring.code.as_chunks::<BLOCK>().0;
    // SQ4 codes are lifted to be unsigned, so every sum starts from the negative of what that adds.
    let (lift, mask, zero) =
        (_mm256_set1_epi8(SQ4_ZERO as i8), _mm256_set1_epi8(0x0f), _mm256_setzero_si256());
    let added =
        code.iter().fold(zero, |sum, block| add_wide(sum, byte_products([lift; 2], halves(block))));
    let (len, start) = (code.len().div_ceil(2), _mm256_sub_epi32(zero, added));
    scoring.in_fours(len, rows, scores, |four| {
        let mut sums = [start; 4];
        for at in 0..len {
            let (low, high) =
                (halves(&code[2 * at]), halves(code.get(2 * at + 1).unwrap_or(&[0; BLOCK])));
            for (sum, other) in sums.iter_mut().zip(four.blocks(at)) {
                let [a, b] = halves(other);
                let lows = [_mm256_and_si256(a, mask), _mm256_and_si256(b, mask)];
                let highs = [
                    _mm256_and_si256(_mm256_srli_epi16::<4>(a), mask),
                    _mm256_and_si256(_mm256_srli_epi16::<4>(b), mask),
                ];
                // Eight products of at most 15 · 127 fit in 16 bits.
                *sum = add_wide(
                    *sum,
                    _mm256_add_epi16(byte_products(lows, low), byte_products(highs, high)),
                );
            }
        }
        sum_each(sums)
    })
}

#[inline]
#[target_feature(enable = "avx2")]
fn tile_dots(rows: TileCodes, quads: &[Quads]) -> Dots {
    // There are registers for 16 columns at a time.
    let mut dots = [[[_mm256_setzero_si256(); 2]; 4]; TILE_ROWS];
    for quarter in 0..4 {
        let mut sums = [[_mm256_setzero_si256(); 2]; TILE_ROWS];
        for (rows, columns) in terms(rows, quads) {
            let columns = bytemuck::cast_ref::<_, [[__m256i; 2]; 4]>(columns)[quarter];
            for (sums, row) in sums.iter_mut().zip(rows) {
                let row = _mm256_set1_epi32(bytemuck::cast(row));
                for (sum, eight) in sums.iter_mut().zip(columns) {
                    *sum = add_wide(*sum, _mm256_maddubs_epi16(eight, row));
                }
            }
        }
        dots.iter_mut().zip(sums).for_each(|(dots, sums)| dots[quarter] = sums);
    }
    bytemuck::cast(dots)
}

#[target_feature(enable = "avx2")]
fn multiply(tile: &Tile, minima: &mut [Minima; TILE_ROWS]) {
    tile.keep_minima(&tile_dots(tile.codes(), tile.quads), minima);
}

#[target_feature(enable = "avx2")]
pub fn screen(screening: &Screening, scores: &mut [f32; EDGES]) {
    let (mask, zero) = (_mm256_set1_epi8(0x0f), _mm256_setzero_si256());
    let look_up = |table: [u8; 16], halves| {
        let table = _mm256_broadcastsi128_si256(bytemuck::cast(table));
        _mm256_shuffle_epi8(table, _mm256_and_si256(halves, mask))
    };
    let (mut low, mut high) = (zero, zero);
    for (strips, tables) in screening.pairs() {
        let mut bytes = zero;
        for (&signs, &[first, second]) in strips.iter().zip(tables) {
            let signs = bytemuck::cast(signs);
            bytes = _mm256_add_epi8(bytes, look_up(first, signs));
            bytes = _mm256_add_epi8(bytes, look_up(second, _mm256_srli_epi16::<4>(signs)));
        }
        low = _mm256_add_epi16(low, _mm256_unpacklo_epi8(bytes, zero));
        high = _mm256_add_epi16(high, _mm256_unpackhi_epi8(bytes, zero));
    }
    let sums = [
        _mm256_permute2x128_si256::<0x20>(low, high),
        _mm256_permute2x128_si256::<0x31>(low, high),
    ];
    screening.estimate(bytemuck::cast(sums), scores);
}

#[target_feature(enable = "avx2")]
fn insert(keys: &mut [u64], key: u64) -> usize {
    /// Rewriting this many keys is quicker than one mispredicted branch...
    const FEW: usize = 64;
    /// ...and past this many the system's own move is quicker.
    const MANY: usize = 512;
    if keys.len() > MANY {
        return portable::insert(keys, key);
    }
    let turned = |keys| _mm256_permute4x64_epi64::<0b10_01_00_11>(keys);
    let (is_few, mut blocks) = (keys.len() <= FEW, keys.as_chunks_mut::<4>().0);
    let mut start = 0;
    if !is_few {
        // Whole blocks move up by one place, down to the one that the key belongs in.
        start = blocks.len() - 1;
        while start > 0 && blocks[start - 1][3] >= key {
            let below = turned(bytemuck::cast(blocks[start - 1]));
            let block = turned(bytemuck::cast(blocks[start]));
            blocks[start] = bytemuck::cast(_mm256_blend_epi32::<0b11>(block, below));
            start -= 1;
        }
        blocks = &mut blocks[start..=start];
    }
    // The instruction compares with signs.
    let signed = |keys| _mm256_xor_si256(keys, _mm256_set1_epi64x(i64::MIN));
    let key = _mm256_set1_epi64x(key as i64);
    let (mut carried, mut smaller) = (key, _mm256_setzero_si256());
    for block in blocks {
        let old: __m256i = bytemuck::cast(*block);
        let stays = _mm256_cmpgt_epi64(signed(key), signed(old));
        // Each place hands the greater of its key and the new one to the next.
        let handed = turned(_mm256_blendv_epi8(old, key, stays));
        let shifted = _mm256_blend_epi32::<0b11>(handed, carried);
        *block = bytemuck::cast(_mm256_blendv_epi8(shifted, old, stays));
        (carried, smaller) = (handed, _mm256_sub_epi64(smaller, stays));
    }
    4 * start + bytemuck::cast::<_, [u64; 4]>(smaller).iter().sum::<u64>() as usize
}
