//! Finds rows that hold the very same vector.
//!
//! No edge rule can tell copies apart, so they are chained instead: each is linked to the one
//! before it and the one after.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::distance::Space;

/// The latest row seen with each vector.
#[derive(Default)]
pub struct Copies {
    latest: HashMap<u64, u32>,
    /// One more than the last row that was noted.
    noted: u32,
}

impl Copies {
    /// For a graph whose first so many `rows` are too many to read. A copy of one of those is linked
    /// like any other row, and its later copies are chained to it.
    pub fn after(rows: u32) -> Self {
        Self { noted: rows, ..Self::default() }
    }

    /// Notes the rows before `end` that were linked elsewhere.
    pub(super) fn note_up_to(&mut self, space: &Space, end: u32) {
        for row in self.noted..end {
            self.previous(space, row);
        }
    }

    /// Notes `row`, and returns the last row noted with the same vector.
    pub(super) fn previous(&mut self, space: &Space, row: u32) -> Option<u32> {
        let vector = space.vector(row);
        self.noted = row + 1;
        let previous = self.latest.insert(xxh3_64(bytemuck::cast_slice(&vector)), row)?;
        (space.vector(previous) == vector).then_some(previous)
    }
}
