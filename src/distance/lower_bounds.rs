//! Lower bounds on distances, from SQ8 codes. Unlike the margins of a probe, they hold however the
//! values were rounded, and so an exact search can rule rows out by them.
//!
//! A code lies within e = step·√dim/2 of its point. If two codes are √s apart, their points are at
//! least √s − e − e′ apart, and the square of that is at least (1 − t)·s − 2·(e² + e′²)/t for any t.
//! A dot product is off by at most the length of each side times the error of the other.

use bytemuck::Zeroable;

use super::kernels::{
    COLUMN_ZERO, Formula, Quads, Scoring, TILE_COLUMNS, TILE_ROWS, Table, TileRow, kernel,
};
use super::panels::tile_row;
use super::{Encoder, Metric, Scale, sq8_len};

/// The most rows that are bounded in one call.
pub const ROWS_AT_ONCE: usize = TILE_COLUMNS;
/// From this many queries on, a matrix product is quicker, though its panel is not full.
const LEAST_IN_PANELS: usize = 24;
/// The t above. The bound is tightest where the errors are about this share of the distance.
const SHARE: f32 = 1.0 / 32.0;
/// The most that a value is off by, in steps, with room for the rounding of floats.
const HALF_STEP: f32 = 0.51;
/// What is left of the squared distance between codes, with room for the rounding of a long sum.
const KEPT: f32 = 1.0 - SHARE - 1e-3;
/// Nothing is said of longer points, since the arithmetic could overflow...
const MOST_SQUARE: f32 = 1e30;
/// ...and every bound is lowered by this much, since it could underflow.
const FLOOR: f32 = 1e-30;

/// What one side adds to a bound, or each of many. The base is NaN if nothing can be said.
#[derive(Clone, Copy, Default)]
struct Terms<T = f32> {
    base: T,
    step: T,
    length: T,
    error: T,
}

type Lanes = [f32; TILE_COLUMNS];

impl Terms<Lanes> {
    fn of(each: impl Iterator<Item = Terms>) -> Self {
        let zeros = [0.0; TILE_COLUMNS];
        let mut all = Self { base: zeros, step: zeros, length: zeros, error: zeros };
        for (lane, terms) in each.enumerate().take(TILE_COLUMNS) {
            (all.base[lane], all.step[lane]) = (terms.base, terms.step);
            (all.length[lane], all.error[lane]) = (terms.length, terms.error);
        }
        all
    }

    /// Calls `found` with each lane, and its bound, that the `limits` do not rule out.
    #[inline(always)]
    fn within(
        &self,
        other: Terms,
        dots: &Lanes,
        limits: &Lanes,
        mut found: impl FnMut(usize, f32),
    ) {
        let mut least = [0.0; TILE_COLUMNS];
        for lane in 0..TILE_COLUMNS {
            let errors = self.length[lane] * other.error + self.error[lane] * other.length;
            let product = self.step[lane] * other.step * dots[lane];
            least[lane] = (self.base[lane] + other.base) - (product + errors);
        }
        // NaN rules nothing out.
        let is_beyond = |lane: usize| least[lane] > limits[lane];
        if !(0..TILE_COLUMNS).fold(true, |all, lane| all & is_beyond(lane)) {
            let left = (0..TILE_COLUMNS).filter(|&lane| !is_beyond(lane));
            left.for_each(|lane| found(lane, least[lane].max(f32::NEG_INFINITY)));
        }
    }
}

/// Bounds the distances from some queries to rows that one encoder has encoded.
pub struct LowerBounds<'a> {
    encoder: &'a Encoder,
    queries: Queries,
}

enum Queries {
    Few(Vec<(Vec<i8>, Terms)>),
    Many(Vec<(Vec<Quads>, Terms<Lanes>)>),
}

impl<'a> LowerBounds<'a> {
    /// For queries that have been checked.
    pub fn new(encoder: &'a Encoder, queries: &[&[f32]]) -> Self {
        let panel = |queries: &[&[f32]]| {
            let mut quads = vec![Quads::zeroed(); sq8_len(encoder.centre.len()) / 4];
            let terms = Terms::of(queries.iter().enumerate().map(|(lane, query)| {
                let (code, terms) = encoder.query_terms(query, 2);
                for (quads, units) in quads.iter_mut().zip(code.as_chunks::<4>().0) {
                    quads.0[lane] = units.map(|unit| (i32::from(unit) + COLUMN_ZERO) as u8);
                }
                terms
            }));
            (quads, terms)
        };
        let queries = if queries.len() < LEAST_IN_PANELS {
            Queries::Few(queries.iter().map(|query| encoder.query_terms(query, 1)).collect())
        } else {
            Queries::Many(queries.chunks(TILE_COLUMNS).map(panel).collect())
        };
        Self { encoder, queries }
    }

