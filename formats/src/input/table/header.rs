//! Finds the header of a table, and the columns that hold the vector.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

use super::sample::{Sample, is_number, is_whole_number};
use crate::input::fields::{VECTOR_NAMES, only};
use crate::input::numbers::looks_like_vector;
use crate::input::reading::{Reading, normal};
use crate::message::excerpt;

/// The most rows of titles above the header.
const MOST_ABOVE: usize = 20;

pub enum VectorAt {
    /// Printed in one cell.
    Cell(usize),
    /// In a column for each dimension; in none, in a file of metadata.
    Columns(Vec<usize>),
}

pub struct Header {
    /// The number of rows before the first of data.
    pub rows: usize,
    /// In normal form. Without a header, columns are called 1, 2, 3 and so on.
    pub names: Vec<String>,
    pub vector: VectorAt,
}

/// The first row whose names say where the vector is, and agree with the rows below.
pub fn named(Sample(rows): Sample, reading: &Reading) -> Result<Option<Header>> {
    for (at, row) in rows.iter().enumerate().take(MOST_ABOVE) {
        if row.iter().any(|cell| looks_like_vector(cell)) && !reading.is_for_metadata() {
            break;
        }
        let (names, below) = (names_in(row), Sample(&rows[at + 1..]));
        let vector = match &reading.vector_field {
            _ if reading.is_for_metadata() => {
                let is_title = names.len() > 2 && names[1..].iter().all(String::is_empty);
                (names.len() >= below.width() && !is_title).then(|| VectorAt::Columns(Vec::new()))
            }
            Some(asked) => as_asked(&names, below, &normal(asked)),
            None => as_usual(&names, below)?,
        };
        let is_numbered =
            |columns: &[usize]| columns.first().is_some_and(|&at| is_number(&row[at]));
        let is_header = match &vector {
            Some(VectorAt::Columns(columns)) if is_numbered(columns) => {
                numbers_are_names(&names, columns, below, reading)?
            }
            _ => true,
        };
        match vector.filter(|_| is_header) {
            Some(vector) => return Ok(Some(Header { rows: at + 1, names, vector })),
            None if !is_header
                || (row.len() == below.width() && row.iter().all(|cell| is_number(cell))) =>
            {
                break;
            }
            None => {}
        }
    }
    Ok(None)
}

/// What the columns of a table without a header are called.
pub fn numbers(width: usize) -> Vec<String> {
    (1..=width).map(|at| at.to_string()).collect()
}

fn names_in(row: &[String]) -> Vec<String> {
    // NumPy writes a header as a comment.
    row.iter().map(|name| normal(name.strip_prefix("# ").unwrap_or(name))).collect()
}

/// Whether the 0, 1, 2... in `columns` are what pandas calls unnamed columns, and not a vector.
fn numbers_are_names(
    names: &[String],
    columns: &[usize],
    below: Sample,
    reading: &Reading,
) -> Result<bool> {
    /// No real vector counts this far.
    const BEYOND_CHANCE: usize = 8;
    if let Some(said) = reading.header {
        return Ok(said);
    }
    let id = reading.id_name();
    let is_label = |name: &String| name.is_empty() || (*name == id && !is_number(name));
    let is_bare = columns.len() == names.len();
    let stands_out = is_bare && !below.0.iter().flatten().all(|cell| is_whole_number(cell));
    let is_evident = columns.len() >= BEYOND_CHANCE || names.iter().any(is_label);
    let before = columns[0]
        .checked_sub(1)
        .filter(|&at| !is_label(&names[at]) && below.is_mostly(at, is_number));
    let starts_at_zero = names[columns[0]] == "0";
    if let Some(at) = before.filter(|_| !starts_at_zero && is_evident) {
        bail!(
            "its column {} could be the first of the vector; if it is, say --vector-field all, \
             and if not, --header yes",
            excerpt(&names[at])
        );
    }
    ensure!(
        is_evident || (stands_out && starts_at_zero && columns.is_sorted()),
        "its first row could be a header or a vector; say --header yes or --header no"
    );
    Ok(true)
}

fn as_asked(names: &[String], below: Sample, asked: &str) -> Option<VectorAt> {
    let position = |name: &str| names.iter().position(|other| other == name.trim());
    if let Some(at) = position(asked) {
        let is_one_number = !below.0.is_empty() && below.is_mostly(at, is_number);
        return Some(if is_one_number { VectorAt::Columns(vec![at]) } else { VectorAt::Cell(at) });
    }
    let stem = asked.trim_end_matches(SEPARATORS);
    let listed = asked.split(',').map(position).collect::<Option<_>>();
    listed.or_else(|| numbered(names).remove(stem)).map(VectorAt::Columns)
}

