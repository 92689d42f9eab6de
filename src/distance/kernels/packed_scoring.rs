//! Scores vectors of lower precision: the loop over rows, and the step from products to a score.

use std::array::from_fn;
use std::ops::RangeInclusive;

use super::packed::{Block, Half, split_units, widen_rest};
use super::{BLOCK, LANES, prefetch_from};

/// Squared lengths that `f32` arithmetic handles without overflow or lost digits.
pub const SAFE_SQUARES: RangeInclusive<f32> = 1e-30..=1e30;
/// A squared distance from products is off by a share of the squared lengths. It is trusted while
/// it is at least this share of them.
const LEAST_TRUSTED: f32 = 1e-3;

/// What a score is. It is NaN where it cannot be trusted.
#[derive(Clone, Copy, PartialEq)]
pub enum PackedFormula {
    /// The negated dot product.
    Product,
    /// The squared distance.
    Distance,
    /// The same between the two vectors' directions.
    UnitDistance,
}

/// A query, as vectors of lower precision are scored from it.
#[derive(Clone, Copy)]
pub struct PackedQuery<'a> {
    /// What a score is.
    pub formula: PackedFormula,
    /// Its values, which halves are multiplied by.
    pub values: &'a [f32],
    /// The same in 16 bits, which units are multiplied by. Their products fit 32 bits in sum.
    pub code: &'a [i16],
    /// The stored form of a binary query.
    pub bits: &'a [u8],
    /// The size of one unit of the code.
    pub step: f32,
    /// The sum of its units.
    pub sum: i32,
    /// The squared length of whichever is used.
    pub square: f32,
}

/// A query, and the vectors to score from it.
pub struct PackedScoring<'a> {
    /// The query.
    pub query: &'a PackedQuery<'a>,
    /// The stored forms of all rows, end to end.
    pub vectors: &'a [u8],
    /// The bytes in each.
    pub len: usize,
    /// Rows to start loading meanwhile.
    pub upcoming: &'a [u32],
}

/// A stored form that loads while another is scored.
#[derive(Clone, Copy)]
pub(super) struct Upcoming(Option<*const u8>);

impl Upcoming {
    /// Asks for the line with this byte.
    #[inline(always)]
    pub fn prefetch(self, byte: usize) {
        self.0.inspect(|start| prefetch_from(start.wrapping_add(byte), 1));
    }
}

/// The dot product of each of four vectors with the query, and with itself.
pub(super) type Products = [[f32; 4]; 2];

impl PackedScoring<'_> {
    /// Whether scores need the vectors' lengths.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(super) fn needs_squares(&self) -> bool {
        self.query.formula != PackedFormula::Product
    }

    /// Scores rows four at a time. `products` asks for the upcoming forms as it goes.
    #[inline(always)]
    pub(super) fn in_fours(
        &self,
        rows: &[u32],
        scores: &mut [f32],
        products: impl Fn([&[u8]; 4], [Upcoming; 4]) -> Products,
    ) {
        let (vectors, len, mut upcoming) = (self.vectors, self.len, self.upcoming.iter());
        let start = |&row: &u32| vectors.as_ptr().wrapping_add(row as usize * len);
        for (rows, scores) in rows.chunks(4).zip(scores.chunks_mut(4)) {
            // Fewer than four rows are made up by repeating the last.
            let stored = |at: usize| &vectors[rows[at.min(rows.len() - 1)] as usize * len..][..len];
            let mut next = || Upcoming(upcoming.next().map(start));
            let next = [next(), next(), next(), next()];
            let found =
                self.query.scores(products([stored(0), stored(1), stored(2), stored(3)], next));
            // A row need not start where a cache line does.
            next.iter().for_each(|next| next.prefetch(len - 1));
            match scores.first_chunk_mut() {
                Some(four) => *four = found,
                None => (0..3).zip(scores).for_each(|(at, score)| *score = found[at]),
            }
        }
        upcoming.for_each(|row| prefetch_stored(start(row), len));
    }
}

/// Starts loading a stored form of `len` bytes.
#[inline(always)]
pub fn prefetch_stored(start: *const u8, len: usize) {
    /// Past this the processor's own prefetcher has picked up the pattern.
    const MOST: usize = 1024;
    prefetch_from(start, len.min(MOST));
    prefetch_from(start.wrapping_add(len.min(MOST) - 1), 1);
}

