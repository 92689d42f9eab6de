//! Sign codes: RaBitQ codes of one bit for each dimension, by which a long scan rules out most rows.
//!
//! They are made from SQ8 codes, and share their centre. They say too little for a walk, but a scan
//! needs only a bound on each distance, and reads a quarter of the cache lines of an SQ4 code.

use super::kernels::{BLOCK, LONGEST_IN_PAIRS, SignScan, kernel, sign_factors};
use super::{Encoder, Metric, Scale, sq8_len};

/// The product of a query and a row's signs is off by this many times the query's typical value, as
/// a standard deviation: 0.6 from the row's bits, and 0.35 from the query's.
const DEVIATION: f32 = 0.69;
/// A bound allows for this many deviations. One row in a hundred that lies just at it is then lost.
const ALLOWED_DEVIATIONS: f32 = 2.3;
/// With more blocks, some would be dealt nothing of a rotated piece.
const MOST_BLOCKS: usize = LONGEST_IN_PAIRS;

/// The words in the sign code of a row. None if an SQ8 code is as quick to read or is too long to
/// rotate, or under `dot`, whose scores are no distances.
pub fn sign_code_len(encoder: &Encoder) -> Option<usize> {
    const LINE: usize = BLOCK / size_of::<u64>();
    let blocks = sq8_len(encoder.centre.len()) / BLOCK;
    let words = 1 + blocks;
    // So that a short one lies within a cache line.
    let len = if words < LINE { words.next_power_of_two() } else { words };
    ((2..=MOST_BLOCKS).contains(&blocks) && encoder.metric != Metric::Dot).then_some(len)
}

/// The point of an SQ8 code, turned so that its length is spread evenly over its dimensions.
fn rotated<'a>(code: &[i8], [point, dealt]: &'a mut [Vec<f32>; 2]) -> &'a [f32] {
    let rotate_pieces =
        |all: &mut [f32]| all.chunks_mut(LONGEST_IN_PAIRS).for_each(|piece| kernel().rotate(piece));
    point.clear();
    point.extend(code.iter().map(|&unit| f32::from(unit)));
    rotate_pieces(point);
    if code.len() <= LONGEST_IN_PAIRS {
        return point;
    }
    // One piece may have most of the length, so each is dealt out to all the blocks.
    let blocks = code.len() / BLOCK;
    dealt.clear();
    for block in 0..blocks {
        dealt.extend(point[block..].iter().step_by(blocks));
    }
    rotate_pieces(dealt);
    dealt
}

/// Rounding lengthens a point, and would add as much to every distance from it.
fn square_before_rounding(code: &[i8], Scale { step, square }: Scale) -> f32 {
    square - step * step * (code.len() as f32 / 12.0)
}

fn bits(values: &[f32; BLOCK], is_set: impl Fn(f32) -> bool) -> u64 {
    (0..BLOCK).fold(0, |bits, at| bits | u64::from(is_set(values[at])) << at)
}

/// Makes the sign code of one row at a time.
pub struct SignEncoder {
    scratch: [Vec<f32>; 2],
    code: Vec<u64>,
}

impl SignEncoder {
    /// For codes of this [length](sign_code_len).
    pub fn new(len: usize) -> Self {
        Self { scratch: Default::default(), code: vec![0; len] }
    }

    /// From the row's SQ8 code. A row that has none gets factors that are NaN.
    pub fn encode(&mut self, (code, scale): (&[i8], Scale)) -> &[u64] {
        let point = rotated(code, &mut self.scratch);
        let mut sums = [0.0; BLOCK];
        for (word, values) in self.code[1..].iter_mut().zip(point.as_chunks().0) {
            *word = bits(values, |value| value > 0.0);
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value.abs());
        }
        // The point's product with its own signs, times the factor, is its squared length.
        let product = scale.step * sums.iter().sum::<f32>();
        let factor = if product == 0.0 { 0.0 } else { scale.square / product };
        // The bits of a NaN differ from one processor to another.
        self.code[0] = match scale.step.is_nan() {
            true => sign_factors(f32::NAN, f32::NAN),
            false => sign_factors(square_before_rounding(code, scale), factor),
        };
        &self.code
    }
}

/// A query, rounded to two bits for each dimension.
pub struct SignQuery {
    planes: Vec<[u64; 2]>,
    square: f32,
    most_product: f32,
    step: f32,
}

