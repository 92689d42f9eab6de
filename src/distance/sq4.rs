//! SQ4 codes: SQ8 codes cut down to four bits for each dimension.
//!
//! A walk spends its time waiting for memory, and an SQ4 code takes half as long to arrive. It is
//! made from the SQ8 code and shares its centre, so the two kinds can be compared directly.

use super::Scale;
use super::kernels::{BLOCK, COARSENING, kernel};

/// The bytes in one SQ4 code. An SQ8 code of two cache lines arrives as fast as one, and gets none.
pub fn sq4_len(dim: usize) -> usize {
    if dim <= 2 * BLOCK { 0 } else { dim.div_ceil(2 * BLOCK) * BLOCK }
}

/// Fills `sq4` from a `code` of `dim` values and padding.
pub fn sq4(code: &[i8], scale: Scale, dim: usize, sq4: &mut [u8]) -> Scale {
    let (square, zeros) = kernel().coarsen(code, sq4);
    // Beside a few large values the rest round to nothing, and the SQ4 code says little.
    let is_flat = 3 * (zeros - (code.len() - dim)) > 2 * dim;
    let square = if is_flat { f32::NAN } else { scale.step * scale.step * square as f32 };
    Scale { step: scale.step * f32::from(COARSENING), square }
}
