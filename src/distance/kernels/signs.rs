//! The loop over sign codes, which takes a bit from each dimension.

use super::prefetch;

/// Sign codes, and a query of two bits for each dimension to compare them with.
pub struct SignScan<'a> {
    /// For each row, `stride` words: its two factors, and then its bits.
    pub codes: &'a [u64],
    /// At least one more than the length of `planes`.
    pub stride: usize,
    /// The high and the low bits of each 64 values of the query.
    pub planes: &'a [[u64; 2]],
    /// The query's squared length.
    pub square: f32,
    /// Twice the most that its product with a row's signs can be, if no bit differs...
    pub most_product: f32,
    /// ...and what each low bit that differs takes from that. A high bit takes twice as much.
    pub step: f32,
}

/// The first word of a code, from the row's squared length and what its signs are multiplied by.
pub fn sign_factors(square: f32, factor: f32) -> u64 {
    u64::from(square.to_bits()) | u64::from(factor.to_bits()) << 32
}

#[inline(always)]
pub(super) fn least_by_signs(scan: &SignScan, rows: &[u32], least: &mut [f32]) {
    /// The rows are scattered, and each takes far less time to score than to arrive.
    const LEAD: usize = 32;
    /// Rounding a query overstates its product with its own signs, which is truly this share of
    /// that. So a row that points away from it would seem further than it is.
    const OPPOSED: f32 = 0.86;
    let &SignScan { codes, stride, planes, square, most_product, step } = scan;
    for (at, (&row, least)) in rows.iter().zip(least).enumerate() {
        if let Some(&next) = rows.get(at + LEAD) {
            prefetch(codes, next as usize * stride, stride);
        }
        let code = &codes[row as usize * stride..][..=planes.len()];
        let mut differing = 0;
        for (signs, [high, low]) in code[1..].iter().zip(planes) {
            differing += 2 * (signs ^ high).count_ones() + (signs ^ low).count_ones();
        }
        let [own_square, factor] = [code[0] as u32, (code[0] >> 32) as u32].map(f32::from_bits);
        let product = most_product - step * differing as f32;
        *least = square + own_square - factor * product.max(OPPOSED * product);
    }
}
