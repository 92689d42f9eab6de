//! How far one search goes.

/// How far one search goes.
#[derive(Clone, Copy, Debug)]
pub struct Walk {
    /// The number of results kept.
    pub width: usize,
    /// A row is expanded only while fewer results than this are ahead of it.
    pub depth: usize,
    /// With this, every two rows that are passed through take up a place of the width, until only so
    /// many are left. It is at least 1.
    pub least_width: Option<usize>,
    /// What ends an easy search sooner than its depth does.
    pub early_termination: Option<EarlyTermination>,
    /// What other graphs have already found.
    pub shared_bound: Option<SharedBound>,
    /// The most results with one score. Without a limit, copies of a vector would fill the beam.
    pub ties: usize,
    /// The most rows to score before giving up.
    pub budget: usize,
    /// The same, for as long as it has found hardly any results.
    pub patience: usize,
    /// A row to treat as if it were not there.
    pub absent: Option<u32>,
}

/// The score beyond which rows are not worth expanding, given the results from other graphs.
#[derive(Clone, Copy, Debug)]
pub struct SharedBound {
    /// That score.
    pub score: f32,
    /// This many of the closest rows are expanded all the same, or the walk could not get there.
    pub least_depth: usize,
}

impl Walk {
    /// The score at which this walk would stop if it had found `scores`, which are sorted.
    pub fn stopping_score(&self, scores: &[f32]) -> Option<f32> {
        let at_width = scores.get(self.width - 1).copied();
        let Some(EarlyTermination { rank, factor, kept }) = self.early_termination else {
            return at_width;
        };
        let mut distinct = scores.chunk_by(|a, b| a == b);
        let early = (distinct.nth(rank - 1)?[0] * factor).max(*scores.get(kept - 1)?);
        Some(at_width.map_or(early, |score| score.min(early)))
    }

    /// A search for rows to link to.
    pub fn of_width(width: usize) -> Self {
        Self {
            width,
            depth: width,
            least_width: None,
            early_termination: None,
            shared_bound: None,
            ties: 8,
            budget: usize::MAX,
            patience: usize::MAX,
            absent: None,
        }
    }

    /// The results to keep for `k` hits: a few more, since scores only approximate the order.
    pub fn with_spare(k: usize) -> usize {
        k.saturating_add(k / 4 + 2)
    }

    /// The start of a search for the `k` nearest rows, which is deepened for as long as it needs.
    pub fn first_for(k: usize) -> Self {
        /// A shallower walk says too little about what it has missed.
        const LEAST_DEPTH: usize = 8;
        let kept = Self::with_spare(k).max(LEAST_DEPTH);
        let depth = kept.min(k.saturating_add(k / 16 + 4).max(LEAST_DEPTH));
        Self { width: kept, ties: k.max(LEAST_DEPTH / 2), ..Self::of_width(depth) }
    }

    /// A search for the `k` nearest rows that is `width` deep for a typical query. Given the
    /// `exponent`, the power of its rank that a typical query's score grows as, easy queries stop
    /// sooner and hard ones later.
    pub fn for_hits(k: usize, width: usize, exponent: Option<f32>) -> Self {
        /// The score of an earlier result varies too much from query to query.
        const LEAST_RANK: usize = 10;
        let kept = Self::with_spare(k);
        let rank = k.max(LEAST_RANK).max(width / 8);
        let early_termination =
            exponent.filter(|_| rank < width).map(|exponent| EarlyTermination {
                rank,
                factor: (width as f32 / rank as f32).powf(exponent),
                kept: kept.max(rank),
            });
        let depth = early_termination
            .map_or(width, |_| width.saturating_add((width - rank).saturating_mul(2)));
        Self {
            width: depth.max(kept),
            early_termination,
            ties: k.max(width / 2),
            ..Self::of_width(depth)
        }
    }
}

/// The rule for the early-termination bound, a score beyond which rows are not worth expanding. The
/// bound is a multiple of one result's score.
///
/// Where the best results stand out from the rest, more steps seldom find better ones. So easy
/// queries stop at the bound, and hard ones, whose scores lie close together, use the full depth.
#[derive(Clone, Copy, Debug)]
pub struct EarlyTermination {
    /// Which result, the closest being 1.
    pub(super) rank: usize,
    pub(super) factor: f32,
    /// This many results are kept even beyond it.
    pub(super) kept: usize,
}
