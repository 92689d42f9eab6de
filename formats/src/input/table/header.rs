//! Finds the header of a table, and the columns that hold the vector.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};

use super::sample::{Sample, is_whole_number};
use crate::input::fields::{VECTOR_NAMES, only, promise_of};
use crate::input::numbers::{ends_in_value, is_in_brackets, is_number, looks_like_vector};
use crate::input::reading::{Reading, normal};
use crate::input::spread;
use crate::message::{counted, excerpt};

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

fn is_meant_as_number(cell: &str) -> bool {
    is_number(cell) || is_in_brackets(cell)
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
    if let Some(at) = names.iter().position(|name| name == asked) {
        let is_one_number = !below.0.is_empty() && below.is_mostly(at, is_number);
        return Some(if is_one_number { VectorAt::Columns(vec![at]) } else { VectorAt::Cell(at) });
    }
    spread::as_asked(names, asked).map(VectorAt::Columns)
}

fn as_usual(names: &[String], below: Sample) -> Result<Option<VectorAt>> {
    let is_bare_list = |cell: &str| {
        !is_number(cell) && cell.split([' ', ',', ';', '|']).filter(|it| is_number(it)).count() > 1
    };
    let is_printed = |at: usize| {
        below.holds_vectors(at) || below.is_mostly(at, |it| is_bare_list(it) || is_in_brackets(it))
    };
    let usual =
        (0..names.len()).filter(|&at| VECTOR_NAMES.contains(&names[at].as_str()) && is_printed(at));
    if let Some(at) = only(usual.map(|at| (names[at].as_str(), at)))? {
        return Ok(Some(VectorAt::Cell(at)));
    }
    // Columns such as score1 and score2 may stand beside a printed vector. But one among them that
    // looks like a vector is only a bad value.
    let holds_numbers = |at: usize| below.is_mostly(at, is_meant_as_number);
    let runs = spread::numbered(names).into_values();
    let in_runs = HashSet::<usize>::from_iter(
        runs.filter(|run| run.iter().any(|&at| holds_numbers(at))).flatten(),
    );
    if (0..names.len()).any(|at| !in_runs.contains(&at) && below.holds_vectors(at)) {
        return Ok(None);
    }
    if let Some(columns) = spread::as_usual(names, holds_numbers)? {
        return Ok(Some(VectorAt::Columns(columns)));
    }
    let is_likely = |&at: &usize| {
        let is_one_name = names[at].chars().all(|it| it.is_alphanumeric() || it == '_');
        is_one_name
            && promise_of(&names[at]) > 0
            && !below.0.is_empty()
            && below.is_mostly(at, is_bare_list)
    };
    let likely = (0..names.len()).filter(is_likely);
    Ok(only(likely.map(|at| (names[at].as_str(), at)))?.map(VectorAt::Cell))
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
            || (width > 0 && row.len() == width && after_id.all(|cell| is_meant_as_number(cell)))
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
    let starts_with_id = width > 1
        && printed != Some(0)
        && (printed.is_some() || !data.is_mostly(0, is_meant_as_number));
    if header.is_none() && reading.id_field.is_none() {
        if starts_with_id {
            ensure!(
                printed.is_some() || !data.is_mostly(0, ends_in_value),
                "it has no header, and its first column could hold ids or a part of the vector, \
                 as in {}; if they are ids, say --id-field 1",
                excerpt(&data.0[0][0])
            );
            names[0] = "id".into();
        } else if printed.is_none() && !takes_all && may_start_with_ids(data, width) {
            bail!(
                "it has no header, and its first column could hold ids or values; \
                 say --id-field 1 or --vector-field all"
            );
        }
    }
    if header.is_none() && first > 0 {
        let titles = counted(first, "row");
        reading.notes.say(&format!("it is taken to have no header, and {titles} of titles"));
    }
    if let Some(at) = printed.filter(|&at| header.is_some() && promise_of(&names[at]) == 0) {
        let name = excerpt(&names[at]);
        reading.notes.say(&format!(
            "the column {name} is taken for the vector; --vector-field names another"
        ));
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
