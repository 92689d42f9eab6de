//! Copies the lists of one graph into another, under new numbers.

use std::ops::Range;

use super::builder::GraphBuilder;
use super::layout::{DEGREE, Graph, NO_ROW, Slot, member, members};
use crate::distance::Space;
use crate::error::Result;
use crate::threads::{Workers, runs};

const RUN: u32 = 8192;

impl GraphBuilder {
    /// Copies the lists that some `rows` have on level 0 of `other`, and makes no row linked.
    /// `new_row` gives each row's number here, and `new_end` that of the far end of an edge. Either
    /// leaves a row out by giving [`NO_ROW`].
    pub fn copy_lists<S: Slot>(
        &self,
        (other, rows): (&Graph<S>, Range<u32>),
        new_row: impl Fn(u32) -> u32 + Sync,
        new_end: impl Fn(u32) -> u32 + Sync,
        workers: &Workers,
    ) -> Result<()> {
        workers.each(runs(rows, RUN), |run| {
            let lists = other.level(0);
            for row in run.filter(|&row| new_row(row) != NO_ROW) {
                self.copy_list(0, new_row(row), lists.neighbours(row).map(&new_end));
            }
        })
    }

    /// Links the first rows of this graph, which are those of `space`. They have their lists on
    /// level 0 already, and the same numbers in `other`, whose upper layers they take.
    pub fn copy_upper_layers<S: Slot>(&self, other: &Graph<S>, space: &Space) {
        let (rows, ours) = (space.rows(), Graph { rows: space.rows(), ..self.graph() });
        for level in 1..ours.levels() {
            let is_there = |&to: &u32| ours.is_member(level, to) && !ours.is_removed(to);
            for row in (0..members(rows, level)).map(|position| member(level, position)) {
                self.copy_list(level, row, other.level(level).neighbours(row).filter(is_there));
            }
        }
        self.enter_at_longest(space, 0..rows);
        self.set_linked(rows);
    }

    /// The list may have been read while it changed, and so repeat a row.
    fn copy_list(&self, level: usize, row: u32, ends: impl Iterator<Item = u32>) {
        let (mut list, mut len) = ([NO_ROW; DEGREE], 0);
        for end in ends.filter(|&end| end != NO_ROW && end != row) {
            let is_new = list.iter().fold(true, |is_new, &known| is_new & (known != end));
            list[len] = if is_new { end } else { NO_ROW };
            len += usize::from(is_new);
        }
        self.set_neighbours(level, row, &list[..len]);
    }

    /// Protects the edges that are protected in `other`, given the new number of each of its rows.
    pub fn copy_protection(&self, other: &Self, rows: Range<u32>, new_row: impl Fn(u32) -> u32) {
        for row in rows.filter(|&row| new_row(row) != NO_ROW) {
            self.protect_edge(other.protector_of(row).map_or(NO_ROW, &new_row), new_row(row));
        }
    }

    /// Empties the lists of those among some `rows` that have been removed.
    pub fn clear_removed_lists(&self, rows: Range<u32>) {
        let removed = self.graph();
        let removed = removed.removed_rows().filter(|row| rows.contains(row));
        removed.for_each(|row| self.set_neighbours(0, row, &[]));
    }

    /// Links row 0 anew. Every search may start from it, so it must be in the graph even if the row
    /// that it is a copy of had been removed.
    pub fn relink_first_row(&self, space: &Space, workers: &Workers) -> Result<()> {
        self.insert_in_order_of_place(space, &[0], self.options.beam, workers)
    }
}
