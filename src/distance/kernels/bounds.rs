//! The step from the dot product of two codes to a distance that their vectors cannot be within.
//!
//! A code lies within e = step·√dim/2 of its point. If two codes are √s apart, their points are at
//! least √s − e − e′ apart, and the square of that is at least (1 − t)·s − 2·(e² + e′²)/t for any t.
//!
//! Under `dot`, a row's rounding moves a product by at most half a step times the sum of the query's
//! sizes, and the query's by its error times the row's length. Inverting the row's point then divides
//! the product by the square of a length that is known to within e.

use std::array::from_fn;

use super::{SAFE_SQUARES, Scale, TILE_COLUMNS};

/// The t above. The bound is tightest where the errors are about this share of the distance.
const SHARE: f32 = 1.0 / 32.0;
/// The most that a value is off by, in steps, with room for the rounding of floats.
pub const HALF_STEP: f32 = 0.51;
/// What is left of the squared distance between codes, with room for the rounding of a long sum.
pub const KEPT: f32 = 1.0 - SHARE - 1e-3;
/// Every bound is lowered by this much, since the arithmetic could underflow.
pub const FLOOR: f32 = 1e-30;

/// A value for each column of a tile.
pub type Lanes = [f32; TILE_COLUMNS];

/// What one side adds to a bound, or each of many.
#[derive(Clone, Copy)]
pub struct Terms<T = f32> {
    /// This is added. It is NaN if nothing can be said.
    pub base: T,
    /// The dot product is multiplied by those of both sides, and subtracted.
    pub step: T,
    /// So is that of each side, times the other's `error`.
    pub length: T,
    /// What rounding has done.
    pub error: T,
    /// A negative product is at least this share of what it seems.
    pub share: T,
}

impl Terms {
    /// Those of either side, where distances are `unit` times the squares of those between points.
    #[inline(always)]
    pub fn of_distance(Scale { step, square }: Scale, error: f32, unit: f32) -> Self {
        let base = unit * (KEPT * square - 2.0 / SHARE * error * error) - FLOOR;
        let base = if square <= *SAFE_SQUARES.end() { base } else { f32::NAN };
        Self { base, step, length: 0.0, error: 0.0, share: 1.0 }
    }

    /// Those of a row under `dot`.
    #[inline(always)]
    fn of_inverse(Scale { step, square }: Scale, error: f32) -> Self {
        let length = square.sqrt();
        let [most, least] = [length - error, length + error].map(|bound| (bound * bound).recip());
        let is_safe = (square >= *SAFE_SQUARES.start()) & (square <= *SAFE_SQUARES.end());
        Self {
            base: if is_safe & (error < length / 2.0) { 0.0 } else { f32::NAN },
            step: step * most,
            length: length * most,
            error: HALF_STEP * step * most,
            share: least / most,
        }
    }

    #[inline(always)]
    fn least(self, other: Self, dot: f32) -> f32 {
        let errors = self.length * other.error + self.error * other.length;
        let product = self.step * other.step * dot;
        let shrunk = product * (self.share * other.share);
        (self.base + other.base) - (if shrunk > product { shrunk } else { product } + errors)
    }
}

impl Terms<Lanes> {
    /// Those of up to a tile's columns.
    pub fn of(each: &[Terms]) -> Self {
        let lanes = |term: fn(&Terms) -> f32| from_fn(|lane| each.get(lane).map_or(0.0, term));
        Self {
            base: lanes(|it| it.base),
            step: lanes(|it| it.step),
            length: lanes(|it| it.length),
            error: lanes(|it| it.error),
            share: lanes(|it| it.share),
        }
    }

    #[inline(always)]
    fn lane(&self, at: usize) -> Terms {
        let Self { base, step, length, error, share } = self;
        Terms {
            base: base[at],
            step: step[at],
            length: length[at],
            error: error[at],
            share: share[at],
        }
    }
}

/// How the terms of a row follow from its scale.
#[derive(Clone, Copy)]
pub struct RowRule {
    /// The furthest that a code lies from its point, in steps.
    pub rounding: f32,
    /// As in [`Terms::of_distance`]. None under `dot`.
    pub unit: Option<f32>,
}

impl RowRule {
    /// Those of one row.
    #[inline(always)]
    pub fn terms(self, scale: Scale) -> Terms {
        match self.unit {
            Some(unit) => Terms::of_distance(scale, self.rounding * scale.step, unit),
            None => Terms::of_inverse(scale, self.rounding * scale.step),
        }
    }
}

/// One query, and some rows.
pub struct RowBounds<'a> {
    /// The query's terms.
    pub query: Terms,
    /// The distance beyond which it wants no row.
    pub limit: f32,
    /// What gives the rows' terms.
    pub rule: RowRule,
    /// The scale of each.
    pub scales: &'a [Scale; TILE_COLUMNS],
}

/// One row, and a panel of queries.
pub struct ColumnBounds<'a> {
    /// The row's terms.
    pub row: Terms,
    /// Its code.
    pub code: &'a [i8],
    /// Its dot product with each query's code, once `offset` is taken off.
    pub dots: &'a [i32; TILE_COLUMNS],
    /// See `dots`.
    pub offset: i32,
    /// The positions that those codes leave out, and each query's value there in its units.
    pub peaks: &'a [(usize, Lanes)],
    /// The queries' terms.
    pub queries: &'a Terms<Lanes>,
    /// The distance beyond which each wants no row.
    pub limits: &'a Lanes,
}

#[inline(always)]
pub(super) fn bound_rows(
    &RowBounds { query, limit, rule, scales }: &RowBounds,
    dots: &mut Lanes,
) -> bool {
    for (dot, &scale) in dots.iter_mut().zip(scales) {
        *dot = query.least(rule.terms(scale), *dot);
    }
    dots.iter().fold(true, |all, &least| all & (least > limit))
}

#[inline(always)]
pub(super) fn bound_columns(bounds: &ColumnBounds, least: &mut Lanes) -> bool {
    let mut dots = bounds.dots.map(|dot| dot.wrapping_sub(bounds.offset) as f32);
    for (at, peaks) in bounds.peaks {
        let unit = f32::from(bounds.code[*at]);
        (0..TILE_COLUMNS).for_each(|lane| dots[lane] += peaks[lane] * unit);
    }
    for lane in 0..TILE_COLUMNS {
        least[lane] = bounds.queries.lane(lane).least(bounds.row, dots[lane]);
    }
    least.iter().zip(bounds.limits).fold(true, |all, (least, limit)| all & (least > limit))
}
