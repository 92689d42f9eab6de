//! Links new rows into a graph.

use std::ops::Range;
use std::sync::atomic::Ordering;

use super::builder::{GraphBuilder, Scratch};
use super::copies::Copies;
use super::layout::{DEGREE, NO_ROW, Slot, UPPER_DEGREE, member, members};
use super::walk::Walk;
use crate::distance::{Metric, Space};
use crate::error::Result;
use crate::threads::{Workers, runs};

/// The most rows linked before the upper layers catch up with them.
const ROUND: u32 = 4096;
/// The rows that a thread takes at a time.
const RUN: u32 = 16;
/// The width of the search that finds a new member's neighbours on an upper layer.
const UPPER_BEAM: usize = 32;

impl GraphBuilder {
    /// Links every row of `space` that is not linked yet, by searches with this `beam`.
    pub fn link(
        &self,
        space: &Space,
        beam: usize,
        copies: &mut Copies,
        workers: &Workers,
    ) -> Result<()> {
        workers.progress.begin("building a graph", space.rows() - self.graph().rows);
        while self.graph().rows < space.rows() {
            let linked = self.graph().rows;
            self.link_some(space, beam, copies, workers)?;
            workers.progress.advance(self.graph().rows - linked);
        }
        Ok(())
    }

    /// Links the next rows of `space`, by searches with this `beam`, for a fraction of a second.
    /// One call runs at a time.
    pub fn link_some(
        &self,
        space: &Space,
        beam: usize,
        copies: &mut Copies,
        workers: &Workers,
    ) -> Result<()> {
        let start = self.graph().rows;
        workers.check()?;
        let workers = &workers.uninterruptible();
        let end = space.rows().min(start + start.clamp(RUN, ROUND));
        let space = space.slice(0..end);
        copies.note_up_to(&space, start);
        self.link_round(&space, start..end, beam, copies, workers)?;
        self.extend_upper_layers(&space, workers)?;
        if start.leading_zeros() != end.leading_zeros() {
            // The graph has doubled, and may have grown away from its remotest rows.
            self.protect_hard_to_find_rows(&space, workers)?;
        }
        Ok(())
    }

    fn link_round(
        &self,
        space: &Space,
        rows: Range<u32>,
        beam: usize,
        copies: &mut Copies,
        workers: &Workers,
    ) -> Result<()> {
        let (mut distinct, mut repeated) = (Vec::new(), Vec::new());
        for row in rows {
            self.set_neighbours(0, row, &[]);
            match copies.previous(space, row).filter(|&row| !self.graph().is_removed(row)) {
                Some(previous) => repeated.push((previous, row)),
                None if row > 0 => distinct.push(row),
                None => {}
            }
        }
        self.insert_in_order_of_place(space, &distinct, beam, workers)?;
        self.link_copies(space, &repeated);
        Ok(())
    }

    /// Chains each row to the copy before it, and gives it that copy's other edges.
    pub(super) fn link_copies(&self, space: &Space, repeated: &[(u32, u32)]) {
        for &(previous, row) in repeated {
            let level = self.level(0);
            let shared =
                level.neighbours(previous).filter(|&n| space.probe(row).score_one(n) > 0.0);
            let neighbours: Vec<u32> = [previous].into_iter().chain(shared).collect();
            self.set_neighbours(0, row, &neighbours);
            self.try_add_protected_edge(previous, row, DEGREE);
        }
    }

