//! The stored form of an `i8` vector: affine quantisation, with a step and an offset for each row.
//!
//! A value is a whole number of steps, so zero stays zero. A step has few enough bits that the
//! product is exact. Encoding a decoded vector can therefore find the same step again, and gives the
//! same values however often they are exported and imported.

use super::kernels::UNITS_HEADER;

/// The highest unit.
const LEVELS: f64 = 255.0;
/// From one permitted step to the next, in the bits of an `f32`. This leaves 6 significant bits...
const STEP_GAP: u32 = 1 << 18;
/// ...and this leaves the other 18 for a number of steps.
const MOST_STEPS: f64 = (1 << 17) as f64;
/// Below this the step before it would not be a normal number.
const LEAST_STEP: f32 = 2.0 * f32::MIN_POSITIVE;

pub fn encode(vector: &[f32]) -> Vec<u8> {
    let (low, high) = extremes(vector);
    let step = step_for(vector, low, high);
    let lowest = (low / step).round_ties_even();
    let mut stored = Vec::with_capacity(UNITS_HEADER + vector.len());
    stored.extend([step, lowest].map(f32::to_le_bytes).as_flattened());
    // Adding a half rounds, and the cast stops at the highest unit.
    stored.extend(vector.iter().map(|value| (value / step - lowest + 0.5) as u8));
    stored
}

fn extremes(vector: &[f32]) -> (f32, f32) {
    let widen = |(low, high): (f32, f32), &value: &f32| (low.min(value), high.max(value));
    vector.iter().fold((f32::INFINITY, f32::NEG_INFINITY), widen)
}

/// The finest step that spans the values, unless one near it, or 1, holds them all exactly.
fn step_for(vector: &[f32], low: f32, high: f32) -> f32 {
    let (range, size) = (f64::from(high) - f64::from(low), f64::from(high.max(-low)));
    let least = ((range / LEVELS).max(size / MOST_STEPS) as f32).max(LEAST_STEP);
    let finest = least.to_bits().next_multiple_of(STEP_GAP);
    let is_exact = |&step: &f32| {
        let is_whole = |&value: &f32| (value / step).round_ties_even() * step == value;
        range <= LEVELS * f64::from(step)
            && size <= 2.0 * MOST_STEPS * f64::from(step)
            && vector.iter().all(is_whole)
    };
    // Rounding moves the extremes by half a step, and so the finest step by at most one place.
    let near = [finest, finest + STEP_GAP, finest - STEP_GAP].map(f32::from_bits);
    [1.0].into_iter().chain(near).find(is_exact).unwrap_or(near[0])
}

#[cfg(test)]
mod tests {
    use crate::distance::Precision::I8;

    fn rounded(vector: &[f32]) -> Vec<f32> {
        I8.decode(&I8.encode(vector)).into_owned()
    }

    #[test]
    fn rounding_is_within_half_a_level_and_a_second_changes_nothing() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let size = 2f32.powf(rng.f32() * 220.0 - 110.0);
            let offset = [0.0, -0.5, 3.0, -400.0, 1e4][rng.usize(..5)];
            let vector = Vec::from_iter((0..rng.usize(1..20)).map(|_| (rng.f32() + offset) * size));
            let (low, high) = super::extremes(&vector);
            let level = ((high - low) / 255.0).max(high.max(-low) / 131_072.0);
            let most = 0.53 * level.max(super::LEAST_STEP);
            let once = rounded(&vector);
            assert!(once.iter().zip(&vector).all(|(a, b)| (a - b).abs() <= most), "{vector:?}");
            assert_eq!(rounded(&once), once, "{vector:?}");
        }
    }

    #[test]
    fn bytes_and_zeros_are_kept_exactly() {
        for vector in [[-128.0, 127.0, 1.0], [0.0, 255.0, 7.0], [-3.0, 100.0, 50.0], [0.0; 3]] {
            assert_eq!(rounded(&vector), vector);
        }
        assert_eq!(rounded(&[-0.123, 0.0, 0.777])[1], 0.0);
    }
}
