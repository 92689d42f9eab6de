//! Reverse Neighbour Sliding Merge: folds a source graph into a target graph.
//!
//! Each source row needs its nearest target rows. A few *pivots* search the target from its
//! entry. The rows near a pivot *slide*: they start from its results, with a narrower beam.

use std::ops::Range;

use super::pivots::Groups;
use crate::distance::Space;
use crate::error::Result;
use crate::graph::{DEGREE, Graph, GraphBuilder, Inverted, NO_ROW, Scratch, Slot, Walk};
use crate::threads::{Workers, runs};

/// The progress that one row's search counts for, where loading a row counts for 1.
pub const SEARCH: u64 = 16;

/// The parameters of one merge.
#[derive(Clone, Copy, Debug)]
pub struct Rnsm {
    /// k⁺: the beam of the search for each source row's nearest source rows. With 0, the row's
    /// own edges stand in for that search.
    pub expansion: usize,
    /// k: a row may follow any of this many nearest. With 0 none slides, which is the plain
    /// cross-merge (CM).
    pub reverse_k: usize,
    /// ef_N: the beam of a pivot.
    pub pivot_beam: usize,
    /// ef_L: the beam of a follower.
    pub follower_beam: usize,
}

/// The graph to fold into.
pub struct Target<'a, S> {
    /// Its edges, between rows numbered from 0. They must not change while they are searched.
    pub graph: Graph<'a, S>,
    /// The number of its row 0 in the merged graph.
    pub first_row: u32,
}

impl Rnsm {
    /// Joins the `source` rows of `merged` to those of `target`. Returns how many slid.
    pub fn run<S: Slot>(
        &self,
        merged: &GraphBuilder,
        space: &Space,
        source: Range<u32>,
        target: &Target<S>,
        workers: &Workers,
    ) -> Result<usize> {
        let nearest = self.nearest_within(merged, space, source.clone(), workers)?;
        let groups = Groups::choose(source.len() as u32, &nearest, self.reverse_k);
        drop(nearest);

        let target_rows = target.first_row..target.first_row + target.graph.rows;
        let (target_space, target_edges) =
            (space.slice(target_rows.clone()), target.graph.level(0));
        let join = |row: u32, beam: usize, Scratch { walker, pruner, rows, .. }: &mut Scratch| {
            let probe = target_space.probe_from(space, row);
            walker.search(&target_edges, &probe, Walk::of_width(beam), |_| true);
            pruner.offer_found(walker.results().map(|mut found| {
                found.row += target.first_row;
                found
            }));
            rows.clear();
            rows.extend(merged.level(0).neighbours(row));
            pruner.offer_existing(space, row, rows);
            merged.set_neighbours(0, row, pruner.choose(space, merged.options.rule, DEGREE));
        };
        workers.each(runs(0..groups.count(), 64), |run| {
            Scratch::with(|scratch| {
                let mut found = Vec::new();
                for (pivot, followers) in run.map(|group| groups.group(group)) {
                    let pivot = source.start + pivot;
                    for row in followers.iter().map(|follower| source.start + follower) {
                        space.sq8.prefetch(&[row]);
                        merged.level(0).prefetch(row);
                    }
                    scratch.walker.descend(
                        &target.graph,
                        &target_space.probe_from(space, pivot),
                        0,
                        self.pivot_beam,
                    );
                    join(pivot, self.pivot_beam, scratch);
                    found.clear();
                    found.extend(
                        scratch.walker.results().take(self.follower_beam).map(|found| found.row),
                    );
                    for follower in followers {
                        scratch.walker.seed(found.iter().copied());
                        join(source.start + follower, self.follower_beam, scratch);
                    }
                    workers.progress.advance(SEARCH * (1 + followers.len() as u64));
                }
            });
        })?;

        let edges = || {
            source.clone().flat_map(|row| merged.level(0).neighbours(row).map(move |to| (row, to)))
        };
        let crossing = || edges().filter(|(_, to)| target_rows.contains(to));
        Inverted::new(target_rows.clone(), crossing).link_back(merged, space, workers)?;
        Ok(source.len() - groups.count() as usize)
    }

    /// The k nearest source rows of each source row, numbered from the source's start.
    fn nearest_within(
        &self,
        merged: &GraphBuilder,
        space: &Space,
        source: Range<u32>,
        workers: &Workers,
    ) -> Result<Vec<u32>> {
        const RUN: usize = 512;
        let (k, edges) = (self.reverse_k, merged.level(0));
        let mut nearest = vec![NO_ROW; source.len() * k];
        let runs = nearest.chunks_mut(RUN * k.max(1)).zip(runs(source.clone(), RUN as u32));
        workers.each(runs, |(lists, run)| {
            Scratch::with(|Scratch { walker, .. }| {
                for (list, row) in lists.chunks_mut(k).zip(run) {
                    let is_other = |other: u32| other != row && source.contains(&other);
                    let fill = |(place, near): (&mut u32, u32)| *place = near - source.start;
                    if self.expansion == 0 {
                        // A list starts with its closest neighbours.
                        list.iter_mut()
                            .zip(edges.neighbours(row).filter(|&near| is_other(near)))
                            .for_each(fill);
                        continue;
                    }
                    walker.seed(edges.neighbours(row));
                    walker.search(
                        &edges,
                        &space.probe(row),
                        Walk::of_width(self.expansion.max(k)),
                        is_other,
                    );
                    list.iter_mut().zip(walker.results().map(|found| found.row)).for_each(fill);
                }
            });
        })?;
        Ok(nearest)
    }
}