    /// Near rows go in one after another, so each slides from the last, through a warm cache.
    pub(super) fn insert_in_order_of_place(
        &self,
        space: &Space,
        rows: &[u32],
        beam: usize,
        workers: &Workers,
    ) -> Result<()> {
        let approaches = workers.map(rows.chunks(RUN as usize), |run| {
            Scratch::with(|Scratch { walker, .. }| {
                let approach =
                    |&row| (walker.approach(&self.graph(), &space.probe(row), beam), row);
                Ok(Vec::from_iter(run.iter().map(approach)))
            })
        })?;
        let mut approaches: Vec<_> = approaches.into_iter().flatten().collect();
        approaches.sort_unstable();
        workers.each(approaches.chunks(RUN as usize), |run| {
            Scratch::with(|scratch| {
                let mut previous = None;
                for (approach, row) in run {
                    scratch.walker.seed(approach.seeds.iter().copied());
                    self.insert(space, 0, beam, *row, previous.replace(*row), scratch);
                }
            });
        })
    }

    /// Brings the upper layers up to the rows of `space`, which are all linked on level 0.
    pub fn extend_upper_layers(&self, space: &Space, workers: &Workers) -> Result<()> {
        loop {
            let start = self.graph().rows;
            if start == space.rows() {
                return Ok(());
            }
            // In steps, so that the higher layers are there to guide the filling of the lower ones.
            let end = space.rows().min(start + start.max(ROUND));
            for level in (1..).take_while(|&level| members(end, level) > 0) {
                let positions = members(start, level)..members(end, level);
                for position in positions.clone() {
                    self.set_neighbours(level, member(level, position), &[]);
                }
                workers.each(runs(positions.start.max(1)..positions.end, RUN), |run| {
                    Scratch::with(|scratch| {
                        let mut previous = None;
                        let rows = run.map(|position| member(level, position));
                        for row in rows.filter(|&row| !self.graph().is_removed(row)) {
                            scratch.walker.descend(
                                &self.graph(),
                                &space.probe(row),
                                level,
                                UPPER_BEAM,
                            );
                            self.insert(
                                space,
                                level,
                                UPPER_BEAM,
                                row,
                                previous.replace(row),
                                scratch,
                            );
                        }
                    });
                })?;
            }
            self.enter_at_longest(space, start..end);
            self.set_linked(end);
        }
    }

    /// Under `dot` the longest vectors score highest, but their points crowd round the origin,
    /// where one edge covers them all. So every search starts from them.
    pub(super) fn enter_at_longest(&self, space: &Space, rows: Range<u32>) {
        if space.encoder.metric != Metric::Dot {
            return;
        }
        let (graph, entries) = (self.graph(), self.graph().entries());
        let known = entries.iter().map(Slot::row).filter(|&row| row != NO_ROW);
        let mut longest: Vec<u32> =
            known.chain(rows).filter(|&row| !graph.is_removed(row)).collect();
        longest.sort_unstable_by_key(|&row| space.sq8.scale(row).square.to_bits());
        longest.resize(entries.len(), NO_ROW);
        entries.iter().zip(longest).for_each(|(entry, row)| entry.store(row, Ordering::Relaxed));
    }

    /// Links `row` on one level. Its search starts from the walker's seeds and the `previous` row.
    fn insert(
        &self,
        space: &Space,
        level: usize,
        beam: usize,
        row: u32,
        previous: Option<u32>,
        Scratch { walker, pruner, rows, .. }: &mut Scratch,
    ) {
        let degree = if level == 0 { DEGREE } else { UPPER_DEGREE };
        let (graph, probe) = (self.graph(), space.probe(row));
        walker.seed(previous);
        walker.search(&graph.level(level), &probe, Walk::of_width(beam), |other| {
            other != row && !graph.is_removed(other)
        });
        pruner.offer_found(walker.results());
        let mut neighbours = [0; DEGREE];
        let chosen = pruner.choose(space, row, self.options.rule, degree);
        self.replace_neighbours(level, row, chosen, rows, |_| false);
        let neighbours = &mut neighbours[..chosen.len()];
        neighbours.copy_from_slice(chosen);
        for &neighbour in &*neighbours {
            self.add_edges(space, level, neighbour, &[row], (pruner, rows));
        }
        if level == 0 {
            self.protect_from_nearest(row, walker.results().map(|found| found.row).chain(previous));
        }
    }
}
