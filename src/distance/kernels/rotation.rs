//! A fixed rotation that spreads any vector evenly over its dimensions.

use std::array::from_fn;

/// The most values that are mixed in pairs. More are mixed in eights, which is several times as quick.
pub const LONGEST_IN_PAIRS: usize = 256;
/// The signs of a long point repeat after this many eights. It is a prime, so no pass keeps step.
const PERIOD: usize = 61;

type Eight = [f32; 8];

/// 1 or −1 for each value in each of two rounds, with no pattern that data would share.
static SIGNS: [[f32; LONGEST_IN_PAIRS]; 2] = {
    let (mut signs, mut state, mut at) = ([[1.0; LONGEST_IN_PAIRS]; 2], 1u32, 0);
    while at < 2 * LONGEST_IN_PAIRS {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        if state >> 31 == 1 {
            signs[at / LONGEST_IN_PAIRS][at % LONGEST_IN_PAIRS] = -1.0;
        }
        at += 1;
    }
    signs
};

/// Rotates whole blocks of values.
#[inline(always)]
pub(super) fn rotate(point: &mut [f32]) {
    if point.len() <= LONGEST_IN_PAIRS { in_pairs(point) } else { in_eights(point) }
}

/// Each round changes signs, then mixes pairs again and again. For a power of two that is the
/// Hadamard transform.
#[inline(always)]
fn in_pairs(point: &mut [f32]) {
    let (len, mut spare) = (point.len(), [0.0; LONGEST_IN_PAIRS]);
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

/// Mixes the values within each eight, and then whole eights with one another, again and again.
#[inline(always)]
fn in_eights(point: &mut [f32]) {
    let eights = point.as_chunks_mut::<8>().0;
    // Enough for every eight to reach every other, and one more to blur the pattern.
    let passes = (eights.len() - 1).ilog(8) + 2;
    let shrink = 8f32.powi(passes as i32 + 1).sqrt().recip();
    let mut signs = SIGNS.as_flattened().as_chunks::<8>().0[..PERIOD].iter().cycle();
    let mut signed = |eight: &Eight| times(*eight, *signs.next().unwrap_or(&[1.0; 8]));
    let mut spare = vec![[0.0; 8]; eights.len()];
    for eight in &mut *eights {
        *eight = mixed_within(times(signed(eight), [shrink; 8]));
    }
    let (mut from, mut to) = (eights, &mut spare[..]);
    for _ in 0..passes {
        let groups = from.as_chunks::<8>().0;
        for (at, [a, b, c, d, e, f, g, h]) in groups.iter().enumerate() {
            let group = [
                signed(a),
                signed(b),
                signed(c),
                signed(d),
                signed(e),
                signed(f),
                signed(g),
                signed(h),
            ];
            for (row, eight) in mixed(group).into_iter().enumerate() {
                to[row * groups.len() + at] = eight;
            }
        }
        (from, to) = (to, from);
    }
    if passes % 2 == 1 {
        to.copy_from_slice(from);
    }
}

#[inline(always)]
fn times(a: Eight, b: Eight) -> Eight {
    from_fn(|at| a[at] * b[at])
}

/// The Hadamard transform of eight values.
#[inline(always)]
fn mixed_within(mut values: Eight) -> Eight {
    for bit in [1, 2, 4] {
        let signs: Eight = from_fn(|at| if at & bit == 0 { 1.0 } else { -1.0 });
        values = from_fn(|at| values[at ^ bit] + values[at] * signs[at]);
    }
    values
}

/// The same of eight eights, for each place in them.
#[inline(always)]
fn mixed(mut group: [Eight; 8]) -> [Eight; 8] {
    for bit in [1, 2, 4] {
        for low in (0..8).filter(|low| low & bit == 0) {
            let (a, b) = (group[low], group[low | bit]);
            (group[low], group[low | bit]) =
                (from_fn(|at| a[at] + b[at]), from_fn(|at| a[at] - b[at]));
        }
    }
    group
}
