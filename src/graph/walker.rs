//! The plain beam search, which serves queries, inserts and merges.

use std::ops::Range;

use super::beam::{Beam, Scored};
use super::layout::{DEGREE, Level, Slot};
use super::visited::Visited;
use super::walk::Walk;
use crate::distance::{LEAD, Probe};

/// Until this many of the best rows are expanded, the next step is likely to come from the last
/// one's neighbours, and does not start before they are scored.
pub(super) const SETTLED: usize = 3;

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
        // The walk is bound by memory, so one row's neighbours are scored while the next row's
        // load.
        let mut loading = 0..0;
        while visited.len() <= beam.budget() {
            let is_due = |&(_, ahead): &(Scored, usize)| loading.is_empty() || ahead >= SETTLED;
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
        beam.reset(walk);
        visited.reset(probe.rows());
        visited.visit(walk.absent.as_slice());
        for seeds in seeds.chunks(DEGREE) {
            let fresh = visited.visit(seeds);
            probe.prefetch(visited.trail(fresh.clone()));
            offer(beam, probe, visited.trail(fresh), &[], admit);
        }
        seeds.clear();
    }

    /// The number of rows that the last search scored.
    pub fn scored(&self) -> usize {
        self.visited.len()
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
    if close == 0 {
        return;
    }
    while close != 0 {
        let at = close.trailing_zeros() as usize;
        close &= close - 1;
        beam.insert(Scored { row: rows[at], score: scores[at] }, admit(rows[at]));
    }
    beam.narrow();
}
