//! Takes dead rows out of a graph in place, while it is searched.
//!
//! A removed row keeps its own list, through which others find their new neighbours, but no list
//! of a remaining row leads to it. Row 0 is never removed, since every search may start from it.
//! Rows may be linked meanwhile, but not while others are being marked as removed.

use std::ops::Range;

use super::builder::{GraphBuilder, Scratch};
use super::layout::{member, members};
use super::surroundings::{OFFERED, Surroundings};
use crate::distance::Space;
use crate::error::Result;
use crate::threads::{Workers, runs};

/// The rows that a thread takes at a time.
const RUN: u32 = 1024;

impl GraphBuilder {
    /// Replaces the edges from `rows` to removed rows, on every level. `space` has the rows that were
    /// linked when this began.
    pub fn repair(&self, space: &Space, rows: Range<u32>, workers: &Workers) -> Result<()> {
        workers.each(runs(rows, RUN), |run| self.repair_run(space, run))
    }

    fn repair_run(&self, space: &Space, rows: Range<u32>) {
        let graph = self.graph();
        let mut near = Surroundings::new(space.rows());
        Scratch::with(|scratch| {
            for level in 0..graph.levels() {
                let positions = members(rows.start, level)..members(rows.end, level);
                for row in positions.map(|position| member(level, position)) {
                    if !graph.is_removed(row)
                        && graph.level(level).neighbours(row).any(|to| graph.is_removed(to))
                    {
                        self.repair_list(space, level, row, &mut near, scratch);
                    }
                }
            }
        });
        for row in rows.filter(|&row| !graph.is_removed(row)) {
            if self.protector_of(row).is_some_and(|from| graph.is_removed(from)) {
                self.protect_from_nearest(row, graph.level(0).neighbours(row));
            }
        }
    }

    fn repair_list(
        &self,
        space: &Space,
        level: usize,
        row: u32,
        near: &mut Surroundings,
        Scratch { pruner, rows, .. }: &mut Scratch,
    ) {
        let (graph, lists) = (self.graph(), self.level(level));
        let neighbours = |row, out: &mut Vec<u32>| out.extend(lists.neighbours(row));
        let direct = near.gather(row, neighbours, |other| graph.is_removed(other));
        let (kept, beyond) = near.live.split_at(direct);
        pruner.offer_existing(space, row, kept);
        pruner.offer(space, row, beyond, OFFERED);
        let chosen = pruner.choose(space, row, self.options.rule, lists.list(row).len());
        // Edges that the row has gained since its list was read stay too.
        let is_new = |to: &u32| !kept.contains(to);
        self.replace_neighbours(level, row, chosen, rows, is_new);
        for &to in chosen.iter().filter(|to| beyond.contains(to)) {
            // A list that has yet to be repaired would lose its way to its candidates if it were
            // pruned.
            self.add_edge_if_room(level, to, row);
        }
    }
}
