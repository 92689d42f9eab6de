//! SQ8 codes: scalar quantisation with a byte for each dimension, and a scale for each row.
//!
//! A code is a row's point less a common centre, scaled so that its largest value is 127. Each
//! row has its own scale, so an outlier costs the other rows no precision, and the quantiser needs
//! no training. Many are rotated first, which spreads a point's length evenly over its values.

use std::borrow::Cow;

use super::kernels::{BLOCK, LONGEST_IN_PAIRS, Scale, kernel};
use super::sq4::{sq4, sq4_len};
use super::{Metric, Vectors};

/// The bytes in one SQ8 code: the dimension, padded to whole cache lines.
pub fn sq8_len(dim: usize) -> usize {
    dim.next_multiple_of(BLOCK)
}

/// Turns vectors into codes around one centre.
#[derive(Clone, Debug, PartialEq)]
pub struct Encoder {
    /// The metric whose points are encoded.
    pub metric: Metric,
    /// What is subtracted from every point. Under `dot` it is subtracted from the vector, before
    /// that is inverted, which takes the same from every product with a query.
    pub centre: Vec<f32>,
    /// Whether the offset is rotated before it is rounded.
    pub is_rotated: bool,
}

/// How many rows the centre is taken from.
const CENTRE_SAMPLE: usize = 256;
/// The middle of fewer rows is a worse guess than zero at that of the rest.
const LEAST_TO_CENTRE: usize = 16;
/// The least squared length of that middle which is worth taking off, as a share of the rows' squared
/// distances from it.
const LEAST_DOT_CENTRE: f64 = 1.0 / 32.0;
/// A centre suits some rows while their squared distances from it are within this factor of those
/// from their own. Rounding errors are then a fifth larger at most.
const MOST_OFF_CENTRE: f32 = 1.5;

/// In fewer dimensions a search is quick without the edge codes that need a rotation.
const LEAST_ROTATED: usize = 17;
/// From this many on, a search is quicker with edge codes, and they add little to a row.
const LEAST_ALWAYS_ROTATED: usize = 1024;
/// In between, codes are rotated if their squared steps would be over this many times as large as
/// those of normal values.
const MOST_COARSENING: f32 = 1.5;

fn sample(vectors: &dyn Vectors, rows: usize) -> impl Iterator<Item = Cow<'_, [f32]>> {
    let taken = rows.min(CENTRE_SAMPLE);
    (0..taken).map(move |at| vectors.vector((at * rows / taken) as u32))
}

impl Encoder {
    /// An encoder centred on the bulk of the first `rows` of `vectors`.
    pub fn fit(metric: Metric, dim: usize, vectors: &dyn Vectors, rows: usize) -> Self {
        let centre = match metric {
            Metric::Dot => Self::centre_for_dot(dim, vectors, rows).unwrap_or(vec![0.0; dim]),
            _ => Self::centroid(metric, dim, vectors, rows),
        };
        let plain = Self { metric, centre, is_rotated: false };
        let is_rotated = match dim {
            _ if matches!(metric, Metric::Dot | Metric::Hamming) => false,
            ..LEAST_ROTATED => false,
            ..=LONGEST_IN_PAIRS | LEAST_ALWAYS_ROTATED.. => true,
            _ => plain.is_coarse(vectors, rows),
        };
        Self { is_rotated, ..plain }
    }

    /// Whether a few values of most points dwarf the rest, as in the features of an image model.
    fn is_coarse(&self, vectors: &dyn Vectors, rows: usize) -> bool {
        let dim = self.centre.len();
        // The middle of a few rows is so near each that it hides what they are like.
        let centre = if rows < LEAST_TO_CENTRE { vec![0.0; dim] } else { self.centre.clone() };
        let (encoder, mut code) = (Self { centre, ..*self }, vec![0; sq8_len(dim)]);
        // The square of the largest of so many normal values, over their mean square.
        let normal = 2.0 * (dim as f32).ln() - 2.0;
        let is_coarse = |vector: &Cow<[f32]>| {
            let Scale { step, square } = encoder.encode(vector, &mut code);
            (127.0 * step).powi(2) > MOST_COARSENING * normal * square / dim as f32
        };
        2 * sample(vectors, rows).filter(is_coarse).count() > rows.min(CENTRE_SAMPLE)
    }

