//! Cuts delimited text into rows of cells.
//!
//! `csv_core` does the cutting, but it takes any text at all. So this checks that quotes are closed,
//! and lets through a space before a quote and a bare `[1,2]`.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

/// The first row of some text.
#[derive(Default)]
pub struct Cut {
    pub cells: Vec<Vec<u8>>,
    /// The bytes that it takes, with its line end.
    pub len: usize,
    /// Whether it has a quote that no fitting one closes. The row is then only its first line.
    pub is_unclosed: bool,
    /// Whether its quotes were taken as text after all.
    pub has_plain_quotes: bool,
    /// Whether quotes set off a cell that needs them, as only a writer that quotes would do.
    pub needs_quotes: bool,
    /// The filled cells after the first, and those of them that follow a space.
    pub later_cells: usize,
    pub spaced_cells: usize,
}

pub struct Cutter {
    delimiter: u8,
    /// Whether quotes set off text, if the user has said.
    quotes: Option<bool>,
    /// Whether the spaces around a cell without quotes are dropped.
    trims: bool,
    /// The number of cells in the row before.
    width: Option<usize>,
    quoting: Reader,
    plain: Reader,
    buffer: Vec<u8>,
}

fn is_line_end(byte: &u8) -> bool {
    b"\r\n".contains(byte)
}

fn count(bytes: &[u8], wanted: u8) -> usize {
    bytes.iter().filter(|&&byte| byte == wanted).count()
}

fn leading_spaces(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| byte == b' ').count()
}

fn without_trailing_spaces(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1)]
}

/// The length of the `[1,2` that a list of numbers starts with, or 0.
fn list_start(bytes: &[u8]) -> usize {
    let Some(inside) = bytes.strip_prefix(b"[") else { return 0 };
    let is_inside = |byte: &&u8| byte.is_ascii_digit() || b".,+-eE ".contains(byte);
    let len = inside.iter().take_while(is_inside).count();
    if inside.get(len) == Some(&b']') { 1 + len } else { 0 }
}

impl Cutter {
    pub fn new(delimiter: u8, quotes: Option<bool>, trims: bool) -> Self {
        let reader = |quoting| ReaderBuilder::new().delimiter(delimiter).quoting(quoting).build();
        let (quoting, plain) = (reader(true), reader(false));
        Self { delimiter, quotes, trims, width: None, quoting, plain, buffer: Vec::new() }
    }

    /// The row that `text` starts with. None if it may go on and `text` is not the `whole` rest.
    pub fn row(&mut self, text: &[u8], is_whole: bool) -> Option<Cut> {
        let mut cut = self.cut(text, is_whole, self.quotes != Some(false))?;
        if self.quotes.is_none() && self.delimiter == b'\t' && self.joins_rows(&cut, text) {
            cut = Cut { has_plain_quotes: true, ..self.cut(text, is_whole, false)? };
        }
        if cut.is_unclosed {
            cut.len = text.iter().position(is_line_end).unwrap_or(text.len());
        } else if !cut.is_blank() {
            self.width = Some(cut.cells.len());
        }
        Some(cut)
    }

    /// Many programs write TSV with no quoting at all. Their text may start with a quote, which
    /// then seems to run on over lines that are each a whole row.
    fn joins_rows(&self, cut: &Cut, text: &[u8]) -> bool {
        let lines = text[..cut.len].split(is_line_end).filter(|line| !line.is_empty());
        let mut widths = lines.map(|line| count(line, b'\t') + 1);
        if cut.is_unclosed {
            return self.width.is_none_or(|width| widths.next() == Some(width));
        }
        let width = self.width.unwrap_or(cut.cells.len());
        let is_one_row = cut.cells.len() == width && widths.clone().count() == 1;
        width > 1 && !is_one_row && !cut.is_blank() && widths.all(|found| found == width)
    }

    fn cut(&mut self, text: &[u8], is_whole: bool, has_quotes: bool) -> Option<Cut> {
        let reader = if has_quotes { &mut self.quoting } else { &mut self.plain };
        reader.reset();
        self.buffer.resize(self.buffer.len().max(text.len()), 0);
        let mut cut = Cut::default();
        loop {
            let padding = leading_spaces(&text[cut.len..]);
            let (cell_start, start) = (cut.len, cut.len + padding);
            let fed = start + list_start(&text[start..]);
            if text.get(fed).is_none_or(is_line_end) {
                // The reader would take an empty first cell for a blank line, and read on.
                cut.len = text.len().min(fed + 1);
                if self.delimiter != b' ' {
                    cut.cells.push(vec![b' '; if self.trims { 0 } else { padding }]);
                }
                return (is_whole || fed < text.len()).then_some(cut);
            }
            let (outcome, read, written) = reader.read_field(&text[fed..], &mut self.buffer);
            cut.len = fed + read;
            let (end, is_last) = match outcome {
                ReadFieldResult::Field { record_end } => (cut.len - 1, record_end),
                _ if is_whole => (cut.len, true),
                _ => return None,
            };
            let raw = without_trailing_spaces(&text[start..end]);
            // The reader keeps the spaces after a closing quote.
            let unquoted = &self.buffer[..written.saturating_sub(end - start - raw.len())];
            let quotes = if has_quotes && raw.starts_with(b"\"") { count(raw, b'"') } else { 0 };
            let runs_on = raw.iter().any(is_line_end) || (end == text.len() && quotes % 2 == 1);
            let cell = if raw.ends_with(b"\"") && quotes == 2 + 2 * count(unquoted, b'"') {
                cut.needs_quotes |= runs_on || quotes > 2 || unquoted.contains(&self.delimiter);
                unquoted
            } else if quotes > 0 && runs_on {
                return Some(Cut { is_unclosed: true, ..cut });
            } else if self.trims || self.delimiter == b' ' {
                raw
            } else {
                &text[cell_start..end]
            };
            if !cut.cells.is_empty() && !raw.is_empty() {
                cut.later_cells += 1;
                cut.spaced_cells += usize::from(padding > 0);
            }
            cut.cells.push(cell.to_vec());
            if is_last {
                return Some(cut);
            }
        }
    }
}

impl Cut {
    pub fn is_blank(&self) -> bool {
        !self.is_unclosed && self.cells.iter().all(|cell| cell.trim_ascii().is_empty())
    }
}
