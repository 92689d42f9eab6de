//! The rules that decide when one edge makes another redundant.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// Decides which of a row's near neighbours it keeps edges to. A row takes them closest first,
/// and skips any that an edge it already has leads towards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EdgeRule {
    /// The rule of HNSW and NSG: skip a row that is closer to a kept neighbour than to this row.
    #[default]
    Hnsw,
    /// The rule of SSG: skip a row that lies within this angle, in degrees, of a kept edge.
    /// Its authors use 60.
    Ssg(f32),
    /// The rule of τ-MNG: skip a row only if a kept neighbour is closer to it by more than 3τ.
    /// τ is a Euclidean distance, between unit vectors under `cosine`.
    TauMng(f32),
}

impl EdgeRule {
    pub(crate) fn check(self) -> Result<()> {
        match self {
            Self::Ssg(angle) if !(angle > 0.0 && angle <= 90.0) => Err(Error::invalid(format!(
                "the SSG angle must be above 0 and at most 90 degrees, not {angle}"
            ))),
            Self::TauMng(tau) if !(tau >= 0.0 && tau.is_finite()) => {
                Err(Error::invalid(format!("τ must be a finite distance, not {tau}")))
            }
            _ => Ok(()),
        }
    }

    /// Whether a `kept` edge covers a longer candidate, given their squared lengths and the squared
    /// distance between their far ends.
    #[inline]
    pub(super) fn covers(self, kept: f32) -> impl Fn(f32, f32) -> bool {
        let widest = match self {
            Self::Ssg(angle) => 2.0 * kept.sqrt() * angle.to_radians().cos(),
            _ => 0.0,
        };
        move |candidate, between| {
            let covered = match self {
                Self::Hnsw => between < candidate,
                Self::Ssg(_) => {
                    kept > 0.0 && kept + candidate - between > widest * candidate.sqrt()
                }
                Self::TauMng(tau) => between.sqrt() < candidate.sqrt() - 3.0 * tau,
            };
            // One edge is enough for all the copies of a vector.
            covered | ((between == 0.0) & (candidate > 0.0))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the edge to (1, 0) covers the edge of `length` at `degrees` from it.
    fn covers(rule: EdgeRule, length: f32, degrees: f32) -> bool {
        let (y, x) = degrees.to_radians().sin_cos();
        rule.covers(1.0)(length * length, (length * x - 1.0).powi(2) + (length * y).powi(2))
    }

    #[test]
    fn each_rule_draws_its_own_boundary() {
        assert!(covers(EdgeRule::Hnsw, 2.0, 75.0) && !covers(EdgeRule::Hnsw, 2.0, 76.0));
        assert!(covers(EdgeRule::Ssg(60.0), 2.0, 59.0) && !covers(EdgeRule::Ssg(60.0), 2.0, 61.0));
        assert!(covers(EdgeRule::TauMng(0.33), 2.0, 0.0));
        assert!(!covers(EdgeRule::TauMng(0.34), 2.0, 0.0));
    }
}
