//! A fixed rotation that spreads any vector evenly over its dimensions.

use super::LONGEST_CODE;

/// 1 or −1 for each value in each of two rounds, with no pattern that data would share.
static SIGNS: [[f32; LONGEST_CODE]; 2] = {
    let (mut signs, mut state, mut at) = ([[1.0; LONGEST_CODE]; 2], 1u32, 0);
    while at < 2 * LONGEST_CODE {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        if state >> 31 == 1 {
            signs[at / LONGEST_CODE][at % LONGEST_CODE] = -1.0;
        }
        at += 1;
    }
    signs
};

/// Each round changes signs, then mixes pairs again and again. For a power of two that is the
/// Hadamard transform.
#[inline(always)]
pub(super) fn rotate(point: &mut [f32]) {
    let (len, mut spare) = (point.len(), [0.0; LONGEST_CODE]);
    let passes = len.next_power_of_two().ilog2();
    // Every pass doubles the squared length. There is an even number in all, so the last lands in
    // `point`.
    let (mut from, mut to, mut shrink) = (point, &mut spare[..len], 1.0 / (1 << passes) as f32);
    for signs in &SIGNS {
        from.iter_mut().zip(signs).for_each(|(value, sign)| *value *= sign * shrink);
        shrink = 1.0;
        for _ in 0..passes {
            let (sums, differences) = to.split_at_mut(len / 2);
            for ((sum, difference), [a, b]) in
                sums.iter_mut().zip(differences).zip(from.as_chunks().0)
            {
                (*sum, *difference) = (a + b, a - b);
            }
            (from, to) = (to, from);
        }
    }
}
