//! Answers a query from every part of a view.

use super::nearest::Nearest;
use super::{Location, Part, Source, View};
use crate::distance::{Probe, Space};
use crate::error::Result;
use crate::graph::{Graph, Scored, Scratch, Slot, Walk, Walker};
use crate::record::Hit;

/// How hard a search tries.
#[derive(Clone, Copy, Debug)]
pub enum Effort {
    Default,
    Beam(usize),
    Exact,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub k: usize,
    pub effort: Effort,
    pub with_metadata: bool,
}

/// A walk scores about this many rows for each place in its beam...
const SCORED_PER_WIDTH: usize = 12;
/// ...and each costs about this many times what it costs in a scan.
const WALK_PENALTY: usize = 3;

impl View {
    /// The hits for a query that has been checked.
    pub fn search(&self, query: &[f32], request: &Request) -> Result<Vec<Hit>> {
        let mut nearest = Nearest::new(request.k);
        if request.k > 0 {
            Scratch::with(|scratch| {
                self.parts.iter().enumerate().try_for_each(|(at, part)| {
                    let space = part.space();
                    PartSearch { at, part, space: &space, query, nearest: &mut nearest }
                        .run(request, scratch)
                })
            })?;
        }
        let hit = |(at, distance): (Location, f32)| {
            let part = &self.parts[at.part];
            part.source().checked_vector(at.row)?;
            let metadata = if request.with_metadata { part.metadata(at.row)? } else { None };
            Ok(Hit { id: part.source().key(at.row)?.to_id(), distance, metadata })
        };
        let mut hits = nearest.into_rows().map(hit).collect::<Result<Vec<_>>>()?;
        hits.sort_unstable_by(|a, b| {
            a.distance.total_cmp(&b.distance).then_with(|| a.id.cmp(&b.id))
        });
        Ok(hits)
    }
}

/// One query in one part.
struct PartSearch<'a> {
    at: usize,
    part: &'a Part,
    space: &'a Space<'a>,
    query: &'a [f32],
    nearest: &'a mut Nearest,
}

impl PartSearch<'_> {
    fn run(&mut self, request: &Request, scratch: &mut Scratch) -> Result<()> {
        let (part, live) = (self.part, self.part.live());
        let width = match request.effort {
            Effort::Exact => return self.scan_exactly(),
            Effort::Beam(width) => width,
            Effort::Default => (live.isqrt() / 8).max(32).saturating_add(request.k),
        };
        let walk =
            Walk { width: width.max(request.k), ties: request.k, budget: live / WALK_PENALTY };
        let probe = self.space.query(self.query, &mut scratch.query);
        let walker = &mut scratch.walker;
        let mut walked = match &part.source {
            _ if walk.width.saturating_mul(SCORED_PER_WIDTH) > walk.budget => 0,
            Source::Memtable(memtable) => self.walk(&memtable.graph(), &probe, walk, walker),
            Source::Segment(segment) => self.walk(&segment.graph(), &probe, walk, walker),
        };
        if walked > 0 && walker.results().take(request.k).count() < request.k {
            walked = 0;
        }
        if walked > 0 {
            walker
                .results()
                .take(request.k)
                .for_each(|found| self.space.prefetch_vector(found.row));
            walker.results().for_each(|found| self.rerank(&probe, found));
        }
        self.scan(&probe, (walked..part.rows).filter(|&row| part.is_live(row)));
        Ok(())
    }

    /// Returns how many rows, from the first, the walk has covered: none if it gave up.
    fn walk<S: Slot>(
        &self,
        graph: &Graph<S>,
        probe: &Probe,
        walk: Walk,
        walker: &mut Walker,
    ) -> u32 {
        let linked = graph.rows.min(self.part.rows);
        walker.descend(graph, probe, 0);
        let is_result = |row| row < linked && !self.part.edits.is_dead(row);
        if walker.search(&graph.level(0), probe, walk, is_result) { linked } else { 0 }
    }

    fn scan(&mut self, probe: &Probe, mut rows: impl Iterator<Item = u32>) {
        const RUN: usize = 64;
        let (mut run, mut scores) = ([0; RUN], [0.0; RUN]);
        loop {
            let len = run.iter_mut().zip(&mut rows).map(|(place, row)| *place = row).count();
            if len == 0 {
                return;
            }
            probe.prefetch(&run[..len]);
            probe.score(&run[..len], &mut scores[..len]);
            for (&row, &score) in run[..len].iter().zip(&scores) {
                self.rerank(probe, Scored { row, score });
            }
        }
    }

    /// Offers a row by its true distance, unless its score already rules it out.
    #[inline]
    fn rerank(&mut self, probe: &Probe, Scored { row, score }: Scored) {
        if probe.may_be_within(row, score, self.nearest.bound()) {
            self.offer(row, &self.space.vector(row));
        }
    }

    fn offer(&mut self, row: u32, vector: &[f32]) {
        let distance = self.space.encoder().metric.distance(self.query, vector);
        self.nearest.offer(Location { part: self.at, row }, distance);
    }

    fn scan_exactly(&mut self) -> Result<()> {
        let part = self.part;
        for row in (0..part.rows).filter(|&row| part.is_live(row)) {
            self.offer(row, &part.source().checked_vector(row)?);
        }
        Ok(())
    }
}
