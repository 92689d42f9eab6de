//! How the recall that is asked for is reached. A graph's curve says what a walk is likely to cost,
//! each walk decides when to stop, and audits check that it was right.

mod auditor;
mod evidence;
mod findings;
mod measure;
pub mod monitor;
mod sample;
mod stopping;
mod trials;
mod weights;

use serde::{Deserialize, Serialize};

pub use self::auditor::Auditor;
pub use self::evidence::{Evidence, Manner};
pub use self::findings::{Finding, RecallStats};
pub use self::measure::{measure, measure_roughly};
pub use self::stopping::StoppingRule;

/// The recall of one graph against the width of the beam.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Curve {
    /// The rows that the graph had.
    pub rows: u32,
    /// The power of its rank that a typical row's distance to a neighbour grows as. The walks that
    /// were measured had an early-termination bound if there is one.
    #[serde(rename = "slope")]
    pub exponent: Option<f32>,
    /// How many times as much its walks missed as their evidence suggested. Earlier releases did not
    /// measure it.
    #[serde(default)]
    pub bias: Option<f32>,
    /// In increasing order.
    widths: Vec<u32>,
    /// For each of some values of k, in increasing order, the share missed at each width.
    misses: Vec<(u32, Vec<f32>)>,
}

/// Below the smallest k that was measured, the beam shrinks as this power of k.
const FOR_SMALL_K: f32 = 0.17;
/// The beam that a recall needs grows as this power of the rows.
const GROWTH: f32 = 0.35;

impl Curve {
    /// The beam for `recall` of the `k` nearest, now that the graph has `rows` rows. None if no
    /// beam that was worth trying reached it.
    pub fn width(&self, k: f32, recall: f32, rows: u32) -> Option<usize> {
        let at = |(k, misses): &(u32, Vec<f32>)| {
            Some((*k as f32, self.width_for(misses, 1.0 - recall)?))
        };
        let above = self.misses.partition_point(|(measured, _)| (*measured as f32) < k);
        let (low_k, low) = at(self.misses.get(above.saturating_sub(1))?)?;
        let width = match self.misses.get(above) {
            _ if above == 0 => low * (k / low_k).powf(FOR_SMALL_K),
            Some(next) => interpolate(k, (low_k, low), at(next)?),
            None => low * k / low_k,
        };
        let grown = (rows as f32 / self.rows as f32).max(1.0).powf(GROWTH);
        Some((width * grown).ceil() as usize)
    }

    /// The recall of the ten nearest at the first measured beam that is at least this wide.
    pub fn recall_at(&self, width: usize) -> Option<f32> {
        let at = self.widths.iter().position(|&measured| measured as usize >= width)?;
        Some(1.0 - self.misses.first()?.1.get(at)?)
    }

    /// Whether walks find most of what they look for, at the widest beam that was worth trying.
    pub fn is_navigable(&self) -> bool {
        self.misses
            .first()
            .and_then(|(_, misses)| misses.last())
            .is_some_and(|&missed| missed < 0.5)
    }

    fn width_for(&self, misses: &[f32], allowed: f32) -> Option<f32> {
        let enough = misses.iter().position(|&missed| missed <= allowed)?;
        let point = |at: usize| Some((misses[at], *self.widths.get(at)? as f32));
        let wide = point(enough)?;
        Some(if enough == 0 { wide.1 } else { interpolate(allowed, point(enough - 1)?, wide) })
    }
}

/// Follows the power law through two points.
fn interpolate(x: f32, (x0, y0): (f32, f32), (x1, y1): (f32, f32)) -> f32 {
    y0 * (y1 / y0).powf((x / x0).ln() / (x1 / x0).ln())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn widths_follow_the_curve_between_and_beyond_its_points() {
        let misses = vec![(1, vec![0.08, 0.02, 0.005]), (100, vec![0.9, 0.32, 0.02])];
        let curve = Curve { rows: 1000, widths: vec![10, 40, 160], misses, ..Curve::default() };
        let width = |k, recall, rows| curve.width(k, recall, rows).map(|width| width as f32);
        let near = |found: Option<f32>, expected: f32| {
            assert!((found.unwrap() - expected).abs() <= 1.0, "{found:?}")
        };
        near(width(1.0, 0.9, 1000), 10.0);
        near(width(1.0, 0.96, 1000), 20.0);
        near(width(0.017, 0.96, 1000), 10.0);
        near(width(100.0, 0.92, 1000), 80.0);
        near(width(10.0, 0.92, 1000), 28.0);
        near(width(300.0, 0.92, 1000), 240.0);
        near(width(1.0, 0.96, 7250), 40.0);
        assert_eq!(width(100.0, 0.99, 1000), None);
        assert_eq!(Curve::default().width(10.0, 0.5, 1000), None);
    }
}
