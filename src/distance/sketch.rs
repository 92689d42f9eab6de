//! Sketches: codes cut down to four bits for each dimension.
//!
//! A walk spends its time waiting for memory, and a sketch takes half as long to arrive. It is made
//! from the code, whose centre it shares, so a code can be compared with it directly.

use super::Scale;
use super::kernels::{BLOCK, COARSENING, kernel};

/// The bytes in one sketch. A code of two cache lines arrives as fast as one, and gets none.
pub fn sketch_len(dim: usize) -> usize {
    if dim <= 2 * BLOCK { 0 } else { dim.div_ceil(2 * BLOCK) * BLOCK }
}

/// Fills `sketch` from a `code` of `dim` values and padding.
pub fn sketch(code: &[i8], scale: Scale, dim: usize, sketch: &mut [u8]) -> Scale {
    let (square, zeros) = kernel().coarsen(code, sketch);
    // Beside a few large values the rest round to nothing, and the sketch says little.
    let is_flat = 3 * (zeros - (code.len() - dim)) > 2 * dim;
    let square = if is_flat { f32::NAN } else { scale.step * scale.step * square as f32 };
    Scale { step: scale.step * f32::from(COARSENING), square }
}
