//! Lower bounds on distances, from SQ8 codes. Unlike the margins of a probe, they hold however the
//! values were rounded, and so an exact search can rule rows out by them.

use bytemuck::Zeroable;

use super::kernels::{
    COLUMN_ZERO, ColumnBounds, Formula, Lanes, Quads, RowBounds, RowRule, Scoring, TILE_COLUMNS,
    TILE_ROWS, Table, Terms, TileRow, kernel,
};
use super::panels::tile_row;
use super::peaks::peaks;
use super::rounded_query::Code;
use super::{Encoder, Scale, sq8_len};

/// The most rows that are bounded in one call.
pub const ROWS_AT_ONCE: usize = TILE_COLUMNS;
/// From this many queries on, a matrix product is quicker, though its panel is not full.
const LEAST_IN_PANELS: usize = 24;

/// Bounds the distances from some queries to rows that one encoder has encoded.
pub struct LowerBounds {
    rule: RowRule,
    queries: Queries,
}

enum Queries {
    Few(Vec<(Code, Terms)>),
    Many(Vec<Panel>),
}

/// As many queries as a tile has columns.
struct Panel {
    quads: Vec<Quads>,
    /// As in [`ColumnBounds`].
    peaks: Vec<(usize, Lanes)>,
    terms: Terms<Lanes>,
}

impl Panel {
    fn of(encoder: &Encoder, queries: &[&[f32]]) -> Self {
        let positions = peaks(encoder.metric, queries);
        let mut peaks = Vec::from_iter(positions.iter().map(|&at| (at, [0.0; TILE_COLUMNS])));
        let mut quads = vec![Quads::zeroed(); sq8_len(encoder.centre.len()) / 4];
        let terms = Vec::from_iter(queries.iter().enumerate().map(|(lane, query)| {
            let (code, terms) = encoder.round_as_column(query, &positions);
            for (quads, units) in quads.iter_mut().zip(code.as_chunks::<4>().0) {
                quads.0[lane] = units.map(|unit| (i32::from(unit) + COLUMN_ZERO) as u8);
            }
            peaks.iter_mut().for_each(|(at, peaks)| peaks[lane] = query[*at] / terms.step);
            terms
        }));
        Self { quads, peaks, terms: Terms::of(&terms) }
    }
}

impl LowerBounds {
    /// For queries that have been checked.
    pub fn new(encoder: &Encoder, queries: &[&[f32]]) -> Self {
        let queries = if queries.len() < LEAST_IN_PANELS {
            Queries::Few(queries.iter().map(|query| encoder.round_alone(query)).collect())
        } else {
            Queries::Many(queries.chunks(TILE_COLUMNS).map(|it| Panel::of(encoder, it)).collect())
        };
        Self { rule: encoder.row_rule(), queries }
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
        let (mut least, mut scales) = ([0.0; ROWS_AT_ONCE], [Scale::default(); ROWS_AT_ONCE]);
        scales.iter_mut().zip(rows).for_each(|(scale, &row)| *scale = table.scale(row));
        for (at, (&(ref code, query), &limit)) in queries.iter().zip(limits).enumerate() {
            let (formula, upcoming) = (Formula::Units, std::mem::take(&mut upcoming));
            let dots = &mut least[..rows.len()];
            match code {
                Code::Bytes(code) => {
                    kernel().score_sq8(&Scoring { code, table, formula, upcoming }, rows, dots)
                }
                Code::Wide(code) => {
                    kernel().score_wide(&Scoring { code, table, formula, upcoming }, rows, dots)
                }
            };
            let bounds = RowBounds { query, limit, rule: self.rule, scales: &scales };
            if !kernel().bound_rows(&bounds, &mut least) {
                let left = not_beyond(&least, std::iter::repeat_n(&limit, rows.len()));
                left.for_each(|(row, least)| found(at, row, least));
            }
        }
    }

    fn by_panels(
        &self,
        panels: &[Panel],
        table: &Table<i8>,
        rows: &[u32],
        limits: &[f32],
        mut found: impl FnMut(usize, usize, f32),
    ) {
        let prepared = Vec::from_iter(rows.iter().map(|&row| {
            let TileRow { code, scale, offset } = tile_row(table, row);
            (code, offset, self.rule.terms(scale))
        }));
        let (mut least, firsts) = ([0.0; TILE_COLUMNS], (0..).step_by(TILE_COLUMNS));
        for ((Panel { quads, peaks, terms: queries }, some), first) in
            panels.iter().zip(limits.chunks(TILE_COLUMNS)).zip(firsts)
        {
            let limits = &std::array::from_fn(|lane| *some.get(lane).unwrap_or(&f32::NEG_INFINITY));
            for (tile, four) in prepared.chunks(TILE_ROWS).enumerate() {
                // A short tile is made up by repeating its last row.
                let codes = std::array::from_fn(|at| four[at.min(four.len() - 1)].0);
                let dots = kernel().tile_dots(codes, quads);
                for (at, (&(code, offset, row), dots)) in four.iter().zip(&dots).enumerate() {
                    let code = code.as_flattened();
                    let bounds = ColumnBounds { row, code, dots, offset, peaks, queries, limits };
                    if !kernel().bound_columns(&bounds, &mut least) {
                        for (lane, least) in not_beyond(&least, some) {
                            found(first + lane, tile * TILE_ROWS + at, least);
                        }
                    }
                }
            }
        }
    }
}

/// Each lane that its limit does not rule out, with its bound. NaN rules nothing out.
fn not_beyond<'a>(
    least: &Lanes,
    limits: impl IntoIterator<Item = &'a f32>,
) -> impl Iterator<Item = (usize, f32)> {
    let lanes = least.iter().map(|least| least.max(f32::NEG_INFINITY)).zip(limits).enumerate();
    lanes.filter(|&(_, (least, &limit))| least <= limit).map(|(lane, (least, _))| (lane, least))
}