impl SignQuery {
    /// From its SQ8 code.
    pub(super) fn new(code: &[i8], scale: Scale) -> Self {
        /// Normal values that are rounded so keep this share of their product with any other.
        const KEPT: f32 = 0.883;
        let mut scratch = Default::default();
        let point = rotated(code, &mut scratch);
        let dim = point.len() as f32;
        let typical = (kernel().dot(point, point) / dim).sqrt();
        // The four levels are ±0.5 and ±1.5 times the typical value.
        let is_upper = |value: f32| value > typical || (-typical..=0.0).contains(&value);
        let planes = |values| [bits(values, |value| value > 0.0), bits(values, is_upper)];
        let planes = point.as_chunks().0.iter().map(planes).collect();
        let (unit, square) = (scale.step * typical, square_before_rounding(code, scale));
        // A row's factor is a share of its length that makes up for the √dim terms of the error.
        let error = ALLOWED_DEVIATIONS * DEVIATION * unit * dim.sqrt();
        let most_product = 2.0 * (1.5 * dim * unit / KEPT + error);
        Self { planes, square, most_product, step: 2.0 * unit / KEPT }
    }

    /// The least score that each of `rows` is likely to have, or NaN if nothing is known. Each of the
    /// `codes` has `len` words.
    pub fn least_scores(&self, (codes, len): (&[u64], usize), rows: &[u32], least: &mut [f32]) {
        let Self { ref planes, square, most_product, step } = *self;
        let scan = SignScan { codes, stride: len, planes, square, most_product, step };
        kernel().least_by_signs(&scan, rows, least);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::Encoded;
    use crate::distance::kernels::supported;

    const ROWS: u32 = 60;
    const QUERIES: u64 = 100;

    /// The least and the true squared distance of each row from each query, given the `spread` of
    /// each dimension. Rows that point the same way all err alike, so one query would show little.
    fn least_and_true(dim: usize, spread: impl Fn(usize) -> f32) -> Vec<(f32, f32)> {
        (0..QUERIES).flat_map(|seed| of_one_query(seed, dim, &spread)).collect()
    }

    fn of_one_query(seed: u64, dim: usize, spread: impl Fn(usize) -> f32) -> Vec<(f32, f32)> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut draw = || Vec::from_iter((0..dim).map(|at| spread(at) * (rng.f32() - 0.5)));
        let encoder = Encoder { metric: Metric::L2, centre: vec![0.0; dim], is_rotated: false };
        let (len, query) = (sign_code_len(&encoder).unwrap(), draw());
        let (mut encoded, mut signs) = (Encoded::new(&encoder), SignEncoder::new(len));
        let (mut codes, mut distances) = (Vec::new(), Vec::new());
        for row in 0..ROWS {
            // From unrelated to the query, to close to it.
            let pull = (row % 3) as f32;
            let vector = Vec::from_iter(draw().iter().zip(&query).map(|(it, q)| it + pull * q));
            encoded.set(&vector);
            codes.extend(signs.encode((&encoded.code, encoded.scale)));
            distances.push(Metric::L2.graph_distance(&query, &vector));
        }
        encoded.set(&query);
        let SignQuery { planes, square, most_product, step } =
            SignQuery::new(&encoded.code, encoded.scale);
        let scan =
            SignScan { codes: &codes, stride: len, planes: &planes, square, most_product, step };
        let by_each = Vec::from_iter(supported().into_iter().map(|kernel| {
            let mut least = vec![0.0; ROWS as usize];
            kernel.least_by_signs(&scan, &Vec::from_iter(0..ROWS), &mut least);
            least
        }));
        assert!(by_each.iter().all(|least| *least == by_each[0]));
        by_each[0].iter().copied().zip(distances).collect()
    }

    #[test]
    fn bounds_seldom_fail_and_rule_out_far_rows() {
        for (dim, used) in [(100, 100), (384, 384), (384, 40), (784, 784), (1536, 100)] {
            let all = least_and_true(dim, |at| f32::from(at < used));
            let failed = all.iter().filter(|(least, distance)| least > distance).count();
            assert!(failed <= all.len() / 50, "{failed} at {dim}, {used}");
            let unrelated = all.iter().step_by(3);
            let loose = unrelated.filter(|(least, distance)| *least < 0.6 * distance).count();
            assert!(loose <= all.len() / 100, "{loose} at {dim}, {used}");
        }
    }

    #[test]
    fn bounds_hold_where_one_dimension_has_most_of_the_length() {
        for (dim, strong) in [(200, 0), (384, 0), (384, 5), (384, 383), (1536, 0), (4096, 700)] {
            for spread in [30.0, 100.0, 1000.0] {
                let all = least_and_true(dim, |at| if at == strong { spread } else { 1.0 });
                let failed = all.iter().filter(|(least, distance)| least > distance).count();
                assert!(failed <= all.len() / 50, "{failed} at {dim}, {strong}, {spread}");
            }
        }
    }
}
