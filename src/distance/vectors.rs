//! Where full vectors are read from.

use std::borrow::Cow;

/// The full vectors behind a set of codes.
pub trait Vectors: Sync {
    /// The vector of a row that exists.
    fn vector(&self, row: u32) -> Cow<'_, [f32]>;

    /// Whether a row that has a code also has its vector here. Codes that are shared with other
    /// processes can run ahead of the rows that this one has read.
    fn has_vector(&self, _row: u32) -> bool {
        true
    }
}

/// Vectors laid end to end, for tests and benchmarks.
#[cfg(feature = "unstable")]
#[derive(Clone, Copy)]
pub struct FlatVectors<'a> {
    /// The values of all rows.
    pub values: &'a [f32],
    /// The values in each.
    pub dim: usize,
}

#[cfg(feature = "unstable")]
impl Vectors for FlatVectors<'_> {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        self.values[row as usize * self.dim..][..self.dim].into()
    }
}
