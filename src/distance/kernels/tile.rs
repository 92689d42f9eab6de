//! One tile of a matrix product: the distances from four codes to 64 others.
//!
//! A tile keeps no distances. Each row has a *minimum* for each of the 64 lanes, which is the
//! nearest column that has come by in that lane. A row's few nearest columns seldom share a lane.

use bytemuck::{Pod, Zeroable};

use super::Scale;

/// The rows of a tile.
pub const TILE_ROWS: usize = 4;
/// Its columns.
pub const TILE_COLUMNS: usize = 64;
/// The most columns that minima can tell apart.
pub const MOST_COLUMNS: usize = 1 << 10;
/// What stands for 0 in a column. Columns have seven bits, so that the sum of two products fits in
/// the 16 that AVX2 and NEON have for it.
pub const COLUMN_ZERO: i32 = 64;

/// The bits of a squared distance, with a column's number in place of the lowest.
pub type Minima = [u32; TILE_COLUMNS];
/// The dot product of each row with each column.
pub type Dots = [[i32; TILE_COLUMNS]; TILE_ROWS];

/// The same four dimensions of each column.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Quads(pub [[u8; 4]; TILE_COLUMNS]);

/// A row of a tile.
#[derive(Clone, Copy)]
pub struct TileRow<'a> {
    /// Its SQ8 code.
    pub code: &'a [[i8; 4]],
    /// The scale of that.
    pub scale: Scale,
    /// Its dot product with a column of zeros.
    pub offset: i32,
}

/// Some rows, and a panel of columns.
pub struct Tile<'a> {
    /// Each has a code as long as `quads`.
    pub rows: &'a [TileRow<'a>; TILE_ROWS],
    /// The columns' values.
    pub quads: &'a [Quads],
    /// The size of one unit of each column.
    pub steps: &'a [f32; TILE_COLUMNS],
    /// The squared length of each.
    pub squares: &'a [f32; TILE_COLUMNS],
    /// The number of the first.
    pub first_column: u32,
}

/// The SQ8 codes of a tile's rows.
pub type TileCodes<'a> = [&'a [[i8; 4]]; TILE_ROWS];

/// Four dimensions at a time: those of each row, and those of the columns.
#[inline(always)]
pub(super) fn terms<'a>(
    [a, b, c, d]: TileCodes<'a>,
    quads: &'a [Quads],
) -> impl Iterator<Item = ([[i8; 4]; TILE_ROWS], &'a Quads)> {
    let rows = a.iter().zip(b).zip(c).zip(d);
    rows.map(|(((&a, &b), &c), &d)| [a, b, c, d]).zip(quads)
}

impl Tile<'_> {
    #[inline(always)]
    pub(super) fn codes(&self) -> TileCodes<'_> {
        self.rows.each_ref().map(|row| row.code)
    }

    /// Turns dot products into distances, and keeps those that are new minima.
    #[inline(always)]
    pub(super) fn keep_minima(&self, dots: &Dots, minima: &mut [Minima; TILE_ROWS]) {
        // Without the sign, a distance that rounding made negative is small, and NaN is last.
        const DISTANCE_BITS: u32 = i32::MAX as u32 & !(MOST_COLUMNS as u32 - 1);
        for ((row, dots), minima) in self.rows.iter().zip(dots).zip(minima) {
            let (factor, square, offset) = (2.0 * row.scale.step, row.scale.square, row.offset);
            for lane in 0..TILE_COLUMNS {
                let dot = dots[lane].wrapping_sub(offset) as f32;
                let distance = (square + self.squares[lane]) - (factor * self.steps[lane]) * dot;
                let column = self.first_column.wrapping_add(lane as u32);
                minima[lane] = minima[lane].min(distance.to_bits() & DISTANCE_BITS | column);
            }
        }
    }
}

/// Fills `least` with the least of the minima, in order.
#[inline(always)]
pub(super) fn least_minima(minima: &Minima, least: &mut [u32]) {
    let mut floor = 0u32;
    for place in least {
        // Those that are already taken wrap round to the top.
        let rise = minima.iter().fold(u32::MAX, |rise, key| rise.min(key.wrapping_sub(floor)));
        *place = floor.saturating_add(rise);
        floor = place.saturating_add(1);
    }
}
