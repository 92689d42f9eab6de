//! The first rows of a table, from which its layout is told.

use super::cells::{Cut, Cutter};
use crate::input::numbers::{Decimal, looks_like_vector, may_be_thousands};
use crate::input::text::leniently;

/// Rows of cells, cut at one delimiter.
#[derive(Clone, Copy)]
pub struct Sample<'a>(pub &'a [Vec<String>]);

/// The first lines of a table.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    pub bytes: &'a [u8],
    /// Whether they are the whole file. If not, the last row may be cut short.
    pub is_whole: bool,
    pub quotes: Option<bool>,
}

impl<'a> Start<'a> {
    /// Unless the user has said what `quotes` mean, one row that needs them settles it.
    pub fn new(bytes: &'a [u8], is_whole: bool, quotes: Option<bool>) -> Self {
        let start = Self { bytes, is_whole, quotes };
        let needs_quotes = |cut: &Cut| cut.needs_quotes && !cut.is_unclosed;
        let shown = || start.cuts(b'\t', true).iter().any(needs_quotes).then_some(true);
        Self { quotes: quotes.or_else(shown), ..start }
    }

    /// The rows that are not blank.
    fn cuts(self, delimiter: u8, trims: bool) -> Vec<Cut> {
        let mut cutter = Cutter::new(delimiter, self.quotes, trims);
        let (mut rest, mut cuts) = (self.bytes, Vec::new());
        while let Some(cut) = cutter.row(rest, true).filter(|_| !rest.is_empty()) {
            let is_cut_short = cut.is_unclosed && !self.is_whole;
            rest = if is_cut_short { &[] } else { &rest[cut.len..] };
            if !cut.is_blank() {
                cuts.push(cut);
            }
        }
        if !self.is_whole && cuts.len() > 2 {
            cuts.pop();
        }
        cuts
    }

    /// The same as text, with no spaces around the cells. A bad row has no cells.
    pub fn rows(self, delimiter: u8) -> Vec<Vec<String>> {
        let texts = |cut: Cut| match cut.is_unclosed {
            true => Vec::new(),
            false => cut.cells.into_iter().map(leniently).collect(),
        };
        self.cuts(delimiter, true).into_iter().map(texts).collect()
    }

    /// Whether spaces around cells are layout, and no part of their text. They are if the header
    /// has some, or if they follow every delimiter. The data starts after so many `titles`.
    pub fn is_padded(self, delimiter: u8, titles: usize) -> bool {
        let cuts = self.cuts(delimiter, false);
        let (above, data) = cuts.split_at(titles.min(cuts.len()));
        let mut names = above.last().into_iter().flat_map(|header| &header.cells);
        names.any(|name| name.starts_with(b" ") || name.ends_with(b" "))
            || (data.iter().any(|row| row.spaced_cells > 0)
                && data.iter().all(|row| row.spaced_cells == row.later_cells))
    }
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
