//! CSV and TSV.

mod cells;
mod header;
mod kind;
mod layout;
mod sample;
mod totals;

use anyhow::{Result, bail, ensure};

use self::cells::Cells;
use self::header::Header;
use self::layout::Layout;
use self::sample::{Sample, rows_of};
use self::totals::Totals;
use super::text::Text;
use super::{Entries, Entry, Reading, entries, excerpt};

/// In the order tried: a file that has the earlier ones may well have commas and spaces too.
const DELIMITERS: [u8; 5] = *b"\t;|, ";
const SAMPLE_LINES: usize = 1000;

pub fn read(mut text: Text, reading: &Reading) -> Result<Entries> {
    let name = text.name().to_owned();
    let (start, is_whole) = text.peek_lines(SAMPLE_LINES)?;
    if is_whole && start.trim_ascii().is_empty() {
        return Ok(entries(|| Ok(None)));
    }
    let (delimiter, header, rows) = find_header(start, is_whole, reading)?;
    let (titles, data) = rows.split_at(header.rows);
    let layout = Layout::new(header, Sample(data), delimiter, reading)?;
    layout.note_text_among_numbers(&name, Sample(data));
    for _ in titles {
        let Some(Cells { place, cells: Err(cause) }) = cells::next(&mut text, delimiter)? else {
            continue;
        };
        return Err(cause.context(place));
    }
    let mut totals = Totals::default();
    Ok(entries(move || {
        let row = cells::next(&mut text, delimiter)?;
        Ok(row.map(|Cells { place, cells }| Entry {
            place,
            row: cells.and_then(|cells| totals.refuse(layout.row(&cells)?, &cells)),
        }))
    }))
}

fn find_header(
    start: &[u8],
    is_whole: bool,
    reading: &Reading,
) -> Result<(u8, Header, Vec<Vec<String>>)> {
    let mut cuts =
        Vec::from(DELIMITERS.map(|delimiter| (delimiter, rows_of(start, is_whole, delimiter))));
    // A table of one column has no delimiter, but any that is there is tried first.
    let is_absent =
        |(delimiter, rows): &(u8, Vec<_>)| Sample(rows).width() < 2 || *delimiter == b' ';
    cuts.sort_by_key(is_absent);
    for find in [header::named, header::by_contents] {
        for at in 0..cuts.len() {
            if let Some(header) = find(Sample(&cuts[at].1), reading)? {
                let (delimiter, rows) = cuts.swap_remove(at);
                return Ok((delimiter, header, rows));
            }
        }
    }
    ensure!(!start.contains(&0), "it is binary, and of no known format; name one with --format");
    let first = cuts[0].1.iter().find(|row| row.len() == Sample(&cuts[0].1).width());
    let names: Vec<_> = first.into_iter().flatten().take(8).map(|name| excerpt(name)).collect();
    let wanted = reading.vector_field.as_deref().map_or("that holds vectors".into(), excerpt);
    bail!(
        "it has no column {wanted} among [{}]; name the column, or the columns, with --vector-field",
        names.join(", ")
    )
}
