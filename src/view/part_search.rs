//! One query in one part: a walk where that is cheaper and succeeds, and otherwise a scan.

use super::leads::Leads;
use super::nearest::Nearest;
use super::{Effort, Location, Part, Request, Selection, Source};
use crate::distance::{Probe, Space};
use crate::error::Result;
use crate::graph::{
    Graph, Scored, Scratch, Slot, WALK_PENALTY, Walk, Walker, widest_worthwhile_beam,
};
use crate::recall::{Curve, pool};

/// A search within a radius first looks for this many rows.
const FIRST_WANTED: usize = 16;
/// It asks for at least this recall, since its caller expects every row.
const RADIUS_RECALL: f32 = 0.99;
/// The beam for a second try when all that was found is far away: the query is an outlier, or the
/// routes led to the wrong cluster.
const FAR_WIDTH: usize = 128;

pub struct PartSearch<'a> {
    pub request: &'a Request,
    pub query: &'a [f32],
    /// The part's position in its view.
    pub at: usize,
    pub part: &'a Part,
    pub space: &'a Space<'a>,
    pub selection: Option<&'a Selection>,
    /// The rows that may be returned, and their share of those in all parts.
    pub eligible: usize,
    pub share: f32,
    pub leads: &'a mut Leads,
    pub nearest: &'a mut Nearest,
}

impl PartSearch<'_> {
    pub fn run(&mut self, scratch: &mut Scratch) -> Result<()> {
        let (part, selection) = (self.part, self.selection);
        if let Effort::Exact = self.request.effort {
            let mut compare =
                |row| part.source().checked_vector(row).map(|vector| self.offer(row, &vector));
            return match selection {
                Some(selection) => selection.rows.ones().try_for_each(|row| compare(row as u32)),
                None => part.input().live_rows().try_for_each(compare),
            };
        }
        let (probe, walker) =
            (self.space.query(self.query, &mut scratch.query), &mut scratch.walker);
        let walked = match &part.source {
            Source::Memtable(memtable) => {
                self.walk(&memtable.graph(), &memtable.curve(), &probe, walker)
            }
            Source::Segment(segment) => {
                self.walk(&segment.graph(), segment.curve(), &probe, walker)
            }
        };
        if walked.is_some() {
            self.leads.add(self.at, &probe, walker.results());
        }
        let probe = probe.fine();
        match (walked.unwrap_or(0), selection) {
            (start, _) if start == part.rows => {}
            (start, Some(selection)) => self.scan(
                &probe,
                selection.rows.ones().map(|row| row as u32).skip_while(|&row| row < start),
            ),
            (start, None) => {
                self.scan(&probe, (start..part.rows).filter(|&row| !part.edits.is_dead(row)))
            }
        }
        Ok(())
    }

    /// Returns how many rows, from the first, the walk has covered; none if a scan is better.
    fn walk<S: Slot>(
        &self,
        graph: &Graph<S>,
        curve: &Curve,
        probe: &Probe,
        walker: &mut Walker,
    ) -> Option<u32> {
        let (k, linked) = (self.request.k, graph.rows.min(self.part.rows));
        let is_result = |row: u32| match self.selection {
            Some(selection) => row < linked && selection.rows.contains(row as usize),
            None => row < linked && !self.part.edits.is_dead(row),
        };
        let mut wanted = if self.request.radius.is_some() { k.min(FIRST_WANTED) } else { k };
        let mut least_width = 0;
        loop {
            let width = self.width(wanted, curve, graph.rows)?.max(wanted).max(least_width);
            // The beam counts only eligible rows, so it holds this many in all.
            let passing = width.saturating_mul(self.part.rows as usize) / self.eligible;
            if passing > widest_worthwhile_beam(self.eligible) {
                return None;
            }
            let walk = Walk {
                width: pool(width, wanted),
                depth: width,
                ties: wanted.max(width / 2),
                budget: self.eligible / WALK_PENALTY,
                absent: None,
            };
            walker.descend(graph, probe, 0, width);
            if !walker.search(&graph.level(0), probe, walk, is_result) {
                return None;
            }
            walker.results().nth(wanted - 1)?;
            let is_inside = |found: &Scored| {
                probe.least_distance(found.row, found.score) <= self.nearest.bound()
            };
            if wanted < k && walker.results().filter(is_inside).count() >= wanted {
                wanted = k.min(4 * width);
            } else if width < FAR_WIDTH && self.is_far(curve, probe, walker.results().next()?) {
                least_width = FAR_WIDTH;
            } else {
                return Some(linked);
            }
        }
    }

    /// The beam that finds the part's share of the `wanted` nearest rows.
    fn width(&self, wanted: usize, curve: &Curve, rows: u32) -> Option<usize> {
        match (self.request.effort, self.request.radius) {
            (Effort::Recall(recall), Some(_)) => {
                curve.width(wanted as f32, recall.max(RADIUS_RECALL), rows)
            }
            // Near rows tend to have been written together, so a part may hold more than its share.
            (Effort::Recall(recall), None) => {
                curve.width(wanted as f32 * self.share.sqrt(), recall, rows)
            }
            (Effort::Beam(width), _) => Some(width),
            (Effort::Exact, _) => None,
        }
    }

    /// Whether the query is too far from every row found, here or in another part, to rely on the
    /// curve.
    fn is_far(&self, curve: &Curve, probe: &Probe, closest: Scored) -> bool {
        matches!(self.request.effort, Effort::Recall(_))
            && self.selection.is_none()
            && curve.is_far(
                probe
                    .distance_of(closest.score)
                    .min(self.leads.closest())
                    .min(self.nearest.bound()),
            )
    }

    fn scan(&mut self, probe: &Probe, mut rows: impl Iterator<Item = u32>) {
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
                self.rerank(probe, Scored { row, score });
            }
        }
    }

    /// Offers a row by its true distance, unless its score already rules it out.
    #[inline]
    fn rerank(&mut self, probe: &Probe, Scored { row, score }: Scored) {
        if probe.least_distance(row, score) <= self.nearest.bound() {
            self.offer(row, &self.space.vector(row));
        }
    }

    fn offer(&mut self, row: u32, vector: &[f32]) {
        let distance = self.space.encoder.metric.distance(self.query, vector);
        self.nearest.offer(Location { part: self.at, row }, distance);
    }
}
