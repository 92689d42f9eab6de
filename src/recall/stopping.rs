//! Decides when a walk has gone deep enough for the recall that was asked for.
//!
//! A small neural network turns the [`Evidence`] of a walk into an estimate of what it has missed.
//! It is the same for every store, and was fitted to walks on many kinds of rows and queries.

use super::evidence::{Evidence, FEATURES};
use super::weights::{HIDDEN, OUTPUTS, UNITS};

/// A walk ends once its estimate is within this share of what may be missed, plus this much. Most end
/// well below that limit. Estimates are off by a factor, which matters more the more may be missed.
const SHARE_OF_ALLOWED: f32 = 0.9;
const LEEWAY: f32 = 0.004;
/// The chance of missing over half that a walk may end with. Most end far below it.
const MOST_FAILURES: f32 = 0.02;
/// A walk among near copies finds all its neighbours or none. It ends close to that limit, and fails
/// more often than it seems to. So the bias of its chance is at least this.
const CLUSTER_BIAS: f32 = 6.5;
/// Under `dot`, a walk for one row misses this many times as much as it seems to.
const DOT_SINGLE_BIAS: f32 = 2.0;
/// The limit holds from this many results on, and down to this recall. A search for one row fails
/// whenever it misses, and one that asks for a low recall expects to.
const LEAST_TO_FAIL: usize = 5;
const LEAST_RECALL: f32 = 0.95;
/// A walk's depth is multiplied by this power of how far it is over its limit...
const EXPONENT: f32 = 0.5;
/// ...within these bounds.
const GROWTH: [f32; 2] = [1.3, 2.5];

/// What a walk is likely to have missed.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// The share of the nearest rows.
    pub missed: f32,
    /// The chance that that is over a half.
    pub failure: f32,
}

impl Evidence {
    /// For a graph in which walks miss `bias` times as much as is usual. It is NaN if the scores were
    /// too extreme to say.
    pub fn estimate(&self, bias: f32) -> Estimate {
        let mut units = HIDDEN[FEATURES];
        for (feature, weights) in self.features.iter().zip(&HIDDEN) {
            (0..UNITS).for_each(|unit| units[unit] += feature * weights[unit]);
        }
        let units = units.map(|unit| if unit < 0.0 { 0.0 } else { unit });
        let [missed, failure] = OUTPUTS.each_ref().map(|(weights, start)| {
            let logit = weights.iter().zip(units).fold(*start, |sum, (a, b)| sum + a * b);
            1.0 / (1.0 + (-logit).exp())
        });
        let failure_bias = if self.is_one_cluster { bias.max(CLUSTER_BIAS) } else { bias };
        let bias =
            if self.is_one_result && self.manner.by_dot { DOT_SINGLE_BIAS * bias } else { bias };
        Estimate { missed: bias * missed, failure: failure_bias * failure }
    }
}

/// What a search has asked for.
#[derive(Clone, Copy, Debug)]
pub struct StoppingRule {
    /// The share of the nearest to find.
    pub recall: f32,
    /// How many times as much the store's searches have been found to miss as is estimated.
    pub correction: f32,
}

impl StoppingRule {
    /// How many times as deep a walk for `k` results should go next. None if it may end.
    pub fn growth(&self, estimate: Estimate, k: usize) -> Option<f32> {
        let allowed = 1.0 - self.recall;
        let mut excess = estimate.missed / (SHARE_OF_ALLOWED * allowed + LEEWAY.min(allowed / 2.0));
        if k >= LEAST_TO_FAIL {
            let relaxation = (allowed / (1.0 - LEAST_RECALL)).max(1.0).powi(2);
            excess = excess.max(estimate.failure / (MOST_FAILURES * relaxation));
        }
        let ([least, most], excess) = (GROWTH, excess * self.correction);
        (excess > 1.0 || excess.is_nan()).then(|| excess.powf(EXPONENT).min(most).max(least))
    }
}
