//! A request in one part: a walk where that is cheaper and succeeds, and otherwise a scan.

use super::collector::Collector;
use super::{Effort, Location, Part, Request, Selection, Source, View};
use crate::distance::Probe;
use crate::error::Result;
use crate::graph::{
    Graph, NeighbourBlocks, Scored, Scratch, Slot, WALK_PENALTY, Walk, Walker,
    widest_worthwhile_beam,
};
use crate::recall::Curve;

/// A search within a radius first looks for this many rows.
const FIRST_WANTED: usize = 16;
/// It asks for at least this recall, since its caller expects every row.
const RADIUS_RECALL: f32 = 0.99;
/// The beam for a second try when all that was found is far away: the query is an outlier, or the
/// upper layers led to the wrong cluster.
const FAR_WIDTH: usize = 128;

#[derive(Clone, Copy)]
pub struct PartSearch<'a> {
    pub view: &'a View,
    pub request: &'a Request,
    /// The part's position in its view.
    pub at: usize,
    pub part: &'a Part,
    pub selection: Option<&'a Selection>,
    /// The rows that may be returned, and their share of those in all parts.
    pub eligible: usize,
    pub share: f32,
}

impl PartSearch<'_> {
    pub fn run(&self, collector: &mut Collector, scratch: &mut Scratch) -> Result<()> {
        let (part, selection) = (self.part, self.selection);
        if let Effort::Exact = self.request.effort {
            let mut compare = |row| {
                part.source().checked_vector(row).map(|vector| self.offer(collector, row, &vector))
            };
            return match selection {
                Some(selection) => selection.rows.ones().try_for_each(|row| compare(row as u32)),
                None => part.input().live_rows().try_for_each(compare),
            };
        }
        // Taken only now: the edges of a memtable lead through rows that came after the snapshot.
        let space = part.space();
        let (probe, walker) =
            (space.query(collector.query, &mut scratch.query), &mut scratch.walker);
        let walked = match &part.source {
            Source::Memtable(memtable) => {
                self.walk(collector, &memtable.graph(), &memtable.curve(), &probe, walker)
            }
            Source::Segment(segment) => {
                self.walk(collector, &segment.graph(), segment.curve(), &probe, walker)
            }
        };
        if walked.is_some() {
            collector.candidates.add(self.at, &probe, walker.results());
            if collector.candidates.is_full() {
                collector.candidates.rerank(self.view, collector.query, &mut collector.nearest);
            }
        }
        let probe = probe.without_sq4();
        match (walked.unwrap_or(0), selection) {
            (start, _) if start == part.rows => {}
            (start, Some(selection)) => self.scan(
                collector,
                &probe,
                selection.rows.ones().map(|row| row as u32).skip_while(|&row| row < start),
            ),
            (start, None) => self.scan(
                collector,
                &probe,
                (start..part.rows).filter(|&row| !part.overlay.is_dead(row)),
            ),
        }
        Ok(())
    }

    /// Returns how many rows, from the first, the walk has covered; none if a scan is better.
    fn walk<S: Slot>(
        &self,
        collector: &Collector,
        graph: &Graph<S>,
        curve: &Curve,
        probe: &Probe,
        walker: &mut Walker,
    ) -> Option<u32> {
        let (k, linked) = (self.request.k, graph.rows.min(self.part.rows));
        let is_result = |row: u32| match self.selection {
            Some(selection) => row < linked && selection.rows.contains(row as usize),
            None => row < linked && !self.part.overlay.is_dead(row),
        };
        let mut wanted = if self.request.radius.is_some() { k.min(FIRST_WANTED) } else { k };
        let mut is_far = false;
        loop {
            let least_width = if is_far { wanted.max(FAR_WIDTH) } else { wanted };
            let width = self.width(wanted, curve, graph.rows)?.max(least_width);
            // The way to the right cluster may lead well away from the query first.
            let walk = self.plan(wanted, width, curve.exponent.filter(|_| !is_far))?;
            walker.descend(graph, probe, 0, walk.depth);
            let is_finished = match self.neighbour_blocks().filter(|_| self.request.fits_in_memory)
            {
                Some(mut neighbour_blocks) => {
                    walker.search_blocks(&mut neighbour_blocks, probe, walk, is_result)
                }
                None => walker.search(&graph.level(0), probe, walk, is_result),
            };
            if !is_finished {
                return None;
            }
            if walker.results().count() < wanted {
                return None;
            }
            let is_inside = |found: &Scored| {
                probe.least_distance(found.row, found.score) <= collector.nearest.bound()
            };
            if wanted < k && walker.results().filter(is_inside).count() >= wanted {
                wanted = k.min(4 * width);
            } else if !is_far
                && walker.results().count() < FAR_WIDTH
                && self.is_far(collector, curve, probe, walker.results().next()?)
            {
                is_far = true;
            } else {
                return Some(linked);
            }
        }
    }

    fn neighbour_blocks(&self) -> Option<NeighbourBlocks<'_>> {
        self.part.segment()?.neighbour_blocks()
    }

    /// The walk for `wanted` rows, unless a scan is cheaper.
    fn plan(&self, wanted: usize, width: usize, exponent: Option<f32>) -> Option<Walk> {
        let walk = Walk::for_hits(wanted, width, exponent);
        // Matching rows may all lie far away at much the same distance, where no early-termination
        // bound helps.
        let depth = if self.selection.is_some() { walk.depth } else { width };
        // The beam counts only eligible rows, so it holds this many in all.
        let passing = depth.saturating_mul(self.part.rows as usize) / self.eligible;
        (passing <= widest_worthwhile_beam(self.eligible))
            .then_some(Walk { budget: self.eligible / WALK_PENALTY, ..walk })
    }

    /// The beam that finds the part's share of the `wanted` nearest rows.
    fn width(&self, wanted: usize, curve: &Curve, rows: u32) -> Option<usize> {
        let width = match (self.request.effort, self.request.radius) {
            (Effort::Recall(recall), Some(_)) => {
                curve.width(wanted as f32, recall.max(RADIUS_RECALL), rows)?
            }
            // Near rows tend to have been written together, so a part may hold more than its share.
            (Effort::Recall(recall), None) => {
                curve.width(wanted as f32 * self.share.sqrt(), recall, rows)?
            }
            (Effort::Beam(width), _) => return Some(width),
            (Effort::Exact, _) => return None,
        };
        // The curve was measured by the neighbour blocks, which list more edges than the graph
        // does.
        let lacks_neighbour_blocks =
            !self.request.fits_in_memory && self.neighbour_blocks().is_some();
        Some(if lacks_neighbour_blocks { width.saturating_add(width / 4) } else { width })
    }

    /// Whether the query is too far from every row found, here or in another part, to rely on the
    /// curve.
    fn is_far(&self, collector: &Collector, curve: &Curve, probe: &Probe, closest: Scored) -> bool {
        matches!(self.request.effort, Effort::Recall(_))
            && self.selection.is_none()
            && curve.is_far(
                probe
                    .distance_of(closest.score)
                    .min(collector.candidates.closest())
                    .min(collector.nearest.bound()),
            )
    }

    fn scan(&self, collector: &mut Collector, probe: &Probe, mut rows: impl Iterator<Item = u32>) {
        const RUN: usize = 32;
        let mut fill = |run: &mut [u32; RUN]| {
            run.iter_mut().zip(&mut rows).map(|(place, row)| *place = row).count()
        };
        // One run loads while the one before it is scored.
        let (mut loading, mut scores) = ([0; RUN], [0.0; RUN]);
        let mut next_len = fill(&mut loading);
        probe.prefetch(&loading[..next_len]);
        while next_len > 0 {
            let (run, len) = (loading, next_len);
            next_len = fill(&mut loading);
            probe.score_and_prefetch(&run[..len], &mut scores[..len], &loading[..next_len]);
            for (&row, &score) in run[..len].iter().zip(&scores) {
                // Its score may already rule it out.
                if probe.least_distance(row, score) <= collector.nearest.bound() {
                    self.offer(collector, row, &self.part.source().vector(row));
                }
            }
        }
    }

    fn offer(&self, collector: &mut Collector, row: u32, vector: &[f32]) {
        let distance = self.view.schema.metric.distance(collector.query, vector);
        collector.nearest.offer(Location { part: self.at, row }, distance);
    }
}