    /// Calls `found` with the position of a query, that of one of the `rows`, and the least distance
    /// between them, wherever that is within the query's limit. The `upcoming` rows load meanwhile.
    pub fn within(
        &self,
        table: &Table<i8>,
        [rows, mut upcoming]: [&[u32]; 2],
        limits: &[f32],
        mut found: impl FnMut(usize, usize, f32),
    ) {
        let queries = match &self.queries {
            Queries::Few(queries) => queries,
            Queries::Many(panels) => return self.by_panels(panels, table, rows, limits, found),
        };
        let (mut dots, mut lanes) = ([0.0; TILE_COLUMNS], None);
        for (query, ((code, terms), &limit)) in queries.iter().zip(limits).enumerate() {
            let upcoming = std::mem::take(&mut upcoming);
            let scoring = Scoring { code, table, formula: Formula::Units, upcoming };
            kernel().score_sq8(&scoring, rows, &mut dots[..rows.len()]);
            let lanes = lanes.get_or_insert_with(|| self.terms_of(table, rows));
            lanes.within(*terms, &dots, &[limit; TILE_COLUMNS], |at, least| {
                if at < rows.len() {
                    found(query, at, least);
                }
            });
        }
    }

    fn terms_of(&self, table: &Table<i8>, rows: &[u32]) -> Terms<Lanes> {
        let rounding = self.encoder.rounding();
        Terms::of(rows.iter().map(|&row| self.encoder.row_terms(table.scale(row), rounding)))
    }

    fn by_panels(
        &self,
        panels: &[(Vec<Quads>, Terms<Lanes>)],
        table: &Table<i8>,
        rows: &[u32],
        limits: &[f32],
        mut found: impl FnMut(usize, usize, f32),
    ) {
        let rounding = self.encoder.rounding();
        let prepared = Vec::from_iter(rows.iter().map(|&row| {
            let TileRow { code, scale, offset } = tile_row(table, row);
            (code, offset, self.encoder.row_terms(scale, rounding))
        }));
        for (panel, ((quads, lanes), some)) in
            panels.iter().zip(limits.chunks(TILE_COLUMNS)).enumerate()
        {
            let limits = std::array::from_fn(|lane| *some.get(lane).unwrap_or(&f32::NEG_INFINITY));
            for (tile, four) in prepared.chunks(TILE_ROWS).enumerate() {
                // A short tile is made up by repeating its last row.
                let codes = std::array::from_fn(|at| four[at.min(four.len() - 1)].0);
                let dots = kernel().tile_dots(codes, quads);
                for (at, (&(_, offset, terms), dots)) in four.iter().zip(&dots).enumerate() {
                    let dots = dots.map(|dot| dot.wrapping_sub(offset) as f32);
                    lanes.within(terms, &dots, &limits, |lane, least| {
                        if lane < some.len() {
                            found(panel * TILE_COLUMNS + lane, tile * TILE_ROWS + at, least);
                        }
                    });
                }
            }
        }
    }
}

impl Encoder {
    /// The furthest that a code lies from its point, in steps.
    fn rounding(&self) -> f32 {
        HALF_STEP * (self.code_dim() as f32).sqrt()
    }

    /// Twice the most that a sum of `f32` products is off by, as a share of their sizes.
    fn sum_error(&self) -> f32 {
        (self.centre.len() / 16 + 40) as f32 * f32::EPSILON
    }

    /// The terms of either side under `cosine` or `l2`.
    #[inline(always)]
    fn distance_terms(&self, Scale { step, square }: Scale, error: f32) -> Terms {
        let unit = if self.metric == Metric::Cosine { 0.5 } else { 1.0 };
        let base = unit * (KEPT * square - 2.0 / SHARE * error * error) - FLOOR;
        let base = if square <= MOST_SQUARE { base } else { f32::NAN };
        Terms { base, step, ..Terms::default() }
    }

    #[inline(always)]
    fn row_terms(&self, scale: Scale, rounding: f32) -> Terms {
        let error = rounding * scale.step;
        if self.metric != Metric::Dot {
            return self.distance_terms(scale, error);
        }
        // The point is the vector's inverse, and inversion divides a gap by both lengths.
        let inverse = scale.square.sqrt();
        let is_sound = Metric::is_safe_square(scale.square) && error < inverse / 2.0;
        Terms {
            base: if is_sound { 0.0 } else { f32::NAN },
            step: scale.step / scale.square,
            length: 1.0 / inverse,
            error: error / (inverse - error) / inverse,
        }
    }

    /// The code of a query, in units that are `coarsening` times as large, and its terms.
    fn query_terms(&self, query: &[f32], coarsening: i8) -> (Vec<i8>, Terms) {
        let mut code = vec![0; sq8_len(self.centre.len())];
        let fine_step = match self.metric {
            Metric::Dot => kernel().quantise(query, 1.0, &vec![0.0; query.len()], &mut code).0,
            _ => self.encode(query, &mut code).step,
        };
        let lost = code.iter().filter(|&&unit| unit % coarsening != 0).count();
        let error = fine_step * (self.rounding() + (lost as f32).sqrt());
        code.iter_mut().for_each(|unit| *unit /= coarsening);
        let (step, units) = (fine_step * f32::from(coarsening), code.iter().map(|&it| it as i32));
        let square = step * step * units.map(|unit| unit * unit).sum::<i32>() as f32;
        if self.metric != Metric::Dot {
            let factor = if self.metric == Metric::Cosine { KEPT } else { 2.0 * KEPT };
            return (code, self.distance_terms(Scale { step: factor * step, square }, error));
        }
        let length = square.sqrt() + error;
        let [offset, size] = self.dot_offset(query);
        let is_sound = Metric::is_safe_square(square) && size <= MOST_SQUARE;
        let base = if is_sound { offset - self.sum_error() * size - FLOOR } else { f32::NAN };
        (code, Terms { base, step, length, error: error + self.sum_error() * length })
    }
}
