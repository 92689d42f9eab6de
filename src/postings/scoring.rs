//! What one posting adds to a row's score: by BM25 for text, and by a product for sparse vectors.

use super::dictionary::Entry;
use super::list::{Extremes, List};
use super::run::{Kind, Layout, Lengths, Run};
use crate::error::Result;

const K1: f64 = 1.2;
const B: f64 = 0.75;

/// What BM25 needs to know of all the rows together.
#[derive(Clone, Copy, Default)]
pub struct Statistics {
    rows_with_words: u64,
    words: u64,
}

impl Statistics {
    /// Counts the rows of a run, but for those that are `left_out`.
    pub fn add(&mut self, run: Run, left_out: Self) {
        let Layout { rows_with_words, words, .. } = *run.layout;
        self.rows_with_words += u64::from(rows_with_words).saturating_sub(left_out.rows_with_words);
        self.words = self.words.saturating_add(words.saturating_sub(left_out.words));
    }

    pub(super) fn add_row(&mut self, length: u32) {
        self.rows_with_words += u64::from(length > 0);
        self.words += u64::from(length);
    }

    /// The weight of a term that so many `rows` have.
    pub fn weight(&self, rows: u64) -> f64 {
        let others = self.rows_with_words.saturating_sub(rows);
        (K1 + 1.0) * ((others as f64 + 0.5) / (rows as f64 + 0.5)).ln_1p()
    }
}

/// A list, and the factor of its postings' scores.
pub struct WeightedList<'a> {
    pub list: List<'a>,
    pub weight: f64,
}

/// Scores the postings of one run.
#[derive(Clone, Copy)]
pub struct Scorer<'a> {
    run: Run<'a>,
    lengths: Lengths<'a>,
    /// BM25 divides a frequency by its sum with `base + slope * length`.
    base: f32,
    slope: f32,
}

impl<'a> Scorer<'a> {
    pub fn new(run: Run<'a>, all: &Statistics) -> Result<Self> {
        let mean_length = all.words.max(1) as f64 / all.rows_with_words.max(1) as f64;
        let (base, slope) = ((K1 * (1.0 - B)) as f32, (K1 * B / mean_length) as f32);
        Ok(Self { run, lengths: run.lengths()?, base, slope })
    }

    pub fn list(&self, entry: &Entry) -> Result<List<'a>> {
        List::open(self.run, entry, self.lengths)
    }

    /// The sums of these are taken as `f64`, so that their order makes no difference to an `f32`.
    #[inline]
    pub(super) fn score(&self, weight: f64, row: u32, value: u32) -> f64 {
        let unweighted = match self.run.kind {
            Kind::Sparse => f32::from_bits(value),
            Kind::Text => {
                let frequency = value as f32;
                frequency / (frequency + self.base + self.slope * self.lengths.of(row) as f32)
            }
        };
        weight * f64::from(unweighted)
    }

    /// The most that a block adds to any row, which is never less than the 0 of a row it lacks.
    #[inline]
    pub(super) fn bound(&self, weight: f64, Extremes { highest, lowest }: Extremes) -> f64 {
        /// Covers the rounding of a score.
        const SLACK: f64 = 1.00001;
        let bound = match self.run.kind {
            Kind::Sparse => (weight * f64::from(highest)).max(weight * f64::from(lowest)),
            Kind::Text => weight / f64::from(1.0 + self.base / highest + self.slope * lowest),
        };
        bound.max(0.0) * SLACK
    }
}

/// Takes the rows that a search of one run finds.
pub trait Collector {
    /// A row whose score is below this cannot be among the best.
    fn threshold(&self) -> f64;

    /// Whether a row may be returned at all.
    fn admits(&self, row: u32) -> bool;

    fn offer(&mut self, row: u32, score: f64) -> Result<()>;
}