fn as_usual(names: &[String], below: Sample) -> Result<Option<VectorAt>> {
    let is_printed = |at: usize| {
        let is_bare_list =
            |cell: &str| cell.split([' ', ',', ';']).filter(|item| is_number(item)).count() > 1;
        below.holds_vectors(at)
            || below.is_mostly(at, |cell| is_bare_list(cell) && !is_number(cell))
    };
    let usual =
        (0..names.len()).filter(|&at| VECTOR_NAMES.contains(&names[at].as_str()) && is_printed(at));
    if let Some(at) = only(usual.map(|at| (names[at].as_str(), at)))? {
        return Ok(Some(VectorAt::Cell(at)));
    }
    let is_numeric = |columns: &[usize]| {
        2 * columns.iter().filter(|&&at| below.is_mostly(at, is_number)).count() > columns.len()
    };
    // Columns such as score1 and score2 may stand beside a printed vector, or a longer run.
    let has_printed = (0..names.len()).any(|at| below.holds_vectors(at));
    let groups = numbered(names);
    let longest = groups.values().map(Vec::len).max().unwrap_or(0);
    let groups = groups
        .into_iter()
        .filter(|(_, columns)| !has_printed && 4 * columns.len() > longest && is_numeric(columns));
    let axes = ["x", "y", "z"].iter().map_while(|axis| names.iter().position(|name| name == axis));
    let axes = Some(axes.collect::<Vec<_>>())
        .filter(|axes| axes.len() > 1 && !has_printed && is_numeric(axes));
    Ok(only(groups)?.or(axes).map(VectorAt::Columns))
}

const SEPARATORS: [char; 5] = ['_', ' ', '.', '-', '['];

/// Runs of names such as `v0`, `v1`, ... that count from 0 or 1, by their stem and in that order.
fn numbered(names: &[String]) -> BTreeMap<&str, Vec<usize>> {
    let mut groups: BTreeMap<_, Vec<(usize, usize)>> = BTreeMap::new();
    for (at, name) in names.iter().enumerate() {
        let name = name.trim_end_matches(']');
        let stem = name.trim_end_matches(|character: char| character.is_ascii_digit());
        if let Ok(number) = name[stem.len()..].parse() {
            groups.entry(stem.trim_end_matches(SEPARATORS)).or_default().push((number, at));
        }
    }
    groups.retain(|stem, group| {
        group.sort_unstable();
        let counts = group[0].0 <= 1 && group.windows(2).all(|pair| pair[0].0 + 1 == pair[1].0);
        group.len() > 1 && counts && !is_number(stem) && *stem != "unnamed:"
    });
    let columns = |group: Vec<(usize, usize)>| group.into_iter().map(|(_, at)| at).collect();
    groups.into_iter().map(|(stem, group)| (stem, columns(group))).collect()
}

/// The layout of a table whose names say nothing, or that has none.
pub fn by_contents(sample: Sample, reading: &Reading) -> Result<Option<Header>> {
    let (rows, width) = (sample.0, sample.width());
    let takes_all = reading.vector_field.as_deref() == Some("all");
    if reading.vector_field.is_some() && !takes_all {
        return Ok(None);
    }
    let is_data = |row: &Vec<String>| {
        let mut after_id = row.iter().skip(usize::from(width > 1));
        row.iter().any(|cell| looks_like_vector(cell))
            || (width > 0 && row.len() == width && after_id.all(|cell| is_number(cell)))
    };
    let Some(first) = rows
        .iter()
        .take(MOST_ABOVE)
        .position(|row| is_data(row) && (!row[0].is_empty() || !takes_all))
    else {
        return Ok(None);
    };
    let (header, data) =
        (rows[..first].last().filter(|row| row.len() == width), Sample(&rows[first..]));
    let mut names = header.map_or_else(|| numbers(width), |row| names_in(row));
    let printed = (0..width).filter(|&at| data.is_mostly(at, looks_like_vector));
    let printed = only(printed.map(|at| (names[at].as_str(), at)))?;
    if header.is_some() && printed.is_none() && !takes_all {
        return Ok(None);
    }
    let starts_with_id =
        width > 1 && printed != Some(0) && (printed.is_some() || !data.is_mostly(0, is_number));
    if header.is_none() && reading.id_field.is_none() {
        if starts_with_id {
            names[0] = "id".into();
        } else if printed.is_none() && !takes_all && may_start_with_ids(data, width) {
            bail!(
                "it has no header, and its first column could hold ids or values; \
                 say --id-field 1 or --vector-field all"
            );
        }
    }
    let id = reading.id_name();
    let others = || (0..width).filter(|&at| names[at] != id && !names[at].is_empty()).collect();
    let vector = printed.map_or_else(|| VectorAt::Columns(others()), VectorAt::Cell);
    Ok(Some(Header { rows: first, names, vector }))
}

/// Whether the first column has only whole numbers, while the next has not.
fn may_start_with_ids(data: Sample, width: usize) -> bool {
    width > 1 && data.column(0).all(is_whole_number) && !data.column(1).all(is_whole_number)
}
