//! The closest rows that a search has found, in order.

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
/// The row may be walked through but is no result, and takes none of the beam's width.
const PASSING: u64 = 2;

/// Fills the rest of the last block. It is greater than any key, and counts as expanded.
const PADDING: u64 = u64::MAX;

/// The best `width` results, and the rows to pass through that lie among them.
pub struct Beam {
    /// The first `len` are in order, and the rest are padding.
    keys: Vec<u64>,
    len: usize,
    walk: Walk,
    results: usize,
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
        let (keys, len, results, cursor, bound, termination_bound) = Default::default();
        Self {
            keys,
            len,
            walk: Walk::of_width(1),
            results,
            cursor,
            bound,
            termination_bound,
            has_ties: false,
            kernel: kernel(),
        }
    }
}

impl Beam {
    pub fn reset(&mut self, walk: Walk) {
        self.keys.clear();
        self.walk = Walk { width: walk.width.max(1), ties: walk.ties.max(1), ..walk };
        (self.len, self.results, self.cursor) = (0, 0, 0);
        (self.bound, self.termination_bound, self.has_ties) = (f32::INFINITY, f32::INFINITY, false);
    }

    /// The score above which no row can enter.
    #[inline]
    pub fn bound(&self) -> f32 {
        self.bound
    }

    #[inline(always)]
    pub fn insert(&mut self, found: Scored, is_result: bool) {
        let key = found.key() | if is_result { 0 } else { PASSING };
        if self.len == self.keys.len() {
            self.keys.extend([PADDING; KEYS_IN_BLOCK]);
        }
        let at = self.kernel.insert(&mut self.keys, key);
        self.len += 1;
        self.results += usize::from(is_result);
        self.cursor = self.cursor.min(at);
        let is_tied =
            |other: usize| self.keys.get(other).is_some_and(|other| other >> 32 == key >> 32);
        if is_result && (is_tied(at.wrapping_sub(1)) | is_tied(at + 1)) {
            self.has_ties = true;
            self.drop_if_crowded(at);
        }
        while self.results >= self.walk.width {
            let last = self.keys[self.len - 1];
            if last & PASSING == 0 {
                if self.results == self.walk.width {
                    self.bound = self.bound.min(Scored::from_key(last).score);
                    break;
                }
                self.results -= 1;
            }
            self.len -= 1;
            self.keys[self.len] = PADDING;
        }
    }

    /// Takes out the result at `at` if its score already had its fill of results.
    #[cold]
    fn drop_if_crowded(&mut self, at: usize) {
        let (keys, score) = (&self.keys[..self.len], self.keys[at] >> 32);
        let tied = keys[keys.partition_point(|key| key >> 32 < score)..]
            .iter()
            .take_while(|&&key| key >> 32 == score);
        if tied.filter(|&&key| key & PASSING == 0).nth(self.walk.ties).is_some() {
            self.keys.remove(at);
            self.keys.push(PADDING);
            (self.len, self.results) = (self.len - 1, self.results - 1);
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
            let dropped = std::mem::replace(&mut self.keys[self.len], PADDING);
            self.results -= usize::from(dropped & PASSING == 0);
        }
        self.keys.truncate((self.len + 1).next_multiple_of(KEYS_IN_BLOCK));
        self.cursor = self.cursor.min(self.len);
    }

    /// The score of a result, the closest having rank 1.
    #[inline(always)]
    pub fn score_at(&self, rank: usize) -> Option<f32> {
        let found = match self.results == self.len {
            true => self.keys[..self.len].get(rank - 1).copied().map(Scored::from_key),
            false => self.results().nth(rank - 1),
        };
        found.map(|found| found.score)
    }

    /// The same with copies counted once, since many of one row do not show that none is closer.
    fn distinct_score_at(&self, rank: usize) -> Option<f32> {
        let mut last = None;
        let scores = self.results().map(|found| found.score);
        scores.filter(|&score| last.replace(score) != Some(score)).nth(rank - 1)
    }

    /// The next row to expand, if any is left, and the number of results ahead of it.
    #[inline]
    pub fn next(&mut self) -> Option<(Scored, usize)> {
        while self.keys.get(self.cursor)? & EXPANDED != 0 {
            self.cursor += 1;
        }
        let ahead = match self.results == self.len {
            true => self.cursor,
            false => self.keys[..self.cursor].iter().filter(|&&key| key & PASSING == 0).count(),
        };
        let next = Scored::from_key(self.keys[self.cursor]);
        (ahead < self.walk.depth && next.score <= self.termination_bound).then_some((next, ahead))
    }

    /// Marks the row that [`next`](Self::next) gave.
    #[inline]
    pub fn expand(&mut self) {
        self.keys[self.cursor] |= EXPANDED;
    }

    /// The results, closest first.
    pub fn results(&self) -> impl Iterator<Item = Scored> {
        self.keys.iter().filter(|&&key| key & PASSING == 0).map(|&key| Scored::from_key(key))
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
    fn ties_cannot_fill_it() {
        let offered = [(1.0, false), (1.0, true), (1.0, true), (1.0, true), (2.0, true)];
        assert_eq!(results_of(3, 2, &offered), [1, 2, 4]);
    }
}
