//! The one beam search, which serves queries, inserts and merges.

use std::ops::Range;

use super::beam::{Beam, Scored};
use super::layout::{DEGREE, Graph, Level, NO_ROW, Slot, member, members};
use super::visited::Visited;
use crate::distance::{LEAD, Probe};

/// A level this small is scanned, not walked.
const SCANNED_LEVEL: u32 = 48;
/// The beam on the routes is this many times narrower, and then this many if they led astray.
const ROUTE_NARROWING: [usize; 2] = [32, 8];
/// Until this many of the best rows are expanded, the next step is likely to come from the last
/// one's neighbours, and does not start before they are scored.
const SETTLED: usize = 3;

/// Scoring a row in a walk costs about this many times what it costs in a scan.
pub const WALK_PENALTY: usize = 3;

/// The widest beam for which a walk is cheaper than a scan of `rows` rows.
pub fn widest_worthwhile_beam(rows: usize) -> usize {
    /// A walk scores about this many rows for each place in its beam.
    const SCORED_PER_WIDTH: usize = 12;
    // Keeping a very wide beam in order costs more than scoring does.
    (rows / (WALK_PENALTY * SCORED_PER_WIDTH)).min(8 * rows.isqrt())
}

/// How far one search goes.
#[derive(Clone, Copy, Debug)]
pub struct Walk {
    /// The number of results kept.
    pub width: usize,
    /// A row is expanded only while fewer results than this are ahead of it.
    pub depth: usize,
    /// The most results with one score.
    pub ties: usize,
    /// The most rows to score before giving up.
    pub budget: usize,
    /// A row to treat as if it were not there.
    pub absent: Option<u32>,
}

impl Walk {
    /// A search for rows to link to.
    pub fn of_width(width: usize) -> Self {
        Self { width, depth: width, ties: 8, budget: usize::MAX, absent: None }
    }
}

/// The memory of a search, kept from one to the next so that none allocates.
#[derive(Default)]
pub struct Walker {
    beam: Beam,
    visited: Visited,
    seeds: Vec<u32>,
}

impl Walker {
    /// Adds rows for the next search to start from.
    pub fn seed(&mut self, rows: impl IntoIterator<Item = u32>) {
        self.seeds.extend(rows);
    }

    /// Follows the routes down, and seeds the next search, of `width`, with where they lead on `level`.
    pub fn descend<S: Slot>(
        &mut self,
        graph: &Graph<S>,
        probe: &Probe,
        level: usize,
        width: usize,
    ) {
        let size = |level| members(graph.rows, level);
        let top = (level..).find(|&level| size(level) <= SCANNED_LEVEL).unwrap_or(level);
        let [narrow, wide] = ROUTE_NARROWING.map(|narrowing| (width / narrowing).clamp(2, 64));
        for route_width in [narrow, wide] {
            self.seeds.clear();
            self.seed((0..size(top)).map(|position| member(top, position)));
            for route in (level + 1..=top).rev() {
                self.search(&graph.level(route), probe, Walk::of_width(route_width), |_| true);
                self.seeds.extend(self.beam.results().map(|found| found.row));
            }
            if top == level || route_width == wide || !self.is_astray(graph, probe) {
                break;
            }
        }
        if level == 0 {
            self.seed(graph.entries().iter().map(Slot::row).take_while(|&row| row != NO_ROW));
        }
        // Every row can be reached from the first, wherever the routes ended.
        self.seed([member(level, 0)]);
    }

    /// Whether the last search ended among rows that are far closer to each other than to its
    /// origin: in the wrong one of many tight clusters, perhaps.
    fn is_astray<S: Slot>(&self, graph: &Graph<S>, probe: &Probe) -> bool {
        self.results().next().is_none_or(|Scored { row, score }| {
            // Not the very closest, which may be a near copy.
            let near =
                graph.level(0).neighbours(row).take(4).filter(|&near| near < probe.rows()).last();
            near.is_none_or(|near| probe.may_dwarf(score, [row, near]))
        })
    }

    /// Searches one level from the seeds. Rows that `is_result` rejects are walked through.
    /// Returns false if the budget ran out first.
    pub fn search<S: Slot>(
        &mut self,
        level: &Level<S>,
        probe: &Probe,
        walk: Walk,
        is_result: impl Fn(u32) -> bool,
    ) -> bool {
        let Self { beam, visited, seeds } = self;
        let rows = probe.rows();
        beam.reset(walk.width, walk.ties);
        visited.reset(rows);
        visited.visit(walk.absent.as_slice());
        let mut scores = [0.0; DEGREE];
        let mut offer = |beam: &mut Beam, fresh: &[u32], upcoming: &[u32]| {
            probe.score_and_prefetch(fresh, &mut scores[..fresh.len()], upcoming);
            // Most rows fall outside the beam; a mask finds the others without a branch each.
            let bound = beam.bound();
            let within =
                (0..DEGREE).fold(0u32, |all, at| all | u32::from(scores[at] <= bound) << at);
            let mut close = u64::from(within) & ((1 << fresh.len()) - 1);
            while close != 0 {
                let at = close.trailing_zeros() as usize;
                close &= close - 1;
                let (row, score) = (fresh[at], scores[at]);
                level.prefetch(row);
                beam.insert(Scored { row, score }, is_result(row));
            }
        };
        for seeds in seeds.chunks(DEGREE) {
            let fresh = visited.visit(seeds);
            probe.prefetch(visited.trail(fresh.clone()));
            offer(beam, visited.trail(fresh), &[]);
        }
        seeds.clear();
        // The walk is bound by memory, so one row's neighbours are scored while the next row's load.
        let mut loading = 0..0;
        while visited.len() <= walk.budget {
            let is_due = |&(_, ahead): &(Scored, usize)| {
                ahead < walk.depth && (loading.is_empty() || ahead >= SETTLED)
            };
            let fresh = match beam.next().filter(is_due) {
                Some((next, _)) => {
                    beam.expand();
                    visited.visit(level.list(next.row))
                }
                None if loading.is_empty() => return true,
                None => 0..0,
            };
            let lead = |rows: &Range<usize>| rows.end.min(rows.start + LEAD);
            let loaded = std::mem::replace(&mut loading, fresh);
            if loaded.is_empty() {
                probe.prefetch(visited.trail(loading.start..lead(&loading)));
            } else {
                // They lie end to end on the trail.
                let upcoming = lead(&loaded)..lead(&loading).max(loaded.end);
                offer(beam, visited.trail(loaded), visited.trail(upcoming));
            }
        }
        false
    }

    /// The results of the last search, closest first.
    pub fn results(&self) -> impl Iterator<Item = Scored> {
        self.beam.results()
    }
}
