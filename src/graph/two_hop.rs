//! The beam search under a filter that few rows pass, after ACORN.
//!
//! Rows that fail the filter are not scored. The walk looks through their lists instead, and scores
//! the rows two hops away that pass.

use fixedbitset::FixedBitSet;

use super::beam::Scored;
use super::layout::{DEGREE, Level, NO_ROW, Slot};
use super::walk::Walk;
use super::walker::{Walker, offer};
use crate::distance::{LEAD, Probe};

/// With fewer passing rows than this within two hops, they alone would not hold the graph together.
const LEAST_PASSING: usize = 10;
/// No more lists are read once this many have been found.
const ENOUGH_PASSING: usize = 48;
/// Reading this many lists costs about as much as scoring a row.
const LISTS_FOR_SCORE: usize = 2;

impl Walker {
    /// A [`search`](Self::search) that scores rows outside `filter` only where few are inside it.
    pub fn search_two_hops<S: Slot>(
        &mut self,
        level: &Level<S>,
        probe: &Probe,
        walk: Walk,
        filter: &FixedBitSet,
        is_result: impl Fn(u32) -> bool,
    ) -> bool {
        let admit = |row| {
            level.prefetch(row);
            is_result(row)
        };
        self.start(probe, walk, &admit);
        let Self { beam, visited, .. } = self;
        let (mut near, mut lists_read) = (TwoHops::default(), 0);
        while let Some((Scored { row, .. }, _)) = beam.next() {
            if visited.len() + lists_read / LISTS_FOR_SCORE > walk.budget {
                return false;
            }
            beam.expand();
            let start = visited.len();
            lists_read += near.gather(level, row, filter);
            for rows in near.passing().chunks(DEGREE) {
                visited.visit(rows);
            }
            if near.passing().len() < LEAST_PASSING {
                visited.visit(level.list(row));
            }
            let mut fresh = visited.trail(start..visited.len());
            probe.prefetch(&fresh[..fresh.len().min(LEAD)]);
            // The lists for the next step load while these rows are scored.
            if let Some((next, _)) = beam.next() {
                level.neighbours(next.row).for_each(|neighbour| level.prefetch(neighbour));
            }
            while !fresh.is_empty() {
                let (rows, rest) = fresh.split_at(fresh.len().min(DEGREE));
                let upcoming = &fresh[fresh.len().min(LEAD)..fresh.len().min(DEGREE + LEAD)];
                offer(beam, probe, rows, upcoming, &admit);
                fresh = rest;
            }
        }
        true
    }

    /// Whether enough rows pass, within two hops of the first seeds, for such a walk.
    pub fn has_passing_rows_near_seeds<S: Slot>(
        &self,
        level: &Level<S>,
        filter: &FixedBitSet,
    ) -> bool {
        let (seeds, mut near) = (&self.seeds[..self.seeds.len().min(2)], TwoHops::default());
        let count = |&seed: &u32| {
            near.gather(level, seed, filter);
            near.passing().len()
        };
        seeds.iter().map(count).sum::<usize>() >= LEAST_PASSING * seeds.len()
    }
}

/// The passing neighbours of a row and of its failing neighbours, with repeats.
struct TwoHops {
    rows: [u32; ENOUGH_PASSING + DEGREE],
    len: usize,
}

impl Default for TwoHops {
    fn default() -> Self {
        Self { rows: [NO_ROW; _], len: 0 }
    }
}

impl TwoHops {
    fn passing(&self) -> &[u32] {
        &self.rows[..self.len]
    }

    /// Finds those of `row`, and returns the number of lists that were read.
    #[inline]
    fn gather<S: Slot>(&mut self, level: &Level<S>, row: u32, filter: &FixedBitSet) -> usize {
        let words = filter.as_slice();
        let passes =
            |row: u32| words.get(row as usize / 64).map_or(0, |word| word >> (row % 64) & 1);
        // No branch on whether a row passes, which cannot be predicted.
        let (mut failing, mut count, mut len) = ([NO_ROW; DEGREE], 0, 0);
        for neighbour in level.neighbours(row) {
            level.prefetch(neighbour);
            (self.rows[len], failing[count]) = (neighbour, neighbour);
            (len, count) = (len + passes(neighbour), count + 1 - passes(neighbour));
        }
        let mut read = 0;
        while read < count && len < ENOUGH_PASSING {
            for other in level.neighbours(failing[read]) {
                self.rows[len] = other;
                len += passes(other) & usize::from(other != row);
            }
            read += 1;
        }
        self.len = len;
        read
    }
}
