//! Rows from several named arrays: one of vectors, and others with their ids and metadata.

use anyhow::{Context, Result, ensure};

use super::array::{Array, RowBytes, rows_and_width};
use super::element::Element;
use crate::input::columns::{self, Column};
use crate::input::fields::{Fields, described_by};
use crate::input::reading::{Reading, normal};
use crate::input::row::{Entries, Row, numbered};
use crate::input::source::Progress;
use crate::input::stream::{Stream, Window};
use crate::message::{counted, excerpt, in_field};

const MAX_ARRAYS: usize = 10_000;

pub struct Member {
    pub name: String,
    pub shape: Vec<u64>,
    /// An error matters only if the array is used.
    pub element: Result<Element>,
    pub is_fortran: bool,
    pub data: Window,
}

pub fn check_count(arrays: usize) -> Result<()> {
    ensure!(arrays <= MAX_ARRAYS, "it has more than the limit of {}", counted(MAX_ARRAYS, "array"));
    Ok(())
}

impl Member {
    fn column(&self, is_alone: bool) -> Column<'_> {
        let is_number = self.element.as_ref().is_ok_and(|element| element.is_number);
        let (rows, holds_vectors) = match rows_and_width(&self.shape) {
            Some((_, None)) if is_alone => (Some(1), true),
            Some((rows, width)) => (Some(rows), is_alone || (is_number && width.is_some())),
            None => (self.shape.first().copied(), is_alone),
        };
        Column { name: &self.name, rows, holds_vectors }
    }

    fn open(&self, shaped: fn(&[u64], Element) -> Result<Array>) -> Result<(Array, RowBytes)> {
        let open = || {
            let element = self.element.as_ref().map_err(|error| anyhow::anyhow!("{error}"))?;
            let (array, data) = (shaped(&self.shape, element.clone())?, self.data.clone());
            array.check_size(Some(data.len), 0)?;
            let rows = match self.is_fortran {
                true => array.by_columns(data),
                false => array.by_rows(Stream::new(data)),
            };
            anyhow::Ok((array, rows))
        };
        open().with_context(|| format!("the array {}", excerpt(&self.name)))
    }
}

pub fn read(members: &[Member], progress: Progress, reading: &Reading) -> Result<Entries> {
    let is_alone = members.len() == 1 && !reading.is_for_metadata();
    let columns: Vec<_> = members.iter().map(|member| member.column(is_alone)).collect();
    let alignment = columns::align(&columns, reading)?;
    let mut vectors =
        alignment.vectors.map(|at| members[at].open(Array::of_vectors)).transpose()?;
    let rows = alignment.rows;
    ensure!(
        vectors.as_ref().is_none_or(|(array, _)| array.rows == rows),
        "the array of vectors does not have the shape (rows, dimension)"
    );
    let mut others = Vec::new();
    for (at, field) in alignment.fields {
        let is_id = normal(&field) == reading.id_name();
        others.push((field, is_id, members[at].open(Array::of_values)?));
    }
    let reading = reading.clone();
    Ok(numbered(move |number| {
        if number > rows {
            return Ok(None);
        }
        progress.set(number, rows);
        // Every array moves on, whether or not the row is good.
        let mut values = Vec::new();
        for (field, is_id, (array, next)) in &mut others {
            let value = array.value(&next()?.unwrap_or_default()).with_context(|| in_field(field));
            if *is_id || !value.as_ref().is_ok_and(drumlin::Value::is_null) {
                values.push(value.map(|value| (field.clone(), value)));
            }
        }
        let vector = match &mut vectors {
            Some((array, next)) => array.element.vector(&next()?.unwrap_or_default()),
            None => Ok(Vec::new()),
        };
        let row = || {
            let fields: Fields = values.into_iter().collect::<Result<_>>()?;
            Ok(Row { vector: vector?, ..described_by(fields, &reading)? })
        };
        Ok(Some(row()))
    }))
}
