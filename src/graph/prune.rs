//! The one pruning routine, which serves inserts, merges and repair.

use super::beam::Scored;
use super::rule::EdgeRule;
use crate::distance::{Metric, Space};

/// The most edges that a row keeps to copies of its own vector: its two links in their chain.
const COPY_EDGES: usize = 2;
/// The candidates whose codes are loaded ahead of their turn.
const PREFETCHED: usize = 6;

/// Candidates in order of distance, in the columns that the kernels take.
#[derive(Default)]
struct Queue {
    rows: Vec<u32>,
    lengths: Vec<f32>,
    head: usize,
}

impl Queue {
    fn fill(&mut self, sorted: impl Iterator<Item = Scored>) {
        self.rows.clear();
        self.lengths.clear();
        self.head = 0;
        for candidate in sorted {
            self.rows.push(candidate.row);
            self.lengths.push(candidate.score);
        }
    }

    fn front(&self) -> Option<Scored> {
        Some(Scored { row: *self.rows.get(self.head)?, score: self.lengths[self.head] })
    }

    /// Starts loading the codes of the candidates that may be kept next, to measure from.
    fn prefetch(&self, space: &Space) {
        let waiting = &self.rows[self.head..];
        space.sq8.prefetch(&waiting[..waiting.len().min(PREFETCHED)]);
    }

    /// Drops the candidates that the edge `kept` covers.
    fn drop_covered(
        &mut self,
        space: &Space,
        (from, rule): (u32, EdgeRule),
        kept: Scored,
        between: &mut Vec<f32>,
    ) {
        let (rows, lengths) = (&mut self.rows[self.head..], &mut self.lengths[self.head..]);
        if rows.is_empty() {
            return;
        }
        between.resize(rows.len(), 0.0);
        space.probe(kept.row).score(rows, between);
        let (covers, mut left) = (rule.covers(kept.score), 0);
        if space.encoder.metric == Metric::Dot {
            uncover_by_products(space, [from, kept.row], (rows, lengths), between);
        }
        for (at, &between) in between.iter().enumerate() {
            let (row, length) = (rows[at], lengths[at]);
            (rows[left], lengths[left]) = (row, length);
            left += usize::from(!covers(length, between) & (row != kept.row));
        }
        self.rows.truncate(self.head + left);
        self.lengths.truncate(self.head + left);
    }
}

/// Under `dot` the points of the longest rows crowd round the origin, near to every other, and an
/// edge to one would cover nearly all the rest. So a `kept` row covers only the candidates with which
/// it also has a larger product than the row `from` has.
fn uncover_by_products(
    space: &Space,
    [from, kept]: [u32; 2],
    (rows, lengths): (&[u32], &[f32]),
    between: &mut [f32],
) {
    let square = |row| space.sq8.scale(row).square;
    let (from_square, kept_square) = (square(from), square(kept));
    for ((&row, length), between) in rows.iter().zip(lengths).zip(between) {
        // These rise with the products, by the law of cosines.
        let with_from = (square(row) - length) / from_square;
        let with_kept = (square(row) - *between) / kept_square;
        if with_kept <= with_from && *between > 0.0 {
            *between = f32::INFINITY;
        }
    }
}

/// Chooses a row's edges from candidates. Holds the memory for it from one row to the next.
#[derive(Default)]
pub struct Pruner {
    existing: Queue,
    fresh: Queue,
    scored: Vec<Scored>,
    scores: Vec<f32>,
    kept: Vec<u32>,
}

impl Pruner {
    /// Offers candidates that a search has scored and sorted.
    pub fn offer_found(&mut self, found: impl Iterator<Item = Scored>) {
        self.fresh.fill(found);
    }

    /// Offers the closest `most` of `candidates`, which are distinct, as neighbours of `row`.
    pub fn offer(&mut self, space: &Space, row: u32, candidates: &[u32], most: usize) {
        self.sort(space, row, candidates);
        self.fresh.fill(self.scored.iter().copied().take(most));
    }

    /// Offers edges that `row` already has. They are not checked against one another.
    pub fn offer_existing(&mut self, space: &Space, row: u32, neighbours: &[u32]) {
        self.sort(space, row, neighbours);
        self.existing.fill(self.scored.iter().copied());
    }

    fn sort(&mut self, space: &Space, row: u32, candidates: &[u32]) {
        let probe = space.probe(row);
        self.scores.resize(candidates.len(), 0.0);
        probe.load_and_score(candidates, &mut self.scores);
        self.scored.clear();
        let scored =
            candidates.iter().zip(&self.scores).map(|(&row, &score)| Scored { row, score });
        self.scored.extend(scored);
        self.scored.sort_unstable_by_key(|candidate| candidate.key());
    }

    /// Takes up to `degree` of what was offered for `row`, closest first, and forgets the rest.
    pub fn choose(
        &mut self,
        space: &Space,
        row: u32,
        rule: EdgeRule,
        degree: usize,
    ) -> &mut Vec<u32> {
        let Self { existing, fresh, scores, kept, .. } = self;
        kept.clear();
        while kept.len() < degree {
            let (next, is_fresh) = match (existing.front(), fresh.front()) {
                (Some(old), Some(new)) if new.score < old.score => (new, true),
                (Some(old), _) => (old, false),
                (None, Some(new)) => (new, true),
                (None, None) => break,
            };
            // Walks have brought in the SQ4 codes, but not the SQ8 codes.
            if space.sq4.is_some() && fresh.front().is_some() {
                fresh.prefetch(space);
                existing.prefetch(space);
            }
            if is_fresh { &mut *fresh } else { &mut *existing }.head += 1;
            if next.score == 0.0 && kept.len() >= COPY_EDGES {
                continue;
            }
            kept.push(next.row);
            fresh.drop_covered(space, (row, rule), next, scores);
            if is_fresh {
                existing.drop_covered(space, (row, rule), next, scores);
            }
        }
        existing.fill(std::iter::empty());
        fresh.fill(std::iter::empty());
        kept
    }
}
