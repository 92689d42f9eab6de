//! Links many rows at once, after PiPNN (arXiv 2602.21247).
//!
//! Insertion walks the graph for each row, and waits for memory at every step. Here the rows are
//! divided into small clusters that overlap, and one matrix product finds the near pairs in each.

mod candidates;
mod partition;

use std::ops::Range;

use self::candidates::Candidates;
use super::builder::{GraphBuilder, Scratch};
use super::copies::Copies;
use super::inverted::Inverted;
use super::layout::DEGREE;
use crate::distance::Space;
use crate::error::Result;
use crate::threads::{Workers, runs};

/// Fewer rows than this are inserted, which is quick while their graph stays in the cache.
pub const LEAST_IN_BULK: u32 = 1 << 15;
/// So are rows of this many dimensions, whose walks are short.
const FEW_DIMENSIONS: usize = 16;
/// A row chooses its edges from the closest this many candidates.
const CONSIDERED: usize = 48;
const RUN: u32 = 512;

impl GraphBuilder {
    /// Whether the rows of `space` that are not linked yet are quicker to link in bulk.
    pub fn suits_bulk(&self, space: &Space) -> bool {
        let linked = self.graph().rows;
        // The linked rows go through the products too, so they must be the smaller share.
        space.rows().saturating_sub(linked) >= LEAST_IN_BULK.max(linked)
            && space.encoder.centre.len() > FEW_DIMENSIONS
            && self.removed_count() == 0
    }

    /// Links those rows, or returns false with the graph unchanged if that does not suit them. One
    /// call runs at a time.
    ///
    /// `workers` can be called off without harm. The last steps use `finishers`, after whose
    /// failure the graph is of no use.
    pub fn link_in_bulk(
        &self,
        space: &Space,
        workers: &Workers,
        finishers: &Workers,
    ) -> Result<bool> {
        if !self.suits_bulk(space) {
            return Ok(false);
        }
        let new = self.graph().rows..space.rows();
        let (mut copies, mut distinct, mut repeated) = (Copies::default(), Vec::new(), Vec::new());
        for row in 0..new.end {
            if row % RUN == 0 {
                workers.check()?;
            }
            match copies.previous(space, row) {
                Some(previous) => repeated.extend(new.contains(&row).then_some((previous, row))),
                None => distinct.push(row),
            }
        }
        let Some(candidates) = Candidates::find(space, &distinct, workers)? else {
            return Ok(false);
        };
        self.choose_edges(space, new.clone(), &candidates, workers)?;
        let mut unresolved = distinct;
        unresolved.retain(|&row| {
            let has_no_edges = self.level(0).neighbours(row).next().is_none();
            new.contains(&row) && (has_no_edges || candidates.is_blurred(space, row))
        });
        drop(candidates);

        // No edge has led to a new row so far. From here on searches can pass through them.
        self.while_publishing_only(new.start, || {
            self.link_back_from(space, new, finishers)?;
            self.link_copies(space, &repeated);
            self.extend_upper_layers(space, finishers)?;
            self.insert_in_order_of_place(space, &unresolved, self.options.beam, finishers)?;
            self.protect_hard_to_find_rows(space, finishers)?;
            self.connect_unreached(space, false, finishers)
        })?;
        Ok(true)
    }

    /// Each new row chooses among the rows that it found, and those that found it.
    fn choose_edges(
        &self,
        space: &Space,
        new: Range<u32>,
        candidates: &Candidates,
        workers: &Workers,
    ) -> Result<()> {
        let finders = Inverted::new(0..new.end, || {
            (0..new.end).flat_map(|row| candidates.of(row).map(move |found| (row, found.row)))
        });
        workers.each(runs(new, RUN), |run| {
            Scratch::with(|Scratch { pruner, rows, .. }| {
                for row in run {
                    rows.clear();
                    rows.extend(candidates.of(row).map(|found| found.row));
                    let own = rows.len();
                    for finder in finders.sources(row) {
                        if !rows[..own].contains(finder) {
                            rows.push(*finder);
                        }
                    }
                    pruner.offer(space, row, rows, CONSIDERED);
                    self.set_neighbours(
                        0,
                        row,
                        pruner.choose(space, row, self.options.rule, DEGREE),
                    );
                }
            });
        })
    }

    /// Gives the new rows' edges their reverse, and each of those rows a protected edge.
    fn link_back_from(&self, space: &Space, new: Range<u32>, workers: &Workers) -> Result<()> {
        let neighbours = |row| self.level(0).neighbours(row);
        let edges = || new.clone().flat_map(|row| neighbours(row).map(move |to| (row, to)));
        self.link_back(space, &Inverted::new(0..new.end, edges), workers)?;
        workers.each(runs(new, RUN), |run| {
            for row in run {
                self.protect_from_nearest(row, neighbours(row));
            }
        })
    }
}
