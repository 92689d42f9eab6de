//! The one beam search, which serves queries, inserts and merges.

use std::ops::Range;

use super::beam::{Beam, Scored};
use super::layout::{DEGREE, Level, Slot};
use super::visited::Visited;
use crate::distance::{LEAD, Probe};

/// Until this many of the best rows are expanded, the next step is likely to come from the last
/// one's neighbours, and does not start before they are scored.
pub(super) const SETTLED: usize = 3;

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
    pub(super) beam: Beam,
    pub(super) visited: Visited,
    pub(super) seeds: Vec<u32>,
}

impl Walker {
    /// Adds rows for the next search to start from.
    pub fn seed(&mut self, rows: impl IntoIterator<Item = u32>) {
        self.seeds.extend(rows);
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
        let admit = |row| {
            level.prefetch(row);
            is_result(row)
        };
        self.start(probe, walk, &admit);
        let Self { beam, visited, .. } = self;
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
                offer(beam, probe, visited.trail(loaded), visited.trail(upcoming), &admit);
            }
        }
        false
    }

    /// Forgets the last search, and puts the seeds in the beam.
    #[inline(always)]
    pub(super) fn start(&mut self, probe: &Probe, walk: Walk, admit: &impl Fn(u32) -> bool) {
        let Self { beam, visited, seeds } = self;
        beam.reset(walk.width, walk.ties);
        visited.reset(probe.rows());
        visited.visit(walk.absent.as_slice());
        for seeds in seeds.chunks(DEGREE) {
            let fresh = visited.visit(seeds);
            probe.prefetch(visited.trail(fresh.clone()));
            offer(beam, probe, visited.trail(fresh), &[], admit);
        }
        seeds.clear();
    }

    /// The results of the last search, closest first.
    pub fn results(&self) -> impl Iterator<Item = Scored> {
        self.beam.results()
    }
}

/// Scores at most [`DEGREE`] `rows` while the `upcoming` ones load. For each that enters the beam,
/// `admit` says whether it is a result.
pub(super) fn offer(
    beam: &mut Beam,
    probe: &Probe,
    rows: &[u32],
    upcoming: &[u32],
    admit: &impl Fn(u32) -> bool,
) {
    let mut scores = [0.0; DEGREE];
    probe.score_and_prefetch(rows, &mut scores[..rows.len()], upcoming);
    // Most rows fall outside the beam; a mask finds the others without a branch each.
    let bound = beam.bound();
    let within = (0..DEGREE).fold(0u32, |all, at| all | u32::from(scores[at] <= bound) << at);
    let mut close = u64::from(within) & ((1 << rows.len()) - 1);
    while close != 0 {
        let at = close.trailing_zeros() as usize;
        close &= close - 1;
        beam.insert(Scored { row: rows[at], score: scores[at] }, admit(rows[at]));
    }
}
