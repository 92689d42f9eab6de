//! A file of metadata with one label on each line and no header, as TensorBoard's is.

use anyhow::{Result, ensure};

use super::SAMPLE_LINES;
use crate::input::fields::{Fields, described_by};
use crate::input::kind::Kind;
use crate::input::numbers::Decimal;
use crate::input::reading::{Reading, normal};
use crate::input::row::{Entries, Entry, entries};
use crate::input::text::{Record, Step, Text};

pub const LABEL: &str = "label";

fn lines(start: &str) -> impl Iterator<Item = &str> + Clone {
    start.split(['\n', '\r']).filter(|line| !line.is_empty())
}

/// Whether no delimiter parts every line. Commas and quotes are then part of the labels.
pub fn is_recognised(start: &str, extension: &str) -> bool {
    let parts_all = |delimiter| lines(start).all(|line| line.contains(delimiter));
    match extension {
        "csv" => false,
        "tsv" => !parts_all('\t'),
        _ => !['\t', ';', '|', ','].into_iter().any(parts_all),
    }
}

/// Unless the user has said so, a line that names the column is no label.
pub fn check_first(line: &str, reading: &Reading) -> Result<()> {
    let is_name = [LABEL, &reading.id_name()].contains(&normal(line).as_str());
    ensure!(reading.header.map_or(!is_name, |has_header| !has_header), "it has a header");
    Ok(())
}

/// The text within a line's quotes, if it is one quoted cell.
fn unquoted(line: &str) -> Option<String> {
    let inside = line.strip_prefix('"')?.strip_suffix('"')?;
    (!inside.replace("\"\"", "").contains('"')).then(|| inside.replace("\"\"", "\""))
}

/// Whether a CSV writer made the file. It would quote every line, or those with quotes in them.
fn has_quoting(start: &str) -> bool {
    let with_quotes = lines(start).filter(|line| line.contains('"'));
    with_quotes.clone().all(|line| unquoted(line).is_some())
        && (with_quotes.clone().any(|line| line.contains("\"\""))
            || with_quotes.count() == lines(start).count())
}

/// A blank line is a row too, unless there have been enough `rows` before it.
pub fn read(mut text: Text, mut rows: usize, reading: &Reading) -> Result<Entries> {
    let start = String::from_utf8_lossy(text.peek_lines(SAMPLE_LINES)?.0);
    check_first(lines(&start).next().unwrap_or_default(), reading)?;
    let is_id = reading.id_name() == LABEL;
    let kind = if is_id { Kind::Text } else { Kind::of(lines(&start), Decimal::Point) };
    let has_quoting = reading.quotes.unwrap_or_else(|| has_quoting(&start));
    let reading = reading.clone();
    Ok(entries(move || {
        let line = match rows {
            0 => text.line()?,
            _ => text.record(|byte| if byte == b'\n' { Step::End } else { Step::Keep })?,
        };
        rows = rows.saturating_sub(1);
        let row = |line: String| {
            let label = unquoted(&line).filter(|_| has_quoting).unwrap_or(line);
            let field = kind.value(&label, Decimal::Point).map(|value| (LABEL.to_owned(), value));
            Ok(described_by(Fields::from_iter(field), &reading)?.with_untyped_ids())
        };
        Ok(line.map(|Record { place, text }| Entry { place, row: text.and_then(row) }))
    }))
}
