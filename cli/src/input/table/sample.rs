//! The first rows of a table, from which its layout is told.

use super::cells;
use crate::input::numbers::{Decimal, looks_like_vector, may_be_thousands};
use crate::input::text::Text;

/// Rows of cells, cut at one delimiter.
#[derive(Clone, Copy)]
pub struct Sample<'a>(pub &'a [Vec<String>]);

/// The rows in `start`. Unless that is the whole file, its last row may be cut short.
pub fn rows_of(start: &[u8], is_whole: bool, delimiter: u8) -> Vec<Vec<String>> {
    let mut text = Text::of_sample(start);
    let rows = std::iter::from_fn(|| cells::next(&mut text, delimiter).ok().flatten());
    let mut rows: Vec<_> = rows.map(|row| row.cells.unwrap_or_default()).collect();
    if !is_whole && rows.len() > 2 {
        rows.pop();
    }
    rows
}

pub fn is_number(cell: &str) -> bool {
    Decimal::Point.parse(cell).or_else(|| Decimal::Comma.parse(cell)).is_some()
}

pub fn is_whole_number(cell: &str) -> bool {
    cell.parse::<i64>().is_ok()
}

impl<'a> Sample<'a> {
    pub fn column(self, at: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.0.iter().filter_map(move |row| row.get(at)).map(String::as_str)
    }

    /// Whether `test` holds in at least half the rows, which allows for bad ones.
    pub fn is_mostly(self, at: usize, test: impl Fn(&str) -> bool) -> bool {
        2 * self.column(at).filter(|cell| test(cell)).count() >= self.0.len()
    }

    pub fn holds_vectors(self, at: usize) -> bool {
        self.column(at).any(looks_like_vector)
    }

    /// The commonest number of cells in a row.
    pub fn width(self) -> usize {
        let mut widths: Vec<_> = self.0.iter().map(Vec::len).collect();
        widths.sort_unstable();
        widths.chunk_by(usize::eq).max_by_key(|run| run.len()).map_or(0, |run| run[0])
    }

    /// A comma, if some number can only be read with one. Beside semicolons, any may.
    pub fn decimal(self, delimiter: u8) -> Decimal {
        let has_comma = |cell: &str| {
            cell.contains(',')
                && Decimal::Comma.parse(cell).is_some()
                && (delimiter == b';' || !may_be_thousands(cell, ','))
        };
        let has_point = |cell: &str| {
            cell.contains('.')
                && Decimal::Point.parse(cell).is_some()
                && !may_be_thousands(cell, '.')
        };
        // Beside semicolons the values within a printed vector count too.
        let parts = |character| delimiter == b';' && "[] \n".contains(character);
        let items = || {
            let cells =
                self.0.iter().flatten().filter(|cell| !cell.contains('[') || cell.contains(' '));
            cells.flat_map(|cell| cell.split(parts)).map(|item| item.trim_end_matches(','))
        };
        let commas = items().filter(|item| has_comma(item)).count();
        let is_comma = commas > 0
            && (delimiter == b';' || commas > items().filter(|item| has_point(item)).count());
        if is_comma { Decimal::Comma } else { Decimal::Point }
    }
}
