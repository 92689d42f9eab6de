//! CSV and TSV.

mod cells;
mod header;
mod labels;
mod layout;
mod rows;
mod sample;
mod totals;

use anyhow::{Result, bail, ensure};

use self::cells::Cutter;
use self::header::{Header, VectorAt};
use self::layout::Layout;
use self::rows::{Cells, Rows};
use self::sample::{Sample, Start};
use self::totals::Totals;
use super::reading::{Reading, Role};
use super::row::{Entries, Entry, entries};
use super::text::Text;
use crate::message::{excerpt, listed};

/// In the order tried: a file that has the earlier ones may well have commas and spaces too.
const DELIMITERS: [u8; 5] = *b"\t;|, ";
const SAMPLE_LINES: usize = 1000;

type FindHeader = fn(Sample, &Reading) -> Result<Option<Header>>;

pub fn read(text: Text, reading: &Reading) -> Result<Entries> {
    read_with(text, &[header::named, header::by_contents], reading)
}

/// A file of metadata whose first line is a row. One column is called `label`, and more are
/// numbered.
pub fn read_without_header(
    mut text: Text,
    extension: &str,
    rows: usize,
    reading: &Reading,
) -> Result<Entries> {
    let start = String::from_utf8_lossy(text.peek_lines(SAMPLE_LINES)?.0);
    if labels::is_recognised(&start, extension) {
        return labels::read(text, rows, reading);
    }
    let numbered: FindHeader = |sample, reading| {
        let names = match sample.0.first().map(Vec::as_slice) {
            Some([first]) => {
                labels::check_first(first, reading).map(|()| vec![labels::LABEL.into()])?
            }
            _ if reading.header == Some(false) => header::numbers(sample.width()),
            _ => bail!("it has a header"),
        };
        Ok(Some(Header { rows: 0, names, vector: VectorAt::Columns(Vec::new()) }))
    };
    read_with(text, &[numbered], reading)
}

fn read_with(mut text: Text, finders: &[FindHeader], reading: &Reading) -> Result<Entries> {
    let (bytes, is_whole) = text.peek_lines(SAMPLE_LINES)?;
    if is_whole && bytes.trim_ascii().is_empty() {
        return Ok(entries(|| Ok(None)));
    }
    let start = Start::new(bytes, is_whole, reading.quotes);
    let (delimiter, header, mut sample) = find_header(start, finders, reading)?;
    let (titles, width) = (header.rows, header.names.len());
    let is_padded = start.is_padded(delimiter, titles);
    let mut data = sample.split_off(titles);
    data.retain(|row| row.len() >= width);
    let layout = Layout::new(header, Sample(&data), delimiter, reading)?;
    layout.note_odd_text(Sample(&data));

    let cutter = Cutter::new(delimiter, start.quotes, is_padded);
    let mut rows = Rows { text, cutter, notes: reading.notes.clone(), counting_blanks: 0 };
    for _ in 0..titles {
        if let Some(Cells { place, cells: Err(cause) }) = rows.next()? {
            return Err(cause.context(place));
        }
    }
    rows.counting_blanks = match reading.role {
        Role::MetadataWithGaps(vectors) => vectors,
        // A blank last row could as well be the gap that makes the first a header.
        Role::MetadataWithoutHeader(_) if reading.header.is_none() => usize::MAX,
        Role::MetadataWithoutHeader(vectors) => vectors,
        _ => 0,
    };
    let mut totals = Totals::default();
    Ok(entries(move || {
        Ok(rows.next()?.map(|Cells { place, cells }| Entry {
            place,
            row: cells.and_then(|mut cells| {
                if cells.is_empty() {
                    cells.resize(width, String::new());
                }
                totals.refuse(layout.row(&cells)?, &cells)
            }),
        }))
    }))
}

fn find_header(
    start: Start,
    finders: &[FindHeader],
    reading: &Reading,
) -> Result<(u8, Header, Vec<Vec<String>>)> {
    let mut cuts = Vec::from(DELIMITERS.map(|delimiter| (delimiter, start.rows(delimiter))));
    // A table of one column has no delimiter, but any that is there is tried first.
    let is_absent =
        |(delimiter, rows): &(u8, Vec<_>)| Sample(rows).width() < 2 || *delimiter == b' ';
    cuts.sort_by_key(is_absent);
    for find in finders {
        for at in 0..cuts.len() {
            if let Some(header) = find(Sample(&cuts[at].1), reading)? {
                let (delimiter, rows) = cuts.swap_remove(at);
                return Ok((delimiter, header, rows));
            }
        }
    }
    ensure!(
        !start.bytes.contains(&0),
        "it is binary, and of no known format; name one with --format"
    );
    let first = cuts[0].1.iter().find(|row| row.len() == Sample(&cuts[0].1).width());
    let wanted = reading.vector_field.as_deref().map_or("that holds vectors".into(), excerpt);
    bail!(
        "it has no column {wanted} among [{}]; name the column, or the columns, with --vector-field",
        listed(first.into_iter().flatten().map(String::as_str))
    )
}