impl PackedQuery<'_> {
    #[inline(always)]
    fn scores(&self, [dots, squares]: Products) -> [f32; 4] {
        let trusted = |at: usize, both: f32, dot: f32| {
            let is_safe =
                |square| (square >= *SAFE_SQUARES.start()) & (square <= *SAFE_SQUARES.end());
            let score = both - 2.0 * dot;
            let is_trusted =
                is_safe(squares[at]) & is_safe(self.square) & (score > LEAST_TRUSTED * both);
            if is_trusted { score } else { f32::NAN }
        };
        match self.formula {
            PackedFormula::Product => {
                from_fn(|at| if dots[at].is_finite() { -dots[at] } else { f32::NAN })
            }
            PackedFormula::Distance => {
                from_fn(|at| trusted(at, squares[at] + self.square, dots[at]))
            }
            PackedFormula::UnitDistance => {
                from_fn(|at| trusted(at, 2.0, dots[at] / (squares[at].sqrt() * self.square.sqrt())))
            }
        }
    }

    /// From the header of each vector, the sums of its units' products with the code, of its units,
    /// and of their squares. The terms may nearly cancel, and so are wide.
    #[inline(always)]
    pub(super) fn of_unit_sums(&self, headers: [[f32; 2]; 4], sums: [[i32; 4]; 3]) -> Products {
        let ([dots, units, squares], dim) = (sums, self.values.len() as f64);
        let mut products = [[0.0; 4]; 2];
        for at in 0..4 {
            let [step, lowest] = headers[at].map(f64::from);
            let dot = f64::from(dots[at]) + lowest * f64::from(self.sum);
            let square = f64::from(squares[at] as u32)
                + lowest * (2.0 * f64::from(units[at]) + lowest * dim);
            products[0][at] = (dot * step * f64::from(self.step)) as f32;
            products[1][at] = (square * step * step) as f32;
        }
        products
    }
}

#[inline(always)]
fn prefetch_all(upcoming: [Upcoming; 4], len: usize) {
    (0..len).step_by(BLOCK).for_each(|byte| upcoming.iter().for_each(|it| it.prefetch(byte)));
}

#[inline(always)]
pub(super) fn score_units(scoring: &PackedScoring, rows: &[u32], scores: &mut [f32]) {
    scoring.in_fours(rows, scores, |four, upcoming| {
        prefetch_all(upcoming, scoring.len);
        let (mut headers, mut sums) = ([[0.0; 2]; 4], [[0i32; 4]; 3]);
        for (at, (header, units)) in four.map(split_units).into_iter().enumerate() {
            let (mut dot, mut sum, mut square) = (0i32, 0i32, 0i32);
            for (&unit, &own) in units.iter().zip(scoring.query.code) {
                let unit = i32::from(unit);
                dot = dot.wrapping_add(unit * i32::from(own));
                (sum, square) = (sum.wrapping_add(unit), square.wrapping_add(unit * unit));
            }
            (headers[at], sums[0][at], sums[1][at], sums[2][at]) = (header, dot, sum, square);
        }
        scoring.query.of_unit_sums(headers, sums)
    });
}

#[inline(always)]
pub(super) fn score_halves(
    scoring: &PackedScoring,
    rows: &[u32],
    scores: &mut [f32],
    widen: impl Fn(&[Half; LANES]) -> Block,
) {
    scoring.in_fours(rows, scores, |four, upcoming| {
        prefetch_all(upcoming, scoring.len);
        let each =
            four.map(|stored| half_products(scoring.query.values, stored.as_chunks().0, &widen));
        [each.map(|[dot, _]| dot), each.map(|[_, square]| square)]
    });
}

#[inline(always)]
fn half_products(
    query: &[f32],
    halves: &[Half],
    widen: impl Fn(&[Half; LANES]) -> Block,
) -> [f32; 2] {
    let ((query, query_rest), (blocks, rest)) = (query.as_chunks::<LANES>(), halves.as_chunks());
    let (mut dots, mut squares) = ([0.0; LANES], [0.0; LANES]);
    for (query, block) in query.iter().zip(blocks) {
        let values = widen(block);
        for lane in 0..LANES {
            dots[lane] += query[lane] * values[lane];
            squares[lane] += values[lane] * values[lane];
        }
    }
    let (mut dot, mut square) = (total(&dots), total(&squares));
    if !rest.is_empty() {
        for (query, value) in query_rest.iter().zip(widen_rest(rest, widen)) {
            (dot, square) = (dot + query * value, square + value * value);
        }
    }
    [dot, square]
}

/// If this were inlined, the compiler would narrow the loop before it to suit.
#[inline(never)]
fn total(lanes: &Block) -> f32 {
    let quarter = |at: usize| (lanes[at] + lanes[at + 4]) + (lanes[at + 8] + lanes[at + 12]);
    (quarter(0) + quarter(2)) + (quarter(1) + quarter(3))
}
