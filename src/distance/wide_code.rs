//! The code of a query with 16 bits for each dimension.
//!
//! A query under `dot` need not resemble any row. A language model's has a few values that are
//! hundreds of times the rest, beside which the rest would round to nothing in 8 bits.

use super::Scale;
use super::kernels::kernel;

/// Writes the code of `query` into `code`, whose padding is left as it is. Its products with 8-bit
/// values cannot overflow 32 bits in sum.
pub(super) fn encode_wide(query: &[f32], code: &mut [i16]) -> Scale {
    /// Adding this leaves a small number, rounded, in the low bits of the sum.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    const MOST_IN_ALL: f32 = (i32::MAX / 256) as f32 * 0.99;
    let square = kernel().dot(query, query);
    let largest =
        f32::from_bits(query.iter().fold(0, |most, value| value.abs().to_bits().max(most)));
    let sizes = (square * query.len() as f32).sqrt();
    let step = (largest / f32::from(i16::MAX - 1)).max(sizes / MOST_IN_ALL);
    if !(step.is_normal() && square.is_normal()) {
        code.fill(0);
        return Scale { step: f32::NAN, square: f32::NAN };
    }
    for (unit, value) in code.iter_mut().zip(query) {
        *unit = (value / step + ROUNDER).to_bits() as i16;
    }
    Scale { step, square }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_values_survive_beside_large_ones_and_no_sum_overflows() {
        let mut code = [0; 3];
        let Scale { step, .. } = encode_wide(&[300.0, 0.25, -0.1], &mut code);
        assert_eq!(code, [32_766, 27, -11]);
        assert_eq!(step, 300.0 / 32_766.0);

        let mut code = vec![0; 65_536];
        encode_wide(&vec![-1.0; 65_536], &mut code);
        assert!(code.iter().map(|&unit| -255 * i64::from(unit)).sum::<i64>() <= i32::MAX.into());
        assert!(code[0] < -120);
    }
}
