//! The plain beam search, which serves queries, inserts and merges.

use std::ops::Range;

use super::beam::{Beam, Scored};
use super::layout::{DEGREE, Level, Slot};
use super::screened::Screened;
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
    /// The score of each row on the trail, as far as they have been scored.
    pub(super) scores: Vec<f32>,
    pub(super) screened: Screened,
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
        self.start(probe, walk, &admitting(level, &is_result));
        self.walk_on(level, probe, is_result)
    }

    /// Takes a search that has ended further, until it has expanded its `depth` best results.
    pub fn search_deeper<S: Slot>(
        &mut self,
        level: &Level<S>,
        probe: &Probe,
        depth: usize,
        is_result: impl Fn(u32) -> bool,
    ) -> bool {
        let settled = self.results().count();
        self.deepen(probe, depth, &is_result);
        self.results().skip(settled).for_each(|found| level.prefetch(found.row));
        self.walk_on(level, probe, is_result)
    }

    #[inline(always)]
    fn walk_on<S: Slot>(
        &mut self,
        level: &Level<S>,
        probe: &Probe,
        is_result: impl Fn(u32) -> bool,
    ) -> bool {
        let (Self { beam, visited, scores, .. }, admit) = (self, admitting(level, is_result));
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
                offer(
                    (beam, scores),
                    probe,
                    visited.trail(loaded),
                    visited.trail(upcoming),
                    &admit,
                );
            }
        }
        false
    }

    /// Forgets the last search, and puts the seeds in the beam.
    #[inline(always)]
    pub(super) fn start(&mut self, probe: &Probe, walk: Walk, admit: &impl Fn(u32) -> bool) {
        let Self { beam, visited, scores, .. } = self;
        beam.reset(walk);
        visited.reset(probe.rows());
        visited.visit(walk.absent.as_slice());
        scores.clear();
        scores.resize(visited.len(), f32::INFINITY);
        self.offer_seeds(probe, admit);
    }

    #[inline(always)]
    fn offer_seeds(&mut self, probe: &Probe, admit: &impl Fn(u32) -> bool) {
        let Self { beam, visited, scores, seeds, .. } = self;
        for seeds in seeds.chunks(DEGREE) {
            let fresh = visited.visit(seeds);
            probe.prefetch(visited.trail(fresh.clone()));
            offer((beam, scores), probe, visited.trail(fresh), &[], admit);
        }
        seeds.clear();
    }

    /// Deepens the beam, and offers it the rows that it had no room for, and any new seeds.
    pub(super) fn deepen(&mut self, probe: &Probe, depth: usize, is_result: &impl Fn(u32) -> bool) {
        let (left_out, likely) = (self.beam.bound(), self.beam.likely_bound(depth));
        self.beam.deepen(depth);
        // Without a limit, most of what entered would soon be pushed out again.
        self.offer_again(left_out, likely, is_result);
        if self.beam.bound() > likely {
            self.offer_again(likely, f32::MAX, is_result);
        }
        self.offer_seeds(probe, is_result);
    }

    /// Offers the rows that have been scored, if that was `above` one score and `up_to` another.
    fn offer_again(&mut self, above: f32, up_to: f32, is_result: &impl Fn(u32) -> bool) {
        let Self { beam, visited, scores, .. } = self;
        let rows = visited.trail(0..scores.len());
        scores.resize(rows.len().next_multiple_of(DEGREE), f32::INFINITY);
        // The latest are the likeliest to stay, and soon give a bound that the rest fail.
        for (rows, scores) in rows.chunks(DEGREE).zip(scores.as_chunks().0).rev() {
            let bound = beam.bound().min(up_to);
            for at in those_that(scores, rows.len(), |score| (score > above) & (score <= bound)) {
                beam.insert(Scored { row: rows[at], score: scores[at] }, is_result(rows[at]));
            }
        }
        scores.truncate(rows.len());
    }

    /// The scores of the rows that the last search scored, in that order.
    pub fn scores(&self) -> &[f32] {
        &self.scores
    }

    /// The score within which the last search expanded every row that it met. It is infinite if
    /// the search ran out of rows.
    pub fn frontier(&self) -> f32 {
        self.beam.frontier()
    }

    /// The number of rows that the last search scored.
    pub fn scored(&self) -> usize {
        self.visited.len()
    }

    /// The results of the last search, closest first.
    pub fn results(&self) -> impl ExactSizeIterator<Item = Scored> {
        self.beam.results()
    }
}

/// Starts loading the edges of each row that it is asked about.
#[inline(always)]
fn admitting<S: Slot>(level: &Level<S>, is_result: impl Fn(u32) -> bool) -> impl Fn(u32) -> bool {
    move |row| {
        level.prefetch(row);
        is_result(row)
    }
}

/// Scores at most [`DEGREE`] `rows` while the `upcoming` ones load. For each that enters the beam,
/// `admit` says whether it is a result.
#[inline(always)]
pub(super) fn offer(
    (beam, earlier_scores): (&mut Beam, &mut Vec<f32>),
    probe: &Probe,
    rows: &[u32],
    upcoming: &[u32],
    admit: &impl Fn(u32) -> bool,
) {
    let mut scores = [0.0; DEGREE];
    probe.score_and_prefetch(rows, &mut scores[..rows.len()], upcoming);
    // A copy of fixed length needs no call.
    earlier_scores.extend_from_slice(&scores);
    earlier_scores.truncate(earlier_scores.len() - DEGREE + rows.len());
    let bound = beam.bound();
    let mut close = those_that(&scores, rows.len(), |score| score <= bound).peekable();
    if close.peek().is_some() {
        for at in close {
            beam.insert(Scored { row: rows[at], score: scores[at] }, admit(rows[at]));
        }
        beam.narrow();
    }
}

/// The positions of those of the first `len` scores that pass a test. Most fail, and a mask finds
/// the others without a branch for each.
#[inline(always)]
fn those_that(
    scores: &[f32; DEGREE],
    len: usize,
    pass: impl Fn(f32) -> bool,
) -> impl Iterator<Item = usize> {
    let passing = (0..DEGREE).fold(0u32, |all, at| all | u32::from(pass(scores[at])) << at);
    let mut left = u64::from(passing) & ((1 << len) - 1);
    std::iter::from_fn(move || {
        let at = (left != 0).then(|| left.trailing_zeros() as usize)?;
        left &= left - 1;
        Some(at)
    })
}
