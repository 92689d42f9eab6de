//! The nearest of a few hundred rows, found for many rows at once by a matrix product.

use bytemuck::Zeroable;

use super::kernels::{
    COLUMN_ZERO, MOST_COLUMNS, Minima, Quads, TILE_COLUMNS, TILE_ROWS, Tile, TileRow, kernel,
};
use super::probe::code_trust;
use super::{LEAD, Space, Table};

/// The rows that go through a panel while it is in the first-level cache.
const TOGETHER: usize = 32;

/// The codes of some rows as the columns of a matrix, in panels as wide as a tile.
#[derive(Default)]
pub struct Panels {
    quads: Vec<Quads>,
    steps: Vec<[f32; TILE_COLUMNS]>,
    squares: Vec<[f32; TILE_COLUMNS]>,
}

impl Panels {
    /// The most columns.
    pub const MOST: usize = MOST_COLUMNS;

    /// The squared distance from `row` below which rounding hides the order of the columns. NaN if
    /// the row has no code.
    pub fn resolution(space: &Space, row: u32) -> f32 {
        // A column's step is about twice the row's.
        (1.0 + 4.0) * code_trust(space.encoder) * space.sq8.scale(row).step.powi(2)
    }

    /// Takes the codes of up to [`MOST`](Self::MOST) rows, in place of those it had.
    pub fn fill(&mut self, space: &Space, columns: &[u32]) {
        let (panels, len) = (columns.len().div_ceil(TILE_COLUMNS), space.sq8.row_len());
        self.quads.resize(panels * len / 4, Quads::zeroed());
        self.steps = vec![[0.0; TILE_COLUMNS]; panels];
        self.squares = vec![[f32::INFINITY; TILE_COLUMNS]; panels];
        let mut halved = vec![0; len];
        for (at, &row) in columns.iter().enumerate() {
            space.sq8.prefetch(columns.get(at + LEAD..=at + LEAD).unwrap_or_default());
            let (panel, lane) = (at / TILE_COLUMNS, at % TILE_COLUMNS);
            let mut units = 0;
            for (value, &unit) in halved.iter_mut().zip(space.sq8.row(row)) {
                // Towards zero, since rounding all one way would move the column.
                let half = i16::from(unit / 2);
                *value = (half + COLUMN_ZERO as i16) as u8;
                units += i32::from(half * half);
            }
            let quads = self.quads[panel * len / 4..].iter_mut();
            quads.zip(halved.as_chunks().0).for_each(|(quads, &quad)| quads.0[lane] = quad);
            let step = 2.0 * space.sq8.scale(row).step;
            (self.steps[panel][lane], self.squares[panel][lane]) =
                (step, step * step * units as f32);
        }
    }

    /// Calls `found` for the position of each of `rows`, with the position and squared distance of
    /// about its `k` nearest columns, closest first. The row at a position may skip the columns
    /// before `first_column` of that.
    pub fn nearest(
        &self,
        space: &Space,
        (rows, k): (&[u32], usize),
        first_column: impl Fn(usize) -> usize,
        mut found: impl FnMut(usize, &mut dyn Iterator<Item = (usize, f32)>),
    ) {
        let (kernel, mut least) = (kernel(), vec![0; k]);
        for start in (0..rows.len()).step_by(TOGETHER) {
            let (group, upcoming) = rows[start..].split_at(TOGETHER.min(rows.len() - start));
            // A short group is made up by repeating its last row.
            let tile_rows: [_; TOGETHER] =
                std::array::from_fn(|at| tile_row(&space.sq8, group[at.min(group.len() - 1)]));
            space.sq8.prefetch(&upcoming[..upcoming.len().min(TOGETHER)]);
            let mut minima = [[u32::MAX; TILE_COLUMNS]; TOGETHER];
            let tiles = group.len().div_ceil(TILE_ROWS);
            let first_panel = first_column(start) / TILE_COLUMNS;
            self.multiply(&tile_rows.as_chunks().0[..tiles], first_panel, minima.as_chunks_mut().0);
            for (at, minima) in (start..).zip(&minima[..group.len()]) {
                kernel.least_minima(minima, &mut least);
                let parted = least.iter().map(|&key| {
                    let column = key % MOST_COLUMNS as u32;
                    (column as usize, f32::from_bits(key - column))
                });
                found(at, &mut parted.filter(|(_, distance)| distance.is_finite()));
            }
        }
    }

    fn multiply(
        &self,
        rows: &[[TileRow; TILE_ROWS]],
        first_panel: usize,
        minima: &mut [[Minima; TILE_ROWS]],
    ) {
        let (kernel, len) = (kernel(), rows[0][0].code.len());
        for panel in first_panel..self.steps.len() {
            let (quads, first_column) = (&self.quads[panel * len..][..len], panel * TILE_COLUMNS);
            let (steps, squares) = (&self.steps[panel], &self.squares[panel]);
            for (rows, minima) in rows.iter().zip(&mut *minima) {
                let tile = Tile { rows, quads, steps, squares, first_column: first_column as u32 };
                kernel.multiply(&tile, minima);
            }
        }
    }
}

pub(super) fn tile_row<'a>(table: &Table<'a, i8>, row: u32) -> TileRow<'a> {
    let (code, scale) = table.get(row);
    let offset = COLUMN_ZERO * code.iter().map(|&unit| i32::from(unit)).sum::<i32>();
    TileRow { code: code.as_chunks().0, scale, offset }
}
