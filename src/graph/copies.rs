//! Finds rows that hold the very same vector.
//!
//! No edge rule can tell copies apart, so they are chained instead: each is linked to the one
//! before it and the one after.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::distance::Space;

/// The latest row seen with each vector.
#[derive(Clone, Default)]
pub struct Copies(HashMap<u64, u32>);

impl Copies {
    /// Notes `row`, and returns the last row noted with the same vector.
    pub(super) fn previous(&mut self, space: &Space, row: u32) -> Option<u32> {
        let vector = space.vector(row);
        let previous = self.0.insert(xxh3_64(bytemuck::cast_slice(&vector)), row)?;
        (space.vector(previous) == vector).then_some(previous)
    }
}
