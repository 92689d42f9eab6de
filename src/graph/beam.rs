//! The closest rows that a search has found, in order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::walk::{EarlyTermination, SharedBound, Walk};
use crate::distance::kernels::{KEYS_IN_BLOCK, Kernel, kernel};

/// A row and its score. Smaller is closer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scored {
    /// The row.
    pub row: u32,
    /// Its score.
    pub score: f32,
}

impl Scored {
    /// A key that sorts by score, then by row.
    #[inline]
    pub fn key(self) -> u64 {
        let bits = self.score.to_bits();
        let ordered = bits ^ (((bits as i32) >> 31) as u32 | 1 << 31);
        u64::from(ordered) << 32 | u64::from(self.row) << 2
    }

    /// What a key was made from.
    #[inline]
    pub fn from_key(key: u64) -> Self {
        let ordered = (key >> 32) as u32;
        let bits = ordered ^ (((!ordered as i32) >> 31) as u32 | 1 << 31);
        Self { row: key as u32 >> 2, score: f32::from_bits(bits) }
    }
}

/// The row's neighbours have been visited.
const EXPANDED: u64 = 1;

/// Fills the rest of the last block. It is greater than any key, and counts as expanded.
const PADDING: u64 = u64::MAX;

/// Passing through this many rows is as good a sign that a walk has settled as one result is.
const PASSED_FOR_RESULT: usize = 8;

/// The best `width` results, and the rows that are no results but may be passed through.
pub struct Beam {
    /// The first `len` are in order, and the rest are padding.
    keys: Vec<u64>,
    len: usize,
    /// Those that are waiting, which under a filter are far more than the results.
    passing: BinaryHeap<Reverse<u64>>,
    passed: usize,
    walk: Walk,
    /// Every key before this is expanded.
    cursor: usize,
    bound: f32,
    /// The early-termination bound: the score above which no row is expanded.
    termination_bound: f32,
    /// Whether two results have had the same score.
    has_ties: bool,
    kernel: &'static Kernel,
}

impl Default for Beam {
    fn default() -> Self {
        Self {
            keys: Vec::new(),
            len: 0,
            passing: BinaryHeap::new(),
            passed: 0,
            walk: Walk::of_width(1),
            cursor: 0,
            bound: 0.0,
            termination_bound: 0.0,
            has_ties: false,
            kernel: kernel(),
        }
    }
}

impl Beam {
    pub fn reset(&mut self, walk: Walk) {
        self.keys.clear();
        self.passing.clear();
        self.walk = Walk { width: walk.width.max(1), ties: walk.ties.max(1), ..walk };
        (self.len, self.passed, self.cursor) = (0, 0, 0);
        (self.bound, self.termination_bound, self.has_ties) = (f32::INFINITY, f32::INFINITY, false);
    }

    /// Makes the walk `depth` deep, and lifts the bounds that would end it sooner. It forgets the
    /// rows beyond the bound that it had.
    pub fn deepen(&mut self, depth: usize) {
        let (Walk { width, ties, budget, absent, .. }, bound) = (self.walk, self.bound);
        let width = depth.max(width.min(self.len));
        self.walk = Walk { width, ties, budget, absent, ..Walk::of_width(depth) };
        self.passing.retain(|&Reverse(key)| Scored::from_key(key).score <= bound);
        (self.bound, self.termination_bound) = (f32::INFINITY, f32::INFINITY);
        self.keep_to_width();
    }

    /// A generous guess at what the bound would be at a greater `depth`. Scores rise by about as
    /// much each time that their rank doubles.
    pub fn likely_bound(&self, depth: usize) -> f32 {
        const GENEROSITY: f32 = 1.5;
        let Some(halfway) = self.score_at(self.len.div_ceil(2).max(1)) else { return f32::MAX };
        let doublings = (depth as f32 / self.len as f32).log2();
        let guess = self.bound + GENEROSITY * doublings * (self.bound - halfway);
        guess.max(self.bound).min(f32::MAX)
    }

    /// The score within which a walk that has ended has expanded every row that it met.
    pub fn frontier(&self) -> f32 {
        self.score_at(self.walk.depth).unwrap_or(self.bound)
    }

    /// The score above which no row can enter.
    #[inline]
    pub fn bound(&self) -> f32 {
        self.bound
    }

