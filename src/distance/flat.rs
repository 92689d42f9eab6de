//! Vectors in a plain array, for tests and benchmarks.

use std::borrow::Cow;

use super::Vectors;

/// Vectors laid end to end.
#[derive(Clone, Copy)]
pub struct FlatVectors<'a> {
    /// The values of all rows.
    pub values: &'a [f32],
    /// The values in each.
    pub dim: usize,
}

impl Vectors for FlatVectors<'_> {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        self.values[row as usize * self.dim..][..self.dim].into()
    }
}
