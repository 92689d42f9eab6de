//! Distances from a row or a query to rows, estimated from the least data that will do.
//!
//! An estimate is used only while it is large beside its rounding error. Below that an SQ4 code
//! gives way to the SQ8 code, and that to the `f32` vector, so tight clusters, lopsided dimensions
//! and copies are never flattened. A segment of lower precision has no SQ8 codes, and its vectors
//! are scored in their place.

use std::cell::Cell;

use super::kernels::{Formula, Kernel, PackedQuery, Scoring, kernel};
use super::stored::STORED_ERROR;
use super::{Encoder, Metric, Scale, Screen, SignQuery, Space, StoredVectors, Table};

/// Rounding scatters a squared distance d by 2·step·√(d/12). That is under 3% of d while d is this
/// many squared steps.
const TRUSTED_STEPS: f32 = 400.0;
/// Rounding errors are near normal, with this deviation, in steps, along any direction.
const DEVIATION: f32 = 0.289;
/// A probe gives up on SQ4 codes once they have failed this often, less a quarter of their uses.
const MOST_FAILURES: i32 = 16;
/// The most that a trusted estimate of a squared distance is taken to be off by, as a share of it.
const WORST_ERROR: f32 = 0.2;
/// Rows are best asked for this many places ahead of their scoring.
pub const LEAD: usize = 8;

/// The squared steps above which an SQ8 code is trusted.
pub(super) fn code_trust(encoder: &Encoder) -> f32 {
    // Its rounding also adds dim·step²/12, which this keeps under 4% of a squared distance.
    TRUSTED_STEPS + 2.0 * encoder.code_dim() as f32
}

#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    /// A row, scored by the squared distance between points.
    Row(u32),
    /// A query, scored by the squared distance between points.
    Point(&'a [f32]),
    /// A query, scored by the negated dot product. The codes give that less an `offset`.
    Dot { query: &'a [f32], code: &'a [i16], offset: f32, offset_size: f32 },
}

/// Scores rows from one place. A smaller score is closer, and no score is NaN.
#[derive(Clone)]
pub struct Probe<'a> {
    space: &'a Space<'a>,
    code: &'a [i8],
    scale: Scale,
    origin: Origin<'a>,
    /// Present if stored vectors are scored from a query.
    pub(super) packed: Option<PackedQuery<'a>>,
    sq4: Option<&'a Table<'a, u8>>,
    failures: Cell<i32>,
    /// The squared steps above which a code is trusted.
    code_trust: f32,
    kernel: &'static Kernel,
}

impl<'a> Probe<'a> {
    pub(super) fn new(
        space: &'a Space<'a>,
        code: &'a [i8],
        scale: Scale,
        origin: Origin<'a>,
    ) -> Self {
        let sq4 = space.sq4.as_ref().filter(|_| !matches!(origin, Origin::Dot { .. }));
        Self {
            packed: None,
            space,
            code,
            scale,
            origin,
            sq4,
            failures: Cell::new(0),
            code_trust: code_trust(space.encoder),
            kernel: kernel(),
        }
    }

    /// The same probe, never using SQ4 codes.
    pub fn without_sq4(&self) -> Self {
        Self { sq4: None, ..self.clone() }
    }

    /// What reads edge codes from here. The codes must be rotated.
    pub fn screen(&self) -> Screen {
        let step = self.scale.step;
        Screen::new(self.code, step, 2.0 * self.code_trust * step * step)
    }

    /// What reads sign codes from here.
    pub fn sign_query(&self) -> SignQuery {
        SignQuery::new(self.code, self.scale)
    }

    /// The number of rows that can be scored.
    pub fn rows(&self) -> u32 {
        self.space.rows()
    }

    #[inline(always)]
    fn useful_sq4(&self) -> Option<&'a Table<'a, u8>> {
        self.sq4.filter(|_| self.failures.get() < MOST_FAILURES)
    }

    /// Starts loading what scoring `rows` will read.
    #[inline(always)]
    pub fn prefetch(&self, rows: &[u32]) {
        match (self.useful_sq4(), &self.space.stored) {
            (Some(sq4), _) => sq4.prefetch(rows),
            (None, Some(stored)) => rows.iter().for_each(|&row| stored.prefetch(row)),
            (None, None) => self.space.sq8.prefetch(rows),
        }
    }

    /// Scores each of `rows` into `scores`, which is as long.
    #[inline]
    pub fn score(&self, rows: &[u32], scores: &mut [f32]) {
        self.score_and_prefetch(rows, scores, &[]);
    }

    /// The same, for rows that nothing has asked memory for yet.
    #[inline]
    pub fn load_and_score(&self, rows: &[u32], scores: &mut [f32]) {
        let (first, rest) = rows.split_at(rows.len().min(LEAD));
        self.prefetch(first);
        self.score_and_prefetch(rows, scores, rest);
    }

    /// Scores `rows` while it starts loading the `upcoming` rows, a few at a time.
    #[inline]
    pub fn score_and_prefetch(&self, rows: &[u32], scores: &mut [f32], upcoming: &[u32]) {
        #[cfg(feature = "unstable")]
        crate::distance_counter::add(rows.len());
        let Some(sq4) = self.useful_sq4() else {
            return self.score_sq8(rows, scores, upcoming);
        };
        let scoring = self.scoring(sq4, self.distance_formula(TRUSTED_STEPS), upcoming);
        let mut failures = self.failures.get() - rows.len() as i32 / 4;
        if !self.kernel.score_sq4(&scoring, rows, scores) {
            for (&row, score) in rows.iter().zip(scores).filter(|(_, score)| score.is_nan()) {
                self.score_sq8(&[row], std::slice::from_mut(score), &[]);
                failures += 1;
            }
        }
        self.failures.set(failures.max(0));
    }

