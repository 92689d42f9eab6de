//! What audits have found, and how far that corrects the estimates of what searches miss.

use serde::Serialize;

/// The correction goes by about this many of the latest audits.
const REMEMBERED: f32 = 1000.0;
/// A gap of up to this many standard errors is put down to chance.
const BY_CHANCE: f32 = 2.5;
/// The variance of the share that a search misses, over its mean. Most searches miss nothing, so a
/// few audits would understate it.
const DISPERSION: f32 = 0.2;
/// The least and the most that an estimate is multiplied by.
const CORRECTIONS: [f32; 2] = [0.5, 32.0];

/// What the audits of searches have found since a store was opened.
///
/// A small sample of the searches that ask for a recall is answered again in the background, far
/// more thoroughly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RecallStats {
    /// The number of searches that were audited.
    pub audited: u64,
    /// The mean of the recalls that they asked for; none before the first audit.
    pub asked: Option<f64>,
    /// The mean of the recalls that they reached; none before the first audit.
    pub measured: Option<f64>,
}

impl RecallStats {
    /// Those of the audits of both.
    pub(crate) fn joined(self, other: Self) -> Self {
        let audited = self.audited + other.audited;
        let mean = |own: Option<f64>, others: Option<f64>| match own.zip(others) {
            Some((own, others)) => {
                Some(own + (others - own) * other.audited as f64 / audited as f64)
            }
            None => own.or(others),
        };
        Self {
            audited,
            asked: mean(self.asked, other.asked),
            measured: mean(self.measured, other.measured),
        }
    }
}

/// The outcome of one audit.
#[derive(Clone, Copy)]
pub struct Finding {
    /// The recall that the search asked for.
    pub asked: f32,
    /// The share of the nearest that it was estimated to have missed, before any correction.
    pub estimated: f32,
    /// The share that it did miss.
    pub missed: f32,
}

/// The sums over all audits.
#[derive(Clone, Copy, Default)]
pub struct Findings {
    /// What users are told.
    pub stats: RecallStats,
    /// In these, older audits count for less.
    estimated: f32,
    missed: f32,
    variance: f32,
}

impl Findings {
    /// These, and one more.
    pub fn with(&self, Finding { asked, estimated, missed }: Finding) -> Self {
        let audited = self.stats.audited + 1;
        let mean = |earlier: Option<f64>, value: f64| {
            let earlier = earlier.unwrap_or(0.0);
            Some(earlier + (value - earlier) / audited as f64)
        };
        let (asked, measured) = (
            mean(self.stats.asked, as_written(asked)),
            mean(self.stats.measured, as_written(1.0 - missed)),
        );
        let kept = 1.0 - 1.0 / REMEMBERED;
        let variance = ((missed - estimated).powi(2) + DISPERSION * estimated) / 2.0;
        Self {
            stats: RecallStats { audited, asked, measured },
            estimated: kept * self.estimated + estimated,
            missed: kept * self.missed + missed,
            variance: kept * kept * self.variance + variance,
        }
    }

    /// How many times as much the searches miss as is estimated. It is exactly 1 until the audits
    /// show otherwise, so that searches are not changed by noise.
    pub fn correction(&self) -> f32 {
        let (gap, by_chance) = (self.missed - self.estimated, BY_CHANCE * self.variance.sqrt());
        // Just past chance hardly any of it counts, and well past it nearly all.
        let shown = if gap.abs() > by_chance { gap - by_chance * by_chance / gap } else { 0.0 };
        let [least, most] = CORRECTIONS;
        (1.0 + shown / (self.estimated + DISPERSION)).clamp(least, most)
    }
}

/// Drops the digits that widening adds, so that 0.95 is reported as 0.95.
fn as_written(share: f32) -> f64 {
    (f64::from(share) * 1e6).round() / 1e6
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Audits of searches for ten rows, each of which is missed with this `chance`.
    fn after(earlier: Findings, audits: usize, chance: f32) -> Findings {
        let mut rng = fastrand::Rng::with_seed(1);
        (0..audits).fold(earlier, |all, _| {
            let missed = (0..10).filter(|_| rng.f32() < chance).count() as f32 / 10.0;
            all.with(Finding { asked: 0.95, estimated: 0.05, missed })
        })
    }

    #[test]
    fn a_true_estimate_is_left_alone() {
        assert_eq!(Findings::default().correction(), 1.0);
        assert_eq!(after(Findings::default(), 5, 0.0).correction(), 1.0);
        let findings = after(Findings::default(), 3000, 0.05);
        assert!((findings.correction() - 1.0).abs() < 0.02, "{}", findings.correction());
        let RecallStats { audited, asked, measured } = findings.stats;
        assert_eq!(audited, 3000);
        assert!(asked == Some(0.95) && (measured.unwrap() - 0.95).abs() < 0.005);
    }

    #[test]
    fn a_wrong_one_is_corrected_for_as_long_as_it_is_wrong() {
        assert!(after(Findings::default(), 60, 0.2).correction() > 2.0);
        let harder = after(Findings::default(), 1000, 0.2);
        assert!((harder.correction() - 4.0).abs() < 0.3, "{}", harder.correction());
        let easier = after(harder, 8000, 0.03).correction();
        assert!((0.55..0.75).contains(&easier), "{easier}");
    }
}
