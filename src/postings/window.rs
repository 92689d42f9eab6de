//! The scores of a window of successive rows, added up one list at a time.

use std::ops::Range;

use bytemuck::Zeroable;

use super::scoring::{Scorer, WeightedList};

pub const WINDOW: usize = 4096;
/// Looking a row up in a list costs as much as reading through this many postings.
const LOOKUP_COST: usize = 12;

/// Rows are known by their places in the window. Its loops select without branching where they
/// can, since a processor cannot predict which rows have a word.
#[derive(Zeroable)]
pub struct Window {
    start: u32,
    end: u32,
    sums: [f64; WINDOW],
    has_sum: [bool; WINDOW],
    /// The first `summed` have a sum. The first `candidates` of those still have a chance.
    places: [u16; WINDOW + 1],
    summed: usize,
    candidates: usize,
}

impl Window {
    /// Starts anew, on at most [`WINDOW`] rows.
    pub fn move_to(&mut self, rows: Range<u32>) {
        for &at in &self.places[..self.summed] {
            (self.sums[usize::from(at)], self.has_sum[usize::from(at)]) = (0.0, false);
        }
        (self.start, self.end, self.summed, self.candidates) = (rows.start, rows.end, 0, 0);
    }

    /// Adds a list's scores, and makes candidates of its rows.
    pub fn add(&mut self, list: &mut WeightedList, scorer: &Scorer) {
        let (weight, mut summed) = (list.weight, self.summed);
        read_through(list, self.start..self.end, |at, row, value| {
            self.sums[at] += scorer.score(weight, row, value);
            self.places[summed] = at as u16;
            summed += usize::from(!self.has_sum[at]);
            self.has_sum[at] = true;
        });
        (self.summed, self.candidates) = (summed, summed);
    }

    /// Adds a list's scores to the rows that are candidates already.
    pub fn add_to_candidates(&mut self, list: &mut WeightedList, scorer: &Scorer) {
        let weight = list.weight;
        if list.list.expected_in(self.end - self.start) < LOOKUP_COST * self.candidates {
            return read_through(list, self.start..self.end, |at, row, value| {
                if self.has_sum[at] {
                    self.sums[at] += scorer.score(weight, row, value);
                }
            });
        }
        let candidates = &mut self.places[..self.candidates];
        candidates.sort_unstable();
        for &mut at in candidates {
            let row = self.start + u32::from(at);
            if list.list.seek(row) == row {
                self.sums[usize::from(at)] += scorer.score(weight, row, list.list.value());
            }
        }
    }

    /// Drops the candidates that would be below the `threshold` even with `most` added. Returns
    /// whether any is left.
    pub fn prune(&mut self, most: f64, threshold: f64) -> bool {
        let (candidates, mut kept) = (&mut self.places[..self.candidates], 0);
        for next in 0..candidates.len() {
            let sum = self.sums[usize::from(candidates[next]) % WINDOW];
            candidates.swap(kept, next);
            kept += usize::from(sum + most >= threshold);
        }
        self.candidates = kept;
        kept > 0
    }

    /// Each candidate's row and score.
    pub fn candidates(&self) -> impl Iterator<Item = (u32, f64)> {
        let places = self.places[..self.candidates].iter();
        places.map(|&at| (self.start + u32::from(at), self.sums[usize::from(at)]))
    }
}

/// Visits the place, row and value of each posting in a window.
#[inline(always)]
fn read_through(
    WeightedList { list, .. }: &mut WeightedList,
    window: Range<u32>,
    mut visit: impl FnMut(usize, u32, u32),
) {
    list.seek(window.start);
    while list.row() < window.end {
        let (rows, values) = list.rest_of_block();
        let mut taken = 0;
        for (&row, &value) in rows.iter().zip(values).take_while(|&(&row, _)| row < window.end) {
            visit((row - window.start) as usize % WINDOW, row, value);
            taken += 1;
        }
        list.step(taken);
    }
}
