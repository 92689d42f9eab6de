//! The metrics, computed exactly.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::kernels::{SAFE_SQUARES, kernel};
use crate::error::{Error, Result};

/// How the distance between two vectors is measured. Smaller is closer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Metric {
    /// 1 − cos, from 0 to 2.
    #[default]
    Cosine,
    /// The squared Euclidean distance.
    L2,
    /// 1 − a·b, on vectors of any length.
    Dot,
    /// The number of bits that differ, between [binary vectors](crate::Vector::Bits). The dimension
    /// counts bits, and is a multiple of 8.
    Hamming,
}

/// How far out the graph puts a zero vector under `dot`, whose inverse is at infinity.
const FAR: f32 = 1e15;

impl Metric {
    #[inline]
    pub(super) fn is_safe_square(square: f32) -> bool {
        SAFE_SQUARES.contains(&square)
    }

    /// The distance that rows are ranked by. Under `dot` it is −a·b, since adding 1 would round
    /// small products to a tie. So would `f32` at the ends of its range.
    pub(crate) fn distance(self, a: &[f32], b: &[f32]) -> f64 {
        self.distances_from(a)(b)
    }

    /// The same from one vector to many.
    #[inline]
    pub(crate) fn distances_from(self, a: &[f32]) -> impl Fn(&[f32]) -> f64 {
        let factor = if self == Self::Cosine { self.point_factor(a) } else { 1.0 };
        move |b| self.distance_with((a, factor), b)
    }

    fn distance_with(self, (a, factor): (&[f32], f64), b: &[f32]) -> f64 {
        let is_safe = |value: f32| SAFE_SQUARES.contains(&value.abs());
        match self {
            // With bits as 0 and 1, the two are the same.
            Self::L2 | Self::Hamming => match self.graph_distance(a, b) {
                square if is_safe(square) => square.into(),
                _ => wide_squared_distance(a, 1.0, b, 1.0),
            },
            // Equal to 1 − cos, but keeps its digits when the vectors are nearly parallel.
            Self::Cosine => (self.graph_distance_with((a, factor), b) / 2.0).min(2.0).into(),
            Self::Dot => match kernel().dot(a, b) {
                dot if is_safe(dot) => (-dot).into(),
                _ => 0.0 - wide_dot(a, b),
            },
        }
    }

    /// The squared distance between two points that are such a distance apart, except under `dot`.
    pub(crate) fn square_of(self, distance: f32) -> f32 {
        if self == Self::Cosine { 2.0 * distance } else { distance }
    }

    /// What a search reports for such a distance.
    pub(crate) fn reported(self, distance: f64) -> f32 {
        (if self == Self::Dot { 1.0 + distance } else { distance }) as f32
    }

    /// No [`distance`](Self::distance) beyond this is reported as `radius` or less.
    pub(crate) fn bound_for(self, radius: f32) -> f32 {
        if self == Self::Dot { (radius.next_up() - 1.0).next_up() } else { radius }
    }

    /// What a vector is multiplied by to give its *point*. Graphs join points that are close in
    /// the Euclidean sense, so one builder serves every metric.
    ///
    /// Under `dot` the point is the vector's inverse, v/|v|². That turns the half-space of rows
    /// scoring above any bound into a ball, and a proximity graph keeps a ball connected.
    pub(crate) fn point_factor(self, vector: &[f32]) -> f64 {
        if matches!(self, Self::L2 | Self::Hamming) {
            return 1.0;
        }
        let square = match kernel().dot(vector, vector) {
            square if SAFE_SQUARES.contains(&square) => f64::from(square),
            _ => wide_dot(vector, vector),
        };
        if self == Self::Cosine { square.sqrt().recip() } else { square.recip() }
    }

    /// The squared distance between the points of two vectors. Never NaN.
    pub(crate) fn graph_distance(self, a: &[f32], b: &[f32]) -> f32 {
        self.graph_distance_with((a, self.point_factor(a)), b)
    }

    #[inline]
    fn graph_distance_with(self, (a, fa): (&[f32], f64), b: &[f32]) -> f32 {
        let fb = self.point_factor(b);
        if (fa as f32).is_normal() && (fb as f32).is_normal() {
            return kernel().squared_distance(a, fa as f32, b, fb as f32).min(f32::INFINITY);
        }
        if fa.is_infinite() || fb.is_infinite() {
            return if fa == fb { 0.0 } else { FAR * FAR };
        }
        (wide_squared_distance(a, fa, b, fb) as f32).min(f32::INFINITY)
    }

    /// Refuses a vector that a store of this metric and dimension cannot hold or be asked for.
    pub(crate) fn check(self, dim: usize, vector: &[f32]) -> Result<()> {
        if vector.len() != dim {
            let len = vector.len();
            return Err(Error::invalid(format!(
                "the vector has {len} values, but the store's dimension is {dim}"
            )));
        }
        if SAFE_SQUARES.contains(&kernel().dot(vector, vector)) {
            return Ok(());
        }
        if let Some(at) = vector.iter().position(|value| !value.is_finite()) {
            let value = vector[at];
            return Err(Error::invalid(format!(
                "the vector holds {value} at position {at}; values must be finite"
            )));
        }
        if self == Self::Cosine && vector.iter().all(|&value| value == 0.0) {
            return Err(Error::invalid("the vector is all zeros, which has no cosine distance"));
        }
        Ok(())
    }
}

fn wide_dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

fn wide_squared_distance(a: &[f32], a_factor: f64, b: &[f32], b_factor: f64) -> f64 {
    let gaps = a.iter().zip(b).map(|(&a, &b)| f64::from(a) * a_factor - f64::from(b) * b_factor);
    gaps.map(|gap| gap * gap).sum()
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cosine => "cosine",
            Self::L2 => "l2",
            Self::Dot => "dot",
            Self::Hamming => "hamming",
        })
    }
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        [Self::Cosine, Self::L2, Self::Dot, Self::Hamming]
            .into_iter()
            .find(|metric| metric.to_string().eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                Error::invalid(format!(
                    "unknown metric {name:?}: use cosine, l2 or dot, or hamming for bits"
                ))
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_follow_their_definitions() {
        let (a, b) = ([3.0, 4.0], [4.0, 3.0]);
        assert_eq!(Metric::L2.distance(&a, &b), 2.0);
        assert_eq!(Metric::Dot.reported(Metric::Dot.distance(&a, &b)), -23.0);
        assert!((Metric::Cosine.distance(&a, &b) - 0.04).abs() < 1e-7);
        assert_eq!(Metric::Cosine.distance(&a, &a), 0.0);
    }

    #[test]
    fn extreme_magnitudes_never_give_nan() {
        for size in [1e-44, 1e-25, 1e25, f32::MAX] {
            let (a, b) = ([size, size], [size, -size]);
            assert!((Metric::Cosine.distance(&a, &b) - 1.0).abs() < 1e-6, "{size}");
            assert_eq!(Metric::Dot.reported(Metric::Dot.distance(&a, &b)), 1.0, "{size}");
            assert!(!Metric::L2.distance(&a, &b).is_nan());
            assert!(!Metric::Dot.graph_distance(&a, &[0.0, 0.0]).is_nan());
        }
    }
}
