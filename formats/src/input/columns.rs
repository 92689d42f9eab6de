//! Lines up named arrays as the columns of one table: those of an `.npz` or safetensors file, or
//! the lists in a JSON object.

use anyhow::{Context, Result, ensure};

use super::fields::{only, position, promise_of};
use super::reading::{Reading, normal};
use crate::message::{counted, excerpt, listed};

pub struct Column<'a> {
    pub name: &'a str,
    /// None if it is no array.
    pub rows: Option<u64>,
    pub holds_vectors: bool,
}

pub struct Alignment {
    pub rows: u64,
    /// The column of vectors; none in a file of metadata.
    pub vectors: Option<usize>,
    /// The other columns that are as long, each with the field that it becomes.
    pub fields: Vec<(usize, String)>,
}

/// A column is often named in the plural.
fn field_of(column: &str, reading: &Reading) -> String {
    let is_asked = reading.id_field.as_deref().is_some_and(|id| normal(id) == normal(column));
    match normal(column).as_str() {
        "ids" if !is_asked && reading.id_field.is_none() => "id".into(),
        "metadatas" => "metadata".into(),
        _ => column.into(),
    }
}

fn find_vectors(columns: &[Column], reading: &Reading) -> Result<usize> {
    let names = columns.iter().map(|column| column.name);
    let all = listed(names.clone());
    if let Some(asked) = &reading.vector_field {
        let found = position(names, asked);
        return found.with_context(|| format!("it has no {} among [{all}]", excerpt(asked)));
    }
    let promise = |column: &Column| {
        let singular = column.name.strip_suffix('s').unwrap_or(column.name);
        column.holds_vectors.then(|| promise_of(column.name).max(promise_of(singular)))
    };
    let most = columns.iter().filter_map(promise).max();
    let most = most.with_context(|| format!("none of [{all}] holds vectors"))?;
    let best = (0..columns.len()).filter(|&at| promise(&columns[at]) == Some(most));
    only(best.map(|at| (columns[at].name, at)))?.context("it holds no vectors")
}

/// Finds the vectors, and tells of the columns that do not have a value for each.
pub fn align(columns: &[Column], reading: &Reading) -> Result<Alignment> {
    let vectors =
        (!reading.is_for_metadata()).then(|| find_vectors(columns, reading)).transpose()?;
    let rows = match vectors {
        Some(at) => columns[at].rows,
        None => columns.iter().filter_map(|column| column.rows).max(),
    };
    let rows = rows.context("it holds no array")?;
    let (mut fields, mut left_out) = (Vec::<(usize, String)>::new(), Vec::new());
    for (at, column) in columns.iter().enumerate().filter(|&(at, _)| Some(at) != vectors) {
        let field = field_of(column.name, reading);
        if let Some(len) = column.rows.filter(|_| normal(&field) == reading.id_name()) {
            let (ids, vectors) = (counted(len as usize, "id"), counted(rows as usize, "row"));
            ensure!(len == rows, "it has {ids} for {vectors}");
        }
        if column.rows != Some(rows) {
            left_out.push(column.name);
            continue;
        }
        let is_new = fields.iter().all(|(_, other)| *other != field);
        ensure!(is_new, "two of its arrays make the field {}", excerpt(&field));
        fields.push((at, field));
    }
    if !left_out.is_empty() {
        let names = listed(left_out);
        reading.notes.say(&format!("leaving out what has no value for each row: {names}"));
    }
    Ok(Alignment { rows, vectors, fields })
}
