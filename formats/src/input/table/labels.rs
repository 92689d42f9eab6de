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

pub fn read(mut text: Text, reading: &Reading) -> Result<Entries> {
    let start = String::from_utf8_lossy(text.peek_lines(SAMPLE_LINES)?.0);
    check_first(lines(&start).next().unwrap_or_default(), reading)?;
    let is_id = reading.id_name() == LABEL;
    let kind = if is_id { Kind::Text } else { Kind::of(lines(&start), Decimal::Point) };
    let reading = reading.clone();
    Ok(entries(move || {
        // A blank line is a row too.
        let line = text.record(|byte| if byte == b'\n' { Step::End } else { Step::Keep })?;
        let row = |label: String| {
            let field = kind.value(&label, Decimal::Point).map(|value| (LABEL.to_owned(), value));
            Ok(described_by(Fields::from_iter(field), &reading)?.with_untyped_ids())
        };
        Ok(line.map(|Record { place, text }| Entry { place, row: text.and_then(row) }))
    }))
}