    /// The middle of the vectors, if that is clearly far enough from zero to matter.
    fn centre_for_dot(dim: usize, vectors: &dyn Vectors, rows: usize) -> Option<Vec<f32>> {
        let centre = Self::centroid(Metric::L2, dim, vectors, rows);
        let from_centre = |vector: &[f32]| Metric::L2.distance(&centre, vector);
        let mut squares = Vec::from_iter(sample(vectors, rows).map(|vector| from_centre(&vector)));
        squares.sort_unstable_by(f64::total_cmp);
        let usual = squares.get(squares.len() / 2).filter(|_| rows >= LEAST_TO_CENTRE)?;
        // The middle of a sample lies some way from zero by chance.
        let least = LEAST_DOT_CENTRE + 4.0 / squares.len() as f64;
        (from_centre(&vec![0.0; dim]) > least * usual).then_some(centre)
    }

    /// Whether it has a centre under `dot`. The first two releases would misread its codes.
    pub fn is_centred_dot(&self) -> bool {
        self.metric == Metric::Dot && self.centre.iter().any(|&value| value != 0.0)
    }

    /// Whether it rotates codes that are longer than those releases could.
    pub fn has_long_rotation(&self) -> bool {
        self.is_rotated && self.centre.len() > LONGEST_IN_PAIRS
    }

    /// False for one of the first release, if its codes would be rotated today. Long codes gain too
    /// little by that for a store to be written again.
    pub fn is_current(&self) -> bool {
        let is_short = (LEAST_ROTATED..=LONGEST_IN_PAIRS).contains(&self.centre.len());
        self.is_rotated || !is_short || matches!(self.metric, Metric::Dot | Metric::Hamming)
    }

    /// Whether its codes of the first `rows` of `vectors` are about as fine as those of an encoder
    /// that was fitted to them.
    pub fn suits(&self, vectors: &dyn Vectors, rows: usize) -> bool {
        let fitted = Self::fit(self.metric, self.centre.len(), vectors, rows);
        let usual_square = |encoder: &Self| {
            let mut code = vec![0; sq8_len(self.centre.len())];
            let square = |vector: Cow<[f32]>| {
                let square = encoder.encode(&vector, &mut code).square;
                if self.metric == Metric::Dot { square.recip() } else { square }
            };
            let mut squares = Vec::from_iter(sample(vectors, rows).map(square));
            squares.sort_unstable_by(f32::total_cmp);
            squares.get(squares.len() / 2).copied().unwrap_or(0.0)
        };
        fitted == *self
            || (self.is_current() && usual_square(self) <= MOST_OFF_CENTRE * usual_square(&fitted))
    }

    /// The middle of a sample of points. The outer tenths of each dimension are left out, so that
    /// an outlier cannot drag it away.
    pub fn centroid(metric: Metric, dim: usize, vectors: &dyn Vectors, rows: usize) -> Vec<f32> {
        let sample = Vec::from_iter(sample(vectors, rows));
        let taken = sample.len();
        let factors: Vec<_> = sample.iter().map(|vector| metric.point_factor(vector)).collect();
        let mut column = Vec::with_capacity(taken);
        let middle_of = |axis: usize| {
            column.clear();
            column.extend(sample.iter().zip(&factors).map(|(v, f)| f64::from(v[axis]) * f));
            column.sort_unstable_by(f64::total_cmp);
            let trimmed = taken.div_ceil(10).min(taken.saturating_sub(1) / 2);
            let bulk = &column[trimmed..taken - trimmed];
            let mean = (bulk.iter().sum::<f64>() / bulk.len() as f64) as f32;
            if mean.is_finite() { mean } else { 0.0 }
        };
        (0..dim).map(middle_of).collect()
    }

    /// The values of a code that are not padding.
    pub fn code_dim(&self) -> usize {
        if self.is_rotated { sq8_len(self.centre.len()) } else { self.centre.len() }
    }