    /// The most rows that the walk may score, as things stand.
    #[inline]
    pub fn budget(&self) -> usize {
        /// A walk also starts from some rows that lie anywhere.
        const HARDLY_ANY: usize = 2;
        let Walk { budget, patience, .. } = self.walk;
        if self.len > HARDLY_ANY { budget } else { budget.min(patience) }
    }

    #[inline(always)]
    pub fn insert(&mut self, found: Scored, is_result: bool) {
        let key = found.key();
        if !is_result {
            return self.passing.push(Reverse(key));
        }
        if self.len == self.keys.len() {
            self.keys.extend([PADDING; KEYS_IN_BLOCK]);
        }
        let at = self.kernel.insert(&mut self.keys, key);
        self.len += 1;
        self.cursor = self.cursor.min(at);
        let is_tied =
            |other: usize| self.keys.get(other).is_some_and(|other| other >> 32 == key >> 32);
        if is_tied(at.wrapping_sub(1)) | is_tied(at + 1) {
            self.has_ties = true;
            self.drop_if_crowded(at);
        }
        self.keep_to_width();
    }

    /// There is at most one result too many.
    #[inline(always)]
    fn keep_to_width(&mut self) {
        if self.len > self.walk.width {
            self.len -= 1;
            self.keys[self.len] = PADDING;
        }
        if self.len == self.walk.width {
            self.bound = self.bound.min(Scored::from_key(self.keys[self.len - 1]).score);
        }
    }

    /// Takes out the result at `at` if its score already had its fill of results.
    #[cold]
    fn drop_if_crowded(&mut self, at: usize) {
        let (keys, score) = (&self.keys[..self.len], self.keys[at] >> 32);
        let mut tied = keys[keys.partition_point(|key| key >> 32 < score)..]
            .iter()
            .take_while(|&&key| key >> 32 == score);
        if tied.nth(self.walk.ties).is_some() {
            self.keys.remove(at);
            self.keys.push(PADDING);
            self.len -= 1;
        }
    }

    /// Tightens the bounds as far as the rows found now allow, and drops what lies beyond them.
    #[inline(always)]
    pub fn narrow(&mut self) {
        if let Some(EarlyTermination { rank, factor, kept }) = self.walk.early_termination
            && let Some(last_kept) = self.score_at(kept)
        {
            let score =
                if self.has_ties { self.distinct_score_at(rank) } else { self.score_at(rank) };
            self.termination_bound = score.map_or(self.termination_bound, |score| score * factor);
            self.bound = self.bound.min(self.termination_bound.max(last_kept));
        } else if self.walk.shared_bound.is_none() {
            return;
        }
        if let Some(SharedBound { score, least_depth }) = self.walk.shared_bound
            && let Some(&last) = self.keys[..self.len].get(least_depth - 1)
        {
            self.bound = self.bound.min(score.max(Scored::from_key(last).score));
        }
        let beyond = Scored { row: 0, score: self.bound }.key() | u64::from(u32::MAX);
        while self.len > 0 && self.keys[self.len - 1] > beyond {
            self.len -= 1;
            self.keys[self.len] = PADDING;
        }
        self.keys.truncate((self.len + 1).next_multiple_of(KEYS_IN_BLOCK));
        self.cursor = self.cursor.min(self.len);
    }

    /// The score of a result, the closest having rank 1.
    #[inline(always)]
    fn score_at(&self, rank: usize) -> Option<f32> {
        self.keys[..self.len].get(rank - 1).map(|&key| Scored::from_key(key).score)
    }

    /// The same with copies counted once, since many of one row do not show that none is closer.
    fn distinct_score_at(&self, rank: usize) -> Option<f32> {
        let mut last = None;
        let scores = self.results().map(|found| found.score);
        scores.filter(|&score| last.replace(score) != Some(score)).nth(rank - 1)
    }

    /// The next row to expand, if any is left, and about how many results are ahead of it.
    #[inline(always)]
    pub fn next(&mut self) -> Option<(Scored, usize)> {
        while self.keys.get(self.cursor).is_some_and(|key| key & EXPANDED != 0) {
            self.cursor += 1;
        }
        let (key, ahead) = match self.closest_passing() {
            Some(key) => (key, self.keys.partition_point(|&result| result < key)),
            None => (*self.keys.get(self.cursor)?, self.cursor),
        };
        let next = Scored::from_key(key);
        let is_due = ahead < self.walk.depth && next.score <= self.termination_bound;
        is_due.then_some((next, ahead + self.passed / PASSED_FOR_RESULT))
    }

