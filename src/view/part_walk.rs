//! Walks one part's graph for a request: how widely, from where, and whether at all.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::collector::Collector;
use super::part_request::{FAR_WIDTH, PartRequest};
use crate::distance::Probe;
use crate::graph::{Graph, Scored, Slot, WALK_PENALTY, Walk, Walker, widest_worthwhile_beam};
use crate::recall::Curve;

/// A search within a radius first looks for this many rows.
const FIRST_WANTED: usize = 16;
/// The shares of rows passing a filter for which a walk takes two hops at a time. Below them it
/// would miss too much, and above them a plain walk is as quick.
const TWO_HOP_RATES: Range<f32> = 0.06..0.3;
/// Such a walk costs about this many times a plain one of its width.
const TWO_HOP_PENALTY: usize = 3;

pub struct PartWalk<'a, S> {
    pub of: &'a PartRequest<'a>,
    pub graph: Graph<'a, S>,
    /// The rows in the graph, dead or alive.
    pub rows: u32,
    pub curve: &'a Curve,
    /// Eligible rows that a walk cannot be relied on to find, and must not return.
    pub removed: &'a FixedBitSet,
}

impl<S: Slot> PartWalk<'_, S> {
    /// Gives the collector what a walk finds, and returns how many rows, from the first, it has
    /// covered. None if a scan is better.
    pub fn run(
        &self,
        collector: &mut Collector,
        probe: &Probe,
        walker: &mut Walker,
    ) -> Option<u32> {
        let (k, radius) = (self.of.request.k, self.of.request.radius);
        let mut wanted = if radius.is_some() { k.min(FIRST_WANTED) } else { k };
        let mut is_far = false;
        loop {
            let least_width = if is_far { wanted.max(FAR_WIDTH) } else { wanted };
            let width = self.of.width(self.curve, wanted, self.rows)?.max(least_width);
            // The way to the right cluster may lead well away from the query first.
            let mut walk = Walk::for_hits(wanted, width, self.curve.exponent.filter(|_| !is_far));
            walk.shared_bound =
                collector.shared_bound(&walk, width, self.of.share).filter(|_| !is_far);
            walk.budget = self.of.eligible / WALK_PENALTY;
            let is_finished = match self.of.selection {
                Some(selection) => {
                    self.walk_with_filter(&selection.rows, walk, width, probe, walker)
                }
                None => self.walk_without_filter(walk, width, probe, walker),
            };
            if !is_finished || (walk.shared_bound.is_none() && walker.results().count() < wanted) {
                return None;
            }
            let is_inside = |found: &Scored| {
                probe.least_distance(found.row, found.score) <= collector.nearest.bound()
            };
            if wanted < k && walker.results().filter(is_inside).count() >= wanted {
                wanted = k.min(4 * width);
            } else if !is_far
                && walker.results().count() < FAR_WIDTH
                && self.is_far(collector, probe, walker)
            {
                is_far = true;
            } else {
                collector.add_walk(
                    self.of.view,
                    &walk,
                    walker.results().map(|found| (self.of.at, probe, found)),
                );
                return Some(self.linked());
            }
        }
    }

    fn linked(&self) -> u32 {
        self.graph.rows.min(self.of.part.rows)
    }

    fn is_result(&self) -> impl Fn(u32) -> bool + Copy {
        let linked = self.linked();
        move |row| (row < linked) & self.of.is_eligible(row) & !self.removed.contains(row as usize)
    }

    /// Whether a walk is cheaper than a scan, if its beam holds `depth` eligible rows.
    fn is_worthwhile(&self, depth: usize) -> bool {
        let with_others = depth.saturating_mul(self.rows as usize) / self.of.eligible;
        with_others <= widest_worthwhile_beam(self.of.eligible)
    }

    /// Returns false if a scan is cheaper.
    fn walk_without_filter(
        &self,
        walk: Walk,
        width: usize,
        probe: &Probe,
        walker: &mut Walker,
    ) -> bool {
        if !self
            .is_worthwhile(walk.shared_bound.map_or(width, |bound| bound.least_depth.min(width)))
        {
            return false;
        }
        walker.descend(&self.graph, probe, 0, walk.depth);
        self.search(walk, probe, walker)
    }

    /// The same, by two hops at a time where that suits the filter.
    fn walk_with_filter(
        &self,
        filter: &FixedBitSet,
        walk: Walk,
        width: usize,
        probe: &Probe,
        walker: &mut Walker,
    ) -> bool {
        let may_hop = TWO_HOP_RATES.contains(&(self.of.eligible as f32 / self.rows as f32))
            && width.saturating_mul(TWO_HOP_PENALTY) <= widest_worthwhile_beam(self.of.eligible);
        // Matching rows may all lie far away at much the same distance, where no early termination
        // helps, so the whole depth counts.
        let may_walk = self.is_worthwhile(walk.depth);
        if !may_hop && !may_walk {
            return false;
        }
        walker.descend(&self.graph, probe, 0, walk.depth);
        let level = self.graph.level(0);
        if may_hop && walker.has_passing_rows_near_seeds(&level, filter) {
            walker.search_two_hops(&level, probe, walk, filter, self.is_result())
        } else if may_walk {
            self.search(walk, probe, walker)
        } else {
            walker.take_seeds();
            false
        }
    }

    /// Walks from the seeds. Returns false if that came to cost more than a scan.
    fn search(&self, walk: Walk, probe: &Probe, walker: &mut Walker) -> bool {
        let blocks = self.of.part.segment().and_then(|segment| segment.neighbour_blocks());
        match blocks.filter(|_| self.of.request.fits_in_memory) {
            Some(mut blocks) => walker.search_blocks(&mut blocks, probe, walk, self.is_result()),
            None => walker.search(&self.graph.level(0), probe, walk, self.is_result()),
        }
    }

    fn is_far(&self, collector: &Collector, probe: &Probe, walker: &Walker) -> bool {
        let closest = walker.results().next().map(|found| probe.distance_of(found.score));
        self.of.is_far(collector, self.curve, closest.unwrap_or(f32::INFINITY))
    }
}