    /// Writes the code of `vector`'s point into `code`, whose padding is left as it is.
    pub fn encode(&self, vector: &[f32], code: &mut [i8]) -> Scale {
        let mut point = Vec::with_capacity(code.len());
        let factor = if self.metric == Metric::Dot {
            point.extend(vector.iter().zip(&self.centre).map(|(value, middle)| value - middle));
            let factor = self.metric.point_factor(&point) as f32;
            point.iter_mut().for_each(|value| *value *= factor);
            factor
        } else {
            let factor = self.metric.point_factor(vector) as f32;
            point.extend(vector.iter().zip(&self.centre).map(|(v, middle)| v * factor - middle));
            factor
        };
        if self.is_rotated {
            point.resize(code.len(), 0.0);
            kernel().rotate(&mut point);
        }
        let (step, units) = kernel().quantise(&point, code);
        let square = step * step * units as f32;
        if factor.is_normal() && (square.is_normal() || step == 0.0) {
            return Scale { step, square };
        }
        code.fill(0);
        Scale { step: f32::NAN, square: f32::NAN }
    }

    /// The squared distance between the points of two vectors. Never NaN.
    pub(super) fn graph_distance(&self, a: &[f32], b: &[f32]) -> f32 {
        self.metric.graph_distance(&self.about_centre(a), &self.about_centre(b))
    }

    /// What a point is made from. Only under `dot` does the centre change how far apart they lie.
    fn about_centre<'v>(&self, vector: &'v [f32]) -> Cow<'v, [f32]> {
        match self.metric {
            Metric::Dot => vector.iter().zip(&self.centre).map(|(v, c)| v - c).collect(),
            _ => vector.into(),
        }
    }

    /// What the centre adds to every distance from a query under `dot`, and the product of their
    /// lengths, which rounding errors grow with.
    pub(super) fn dot_offset(&self, query: &[f32]) -> [f32; 2] {
        let squares = [query, &self.centre].map(|vector| kernel().dot(vector, vector));
        [-kernel().dot(query, &self.centre), squares[0].sqrt() * squares[1].sqrt()]
    }
}

/// The SQ8 and SQ4 codes of one vector at a time.
pub struct Encoded<'a> {
    encoder: &'a Encoder,
    /// The SQ8 code.
    pub code: Vec<i8>,
    /// Its scale.
    pub scale: Scale,
    /// The SQ4 code; empty in low dimensions.
    pub sq4: Vec<u8>,
    /// Its scale, if there is one.
    pub sq4_scale: Option<Scale>,
}

impl<'a> Encoded<'a> {
    /// Room for what `encoder` makes.
    pub fn new(encoder: &'a Encoder) -> Self {
        let dim = encoder.centre.len();
        let (code, sq4) = (vec![0; sq8_len(dim)], vec![0; sq4_len(dim)]);
        Self { encoder, code, scale: Scale::default(), sq4, sq4_scale: None }
    }

    /// Takes the next vector.
    pub fn set(&mut self, vector: &[f32]) {
        self.scale = self.encoder.encode(vector, &mut self.code);
        self.sq4_scale = (!self.sq4.is_empty())
            .then(|| sq4(&self.code, self.scale, self.encoder.code_dim(), &mut self.sq4));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::FlatVectors;

    #[test]
    fn codes_of_middling_length_are_rotated_only_if_a_few_values_dwarf_the_rest() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut is_rotated = |metric, dim, rows, power| {
            let values = Vec::from_iter((0..rows * dim).map(|_| rng.f32().powi(power)));
            Encoder::fit(metric, dim, &FlatVectors { values: &values, dim }, rows).is_rotated
        };
        for rows in [1, 300] {
            let dims = [16, 17, 256, 257, 1023, 1024];
            let even = dims.map(|dim| is_rotated(Metric::L2, dim, rows, 1));
            assert_eq!(even, [false, true, true, false, false, true]);
            let sparse = dims.map(|dim| is_rotated(Metric::Cosine, dim, rows, 40));
            assert_eq!(sparse, [false, true, true, true, true, true]);
            assert_eq!(dims.map(|dim| is_rotated(Metric::Dot, dim, rows, 40)), [false; 6]);
        }
    }
}
