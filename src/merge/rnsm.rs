//! Reverse Neighbour Sliding Merge: folds a source graph into a target graph.
//!
//! Each source row needs its nearest target rows. A few *pivots* search the target from its
//! entry. The rows near a pivot *slide*: they start from its results, with a narrower beam.

use std::ops::Range;

use super::pivots::Groups;
use super::target_edges::{self, Edge};
use crate::distance::{Probe, Space};
use crate::error::Result;
use crate::graph::{DEGREE, Graph, GraphBuilder, Inverted, NO_ROW, Scored, Scratch, Slot, Walk};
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
    /// Each source row is offered as a neighbour to this many of its results. With 0, target rows
    /// only gain the reverse of the source's edges, as in the paper.
    pub offers: usize,
}

/// The graph to fold into.
pub struct Target<'a, S> {
    /// Its edges, between rows numbered from 0. They must not change while they are searched.
    pub graph: Graph<'a, S>,
    /// The number of its row 0 in the merged graph.
    pub first_row: u32,
}

impl<S> Target<'_, S> {
    /// Its rows, as the merged graph numbers them.
    fn rows(&self) -> Range<u32> {
        self.first_row..self.first_row + self.graph.rows
    }
}

/// What the searches of one merge have in common.
struct Fold<'a, S> {
    rnsm: &'a Rnsm,
    merged: &'a GraphBuilder,
    space: &'a Space<'a>,
    first_source_row: u32,
    target: &'a Target<'a, S>,
}

impl<S: Slot> Fold<'_, S> {
    /// Joins a pivot and its followers, which are numbered from the source's start.
    fn join_group(
        &self,
        pivot: u32,
        followers: &[u32],
        scratch: &mut Scratch,
        found: &mut Vec<Edge>,
    ) {
        let &Rnsm { pivot_beam, follower_beam, .. } = self.rnsm;
        let pivot = self.first_source_row + pivot;
        let followers = followers.iter().map(|follower| self.first_source_row + follower);
        for row in followers.clone() {
            self.space.sq8.prefetch(&[row]);
            self.merged.level(0).prefetch(row);
        }
        let target_space = self.space.slice(self.target.rows());
        let probe = |row| target_space.probe_from(self.space, row);
        scratch.walker.descend(&self.target.graph, &probe(pivot), 0, pivot_beam);
        self.join(pivot, (&probe(pivot), pivot_beam), scratch, found);
        let seeds = Vec::from_iter(scratch.walker.results().take(follower_beam).map(|it| it.row));
        for row in followers {
            scratch.walker.seed(seeds.iter().copied());
            self.join(row, (&probe(row), follower_beam), scratch, found);
        }
    }

    /// Searches the target from the walker's seeds, and gives a source row its edges there.
    fn join(
        &self,
        row: u32,
        (probe, beam): (&Probe, usize),
        Scratch { walker, pruner, rows, .. }: &mut Scratch,
        found: &mut Vec<Edge>,
    ) {
        let Self { merged, space, target, .. } = *self;
        walker.search(&target.graph.level(0), probe, Walk::of_width(beam), |_| true);
        let results = || walker.results().map(|it| Scored { row: target.first_row + it.row, ..it });
        found.extend(results().take(self.rnsm.offers).map(|result| (row, result.row)));
        pruner.offer_found(results());
        rows.clear();
        rows.extend(merged.level(0).neighbours(row));
        pruner.offer_existing(space, row, rows);
        merged.set_neighbours(0, row, pruner.choose(space, row, merged.options.rule, DEGREE));
    }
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

        let fold = Fold { rnsm: self, merged, space, first_source_row: source.start, target };
        let found = workers.map(runs(0..groups.count(), 64), |run| {
            let mut found = Vec::new();
            Scratch::with(|scratch| {
                // A row that was removed has no edges, and so is a group of its own.
                let is_present = |pivot| !merged.graph().is_removed(source.start + pivot);
                let groups = run.map(|group| groups.group(group));
                for (pivot, followers) in groups.filter(|&(pivot, _)| is_present(pivot)) {
                    fold.join_group(pivot, followers, scratch, &mut found);
                    workers.progress.advance(SEARCH * (1 + followers.len() as u64));
                }
            });
            Ok(found)
        })?;

        let gained = target_edges::choose(merged, space, target.rows(), found, workers)?;
        let crossing = || {
            let edges = |row| merged.level(0).neighbours(row).map(move |to| (row, to));
            source.clone().flat_map(edges).filter(|(_, to)| target.rows().contains(to))
        };
        merged.link_back(space, &Inverted::new(target.rows(), crossing), workers)?;
        let gained = Inverted::new(source.clone(), || gained.iter().flatten().copied());
        merged.link_back(space, &gained, workers)?;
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