    #[inline]
    fn score_sq8(&self, rows: &[u32], scores: &mut [f32], upcoming: &[u32]) {
        if let Some(stored) = &self.space.stored {
            return self.score_stored(stored, rows, scores, upcoming);
        }
        let table = &self.space.sq8;
        let are_trusted = if let Origin::Dot { code, offset, .. } = self.origin {
            let formula = Formula::Product { factor: -self.scale.step, offset };
            self.kernel.score_wide(&Scoring { code, table, formula, upcoming }, rows, scores)
        } else {
            let formula = self.distance_formula(self.code_trust);
            self.kernel.score_sq8(&self.scoring(table, formula, upcoming), rows, scores)
        };
        if !are_trusted {
            let untrusted = rows.iter().zip(scores).filter(|(_, score)| score.is_nan());
            untrusted.for_each(|(&row, score)| *score = self.exact(row));
        }
    }

    #[inline(never)]
    fn score_stored(
        &self,
        stored: &StoredVectors,
        rows: &[u32],
        scores: &mut [f32],
        upcoming: &[u32],
    ) {
        match &self.packed {
            Some(query) => stored.score(query, rows, scores, upcoming),
            None => scores.fill(f32::NAN),
        }
        let untrusted = rows.iter().zip(scores).filter(|(_, score)| score.is_nan());
        untrusted.for_each(|(&row, score)| *score = self.exact(row));
    }

    #[inline(always)]
    fn scoring<'s, T>(
        &'s self,
        table: &'s Table<'s, T>,
        formula: Formula,
        upcoming: &'s [u32],
    ) -> Scoring<'s, T> {
        Scoring { code: self.code, table, formula, upcoming }
    }

    #[inline(always)]
    fn distance_formula(&self, trust: f32) -> Formula {
        let own = self.scale;
        Formula::Distance { own, floor: self.code_trust * own.step * own.step, trust }
    }

    /// The score of one row.
    pub fn score_one(&self, row: u32) -> f32 {
        let mut score = [0.0];
        self.score(&[row], &mut score);
        score[0]
    }

    #[cold]
    fn exact(&self, row: u32) -> f32 {
        if !self.space.has_vector(row)
            || matches!(self.origin, Origin::Row(own) if !self.space.vectors.has_vector(own))
        {
            return self.untrusted_estimate(row);
        }
        let (encoder, vector) = (self.space.encoder, self.space.vector(row));
        match self.origin {
            Origin::Row(own) => encoder.graph_distance(&self.space.vectors.vector(own), &vector),
            Origin::Point(query) => encoder.graph_distance(query, &vector),
            Origin::Dot { query, .. } => {
                (Metric::Dot.distance(query, &vector) as f32).min(f32::INFINITY)
            }
        }
    }

    /// Good enough for a row that a walk only passes through.
    fn untrusted_estimate(&self, row: u32) -> f32 {
        let mut score = [f32::NAN];
        if !matches!(self.origin, Origin::Dot { .. }) {
            let formula = Formula::Distance { own: self.scale, floor: 0.0, trust: 0.0 };
            self.kernel.score_sq8(&self.scoring(&self.space.sq8, formula, &[]), &[row], &mut score);
        }
        score[0].min(f32::INFINITY)
    }

    /// Whether a score is more than the distance between two rows, or cannot be compared.
    pub fn is_beyond(&self, score: f32, [a, b]: [u32; 2]) -> bool {
        matches!(self.origin, Origin::Dot { .. }) || score > self.space.between(a, b)
    }

    /// The distance, as rows are ranked by it, that a score stands for.
    pub fn distance_of(&self, score: f32) -> f32 {
        match self.space.encoder.metric {
            Metric::Cosine => score / 2.0,
            Metric::L2 | Metric::Dot | Metric::Hamming => score,
        }
    }

    /// False only if the [`least_distance`](Self::least_distance) of any row with this score is
    /// beyond `bound`. It is much quicker.
    #[inline]
    pub fn may_be_within(&self, score: f32, bound: f32) -> bool {
        matches!(self.origin, Origin::Dot { .. })
            || self.distance_of(score - WORST_ERROR * score) <= bound
            || score.is_infinite()
    }

    /// The least distance that a row with this score can be at, given how far off the score may
    /// be; never NaN. Re-ranking skips the rows that are too far even so.
    #[inline]
    pub fn least_distance(&self, row: u32, score: f32) -> f32 {
        let own = self.scale;
        let margin = if self.space.stored.is_some() && self.sq4.is_none() {
            STORED_ERROR * score.abs()
        } else if let Origin::Dot { offset, offset_size, .. } = self.origin {
            let other = self.space.sq8.scale(row);
            let spread = own.step.powi(2) * other.square + other.step.powi(2) * own.square;
            let of_floats = 2e-3 * (score - offset).abs() + 1e-6 * offset_size;
            4.0 * DEVIATION * spread.sqrt() / other.square + of_floats
        } else {
            let margin = match self.sq4 {
                // Only a walk uses these, and it misses far more rows than this margin does.
                Some(sq4) => 2.5 * 2.0 * DEVIATION * score.sqrt() * sq4.scale(row).step,
                None => {
                    let steps = own.step.powi(2) + self.space.sq8.scale(row).step.powi(2);
                    let bias = steps * self.space.encoder.code_dim() as f32 / 8.0;
                    bias + 4.0 * 2.0 * DEVIATION * (score * steps).sqrt()
                }
            };
            margin.min(WORST_ERROR * score)
        };
        self.distance_of(score - margin).max(f32::NEG_INFINITY)
    }
}
