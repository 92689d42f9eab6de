//! Keeps every row within reach of a search.
//!
//! Pruning drops long edges, and the only edges to an outlier are long. So each row can have
//! one *protected edge*: an edge to it, from a near row, that is never pruned.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::builder::{GraphBuilder, Scratch};
use super::copies::Copies;
use super::layout::{DEGREE, NO_ROW};
use super::walk::Walk;
use super::walker::Walker;
use crate::distance::Space;
use crate::error::Result;
use crate::threads::{Workers, runs};

/// The most protected edges that one row is given by choice, which leaves most of its list to the
/// edge rule.
const PROTECTED_AT_ONE: usize = 8;
/// A row with no more edges to it than this may be hard to find.
const FEW_EDGES: u8 = 2;
/// So may one whose short edge is this many times its neighbour's, in squared length.
const REMOTE: f32 = 4.0;
/// A search this narrow should find any row from its own vector.
const NARROW_BEAM: usize = 12;
const RUN: u32 = 1024;

impl GraphBuilder {
    /// Adds a protected edge to `row` from the first of `near` that has room.
    pub(super) fn protect_from_nearest(
        &self,
        row: u32,
        mut near: impl Iterator<Item = u32>,
    ) -> bool {
        near.any(|from| from != row && self.try_add_protected_edge(from, row, PROTECTED_AT_ONE))
    }

    /// Protects an edge to each of `rows` that has few among them. A stored graph does not say which
    /// of its edges were protected.
    pub fn protect_rare_edges(&self, rows: Range<u32>) {
        let (level, mut edges_to) = (self.level(0), vec![(0, NO_ROW); rows.len()]);
        for row in rows.clone() {
            for to in level.neighbours(row).filter(|to| rows.contains(to)) {
                let (count, from) = &mut edges_to[(to - rows.start) as usize];
                (*count, *from) = (*count + 1, row);
            }
        }
        for (row, (count, from)) in rows.zip(edges_to) {
            if (1..=2 * u32::from(FEW_EDGES)).contains(&count) {
                self.protect_edge(from, row);
            }
        }
    }

    fn search_for(&self, space: &Space, row: u32, walker: &mut Walker) {
        let (graph, probe) = (self.graph(), space.probe(row));
        walker.descend(&graph, &probe, 0, NARROW_BEAM);
        let is_present = |row| !graph.is_removed(row);
        walker.search(&graph.level(0), &probe, Walk::of_width(NARROW_BEAM), is_present);
    }

    /// Searches for the rows that look hard to find, and gives each that is missed a protected edge
    /// from where the search for it ended.
    pub(super) fn protect_hard_to_find_rows(&self, space: &Space, workers: &Workers) -> Result<()> {
        let (level, rows) = (self.level(0), space.rows());
        let short_edges = self.short_edge_lengths(space, workers)?;
        let mut edges_to = vec![0u8; rows as usize];
        for neighbour in (0..rows).flat_map(|row| level.neighbours(row)) {
            edges_to[neighbour as usize] = edges_to[neighbour as usize].saturating_add(1);
        }
        let is_suspect = |&row: &u32| {
            let is_remote =
                |next: u32| short_edges[row as usize] > REMOTE * short_edges[next as usize];
            short_edges[row as usize] > 0.0
                && !self.graph().is_removed(row)
                && (edges_to[row as usize] <= FEW_EDGES
                    || level.neighbours(row).next().is_none_or(is_remote))
        };
        workers.each(runs(0..rows, RUN), |run| {
            Scratch::with(|Scratch { walker, .. }| {
                for row in run.filter(is_suspect) {
                    self.search_for(space, row, walker);
                    if walker.results().all(|found| found.score > 0.0) {
                        self.protect_from_nearest(row, walker.results().map(|found| found.row));
                    }
                }
            });
        })
    }