    /// That of the rows to pass through, if it comes before every result that is not expanded.
    #[inline(always)]
    fn closest_passing(&self) -> Option<u64> {
        let &Reverse(key) = self.passing.peek()?;
        let is_first = self.keys.get(self.cursor).is_none_or(|&result| key < result);
        (is_first && Scored::from_key(key).score <= self.bound).then_some(key)
    }

    /// Marks the row that [`next`](Self::next) gave.
    #[inline(always)]
    pub fn expand(&mut self) {
        match self.closest_passing() {
            Some(_) => self.pass(),
            None => self.keys[self.cursor] |= EXPANDED,
        }
    }

    fn pass(&mut self) {
        self.passing.pop();
        self.passed += 1;
        let narrows = self.walk.least_width.is_some_and(|least| least < self.walk.width);
        if narrows && self.passed.is_multiple_of(2) {
            self.walk.width -= 1;
            self.walk.depth = self.walk.depth.min(self.walk.width);
            self.keep_to_width();
        }
    }

    /// The results, closest first.
    pub fn results(&self) -> impl ExactSizeIterator<Item = Scored> {
        self.keys[..self.len].iter().map(|&key| Scored::from_key(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn results_of(width: usize, ties: usize, offered: &[(f32, bool)]) -> Vec<u32> {
        let mut beam = Beam::default();
        beam.reset(Walk { ties, ..Walk::of_width(width) });
        for (row, &(score, is_result)) in (0..).zip(offered) {
            beam.insert(Scored { row, score }, is_result);
        }
        beam.results().map(|found| found.row).collect()
    }

    #[test]
    fn keeps_the_closest_results_of_either_sign() {
        let offered =
            [(2.0, true), (-1.0, true), (-3.0, false), (f32::INFINITY, true), (0.5, true)];
        assert_eq!(results_of(3, 3, &offered), [1, 4, 0]);
    }

    #[test]
    fn rows_beyond_the_early_termination_are_not_expanded_and_only_a_few_are_kept() {
        let early_termination = Some(EarlyTermination { rank: 2, factor: 1.5, kept: 4 });
        let mut beam = Beam::default();
        beam.reset(Walk { early_termination, ..Walk::of_width(10) });
        // The row at 0.5 is no result, so the early-termination bound lies at 1.5 × 2.
        for (row, score) in (0..).zip([0.5, 1.0, 2.0, 2.9, 3.1, 3.2, 9.0]) {
            beam.insert(Scored { row, score }, row > 0);
        }
        beam.narrow();
        assert_eq!(Vec::from_iter(beam.results().map(|found| found.row)), [1, 2, 3, 4]);
        let expanded = std::iter::from_fn(|| beam.next().inspect(|_| beam.expand()));
        assert_eq!(Vec::from_iter(expanded.map(|(found, _)| found.row)), [0, 1, 2, 3]);
    }

    #[test]
    fn copies_count_once_towards_the_early_termination() {
        let early_termination = Some(EarlyTermination { rank: 2, factor: 1.5, kept: 2 });
        let mut beam = Beam::default();
        beam.reset(Walk { early_termination, ..Walk::of_width(10) });
        for (row, score) in (0..).zip([1.0, 1.0, 2.0, 2.9, 3.1]) {
            beam.insert(Scored { row, score }, true);
        }
        beam.narrow();
        assert_eq!(Vec::from_iter(beam.results().map(|found| found.row)), [0, 1, 2, 3]);
    }

    #[test]
    fn rows_that_are_passed_through_take_up_the_width_down_to_the_least() {
        let expanded = |least_width| {
            let mut beam = Beam::default();
            beam.reset(Walk { least_width, ..Walk::of_width(6) });
            (0..40).for_each(|row| beam.insert(Scored { row, score: row as f32 }, row % 3 == 0));
            let expanded = std::iter::from_fn(|| beam.next().inspect(|_| beam.expand()));
            let rows = Vec::from_iter(expanded.map(|(found, _)| found.row));
            assert!(rows.iter().copied().eq(0..rows.len() as u32));
            (rows.len(), beam.results().count())
        };
        assert_eq!([None, Some(4), Some(1)].map(expanded), [(16, 6), (10, 4), (9, 3)]);
    }

    #[test]
    fn ties_cannot_fill_it() {
        let offered = [(1.0, false), (1.0, true), (1.0, true), (1.0, true), (2.0, true)];
        assert_eq!(results_of(3, 2, &offered), [1, 2, 4]);
    }
}
