//! Plain Rust, shaped for the compiler to vectorise. The other kernels inline the `f32` loops,
//! which gives them wider registers but the same order of additions, and so the same bits.

use super::Kernel;

pub static KERNEL: Kernel = Kernel { name: "portable", dot, squared_distance, code_dots, quantise };

const LANES: usize = 16;

/// Folds `term(a, b)` over both slices, in independent lanes.
#[inline(always)]
fn fold_lanes(
    a: &[f32],
    b: &[f32],
    term: impl Fn(f32, f32) -> f32,
    join: impl Fn(f32, f32) -> f32,
) -> f32 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            lanes[lane] = join(lanes[lane], term(a[lane], b[lane]));
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(0.0, |all, (&a, &b)| join(all, term(a, b)));
    lanes.into_iter().fold(rest, join)
}

#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    fold_lanes(a, b, |a, b| a * b, |x, y| x + y)
}

#[inline(always)]
pub fn squared_distance(a: &[f32], a_factor: f32, b: &[f32], b_factor: f32) -> f32 {
    let square = |gap: f32| gap * gap;
    fold_lanes(a, b, |a, b| square(a * a_factor - b * b_factor), |x, y| x + y)
}

#[inline(always)]
pub fn quantise(vector: &[f32], factor: f32, centre: &[f32], code: &mut [i8]) -> (f32, i32) {
    /// Adding this leaves a small number, rounded, in the low bits of the sum.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    let larger = |x: f32, y: f32| if y > x { y } else { x };
    let largest = fold_lanes(vector, centre, |v, c| (v * factor - c).abs(), larger);
    let units_per_one = if largest > 0.0 { 127.0 / largest } else { 0.0 };
    let mut square = 0;
    for ((&value, &middle), unit) in vector.iter().zip(centre).zip(code) {
        *unit = ((value * factor - middle) * units_per_one + ROUNDER).to_bits() as i8;
        square += i32::from(*unit) * i32::from(*unit);
    }
    (largest / 127.0, square)
}

fn code_dots(code: &[i8], codes: &[i8], rows: &[u32], dots: &mut [f32]) {
    for (&row, dot) in rows.iter().zip(dots) {
        let other = &codes[row as usize * code.len()..][..code.len()];
        let products = code.iter().zip(other).map(|(&a, &b)| i32::from(a) * i32::from(b));
        *dot = products.fold(0, i32::wrapping_add) as f32;
    }
}

/// Defines the `f32` loops of a kernel as these, compiled for its instructions.
#[cfg(target_arch = "x86_64")]
macro_rules! float_loops {
    ($features:literal) => {
        #[target_feature(enable = $features)]
        fn dot(a: &[f32], b: &[f32]) -> f32 {
            portable::dot(a, b)
        }

        #[target_feature(enable = $features)]
        fn squared_distance(a: &[f32], a_factor: f32, b: &[f32], b_factor: f32) -> f32 {
            portable::squared_distance(a, a_factor, b, b_factor)
        }

        #[target_feature(enable = $features)]
        fn quantise(vector: &[f32], factor: f32, centre: &[f32], code: &mut [i8]) -> (f32, i32) {
            portable::quantise(vector, factor, centre, code)
        }
    };
}
#[cfg(target_arch = "x86_64")]
pub(super) use float_loops;