    /// The shorter of each row's first two edges. The very first may lead to an outlier, if little
    /// else was there when the row was linked.
    fn short_edge_lengths(&self, space: &Space, workers: &Workers) -> Result<Vec<f32>> {
        const AHEAD: u32 = 8;
        let level = self.level(0);
        let first_two = |row: u32| level.neighbours(row).take(2);
        let length = |row: u32| {
            first_two((row + AHEAD).min(space.rows() - 1)).for_each(|to| space.sq8.prefetch(&[to]));
            let probe = space.probe(row).without_sq4();
            first_two(row).map(|to| probe.score_one(to)).fold(f32::INFINITY, f32::min)
        };
        let lengths = workers.map(runs(0..space.rows(), RUN), |run| Ok(run.map(length).collect()));
        Ok(<[Vec<f32>]>::concat(&lengths?))
    }

    /// Makes sure that every row can be reached from row 0, and found from its own vector. This is
    /// the last step of a merge.
    pub fn ensure_reachable(&self, space: &Space, workers: &Workers) -> Result<()> {
        self.protect_hard_to_find_rows(space, workers)?;
        self.chain_copies(space, 0, workers)?;
        self.connect_unreached(space, true, workers)
    }

    /// Adds an edge to each row that cannot be reached from row 0.
    ///
    /// In a graph that `is_finished`, the edges by which rows are reached become the protected
    /// ones, so that no edge added here can cut a row off. In a growing graph they would crowd out
    /// others.
    pub fn connect_unreached(
        &self,
        space: &Space,
        is_finished: bool,
        workers: &Workers,
    ) -> Result<()> {
        let graph = self.graph();
        let mut reached = FixedBitSet::with_capacity(space.rows() as usize);
        let mut leaf = self.reach_from(0, is_finished, &mut reached);
        Scratch::with(|Scratch { walker, .. }| {
            for row in 0..space.rows() {
                if reached.contains(row as usize) || graph.is_removed(row) {
                    continue;
                }
                workers.check()?;
                self.search_for(space, row, walker);
                let near = walker.results().map(|found| found.row);
                if !self
                    .protect_from_nearest(row, near.filter(|&near| reached.contains(near as usize)))
                {
                    self.try_add_protected_edge(leaf, row, DEGREE);
                }
                leaf = self.reach_from(row, is_finished, &mut reached);
            }
            Ok(())
        })
    }

    /// Marks all that `start` leads to, and if it `protects`, the edge that led to each. Returns
    /// the last row marked, from which no such edge leads.
    fn reach_from(&self, start: u32, protects: bool, reached: &mut FixedBitSet) -> u32 {
        let level = self.level(0);
        let (mut frontier, mut next) = (vec![start], Vec::new());
        reached.insert(start as usize);
        loop {
            for &row in &frontier {
                for neighbour in level.neighbours(row) {
                    if !reached.put(neighbour as usize) {
                        if protects {
                            self.protect_edge(row, neighbour);
                        }
                        next.push(neighbour);
                    }
                }
            }
            if next.is_empty() {
                return frontier[frontier.len() - 1];
            }
            // In order of row, the lists are read from memory in one sweep.
            next.sort_unstable();
            frontier = std::mem::take(&mut next);
        }
    }

    /// Chains the copies of each vector that a row from `first_new` on has.
    pub fn chain_copies(&self, space: &Space, first_new: u32, workers: &Workers) -> Result<()> {
        // Copies have the same scale, so few vectors need to be read.
        let key = |row: u32| (bytemuck::cast::<_, u64>(space.sq8.scale(row)), row);
        let keys = |rows: Range<u32>| rows.filter(|&row| !self.graph().is_removed(row)).map(key);
        let mut rows = Vec::from_iter(keys(first_new..space.rows()));
        if first_new > 0 {
            let new = foldhash::HashSet::from_iter(rows.iter().map(|&(scale, _)| scale));
            rows.extend(keys(0..first_new).filter(|(scale, _)| new.contains(scale)));
        }
        rows.sort_unstable();
        for alike in rows.chunk_by(|a, b| a.0 == b.0).filter(|alike| alike.len() > 1) {
            workers.check()?;
            let mut copies = Copies::default();
            for &(_, row) in alike {
                if let Some(previous) = copies.previous(space, row) {
                    self.force_edge(row, previous);
                    // Protected for now, so that the edge to the next copy does not replace it.
                    self.protect_edge(row, previous);
                    self.force_edge(previous, row);
                }
            }
        }
        Ok(())
    }
}
