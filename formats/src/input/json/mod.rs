//! JSON Lines, one JSON array of rows, and objects that hold rows.

mod cutting;
mod keyed_columns;
mod parsing;
mod shape;
mod wrapper;

use anyhow::{Result, bail};
use drumlin::Value;

use self::cutting::{Container, piece};
use self::shape::Shape;
use self::wrapper::Wrapper;
use super::fields::{row_of, vector_of};
use super::reading::Reading;
use super::row::{Entries, Entry, Label, Row, entries, numbered};
use super::text::{Record, Text};

/// Whether a file that starts like this is JSON. A vocabulary may start with `[PAD]`.
pub fn is_recognised(start: &str) -> bool {
    let start = start.trim_start();
    let is_word = |rest: &str| {
        rest.starts_with(char::is_alphabetic)
            && !["null", "NaN", "nan"].iter().any(|value| rest.starts_with(value))
    };
    start.starts_with('{') || start.strip_prefix('[').is_some_and(|rest| !is_word(rest))
}

pub fn read(mut text: Text, reading: &Reading) -> Result<Entries> {
    let start = text.peek_lines(4)?.0.trim_ascii_start();
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    let is_array = marks.next() == Some(&b'[')
        && marks.next().is_some_and(|mark| b"{[]".contains(mark) || reading.is_for_metadata());
    let is_indented =
        [b"{\n", b"{\r", b"[\n", b"[\r"].iter().any(|opening| start.starts_with(*opening));
    let mut shape = Shape::Row;
    if start.starts_with(b"{") && !reading.is_for_metadata() {
        // A pipe of whole rows may be slow to send more.
        let first_line = start.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
        let lines = if first_line.trim_ascii_end().ends_with(b"}") { 4 } else { usize::MAX };
        shape = shape::of(text.peek_lines(lines)?.0, reading);
    }
    let reading = reading.clone();
    Ok(match shape {
        Shape::KeyedById { is_certain } => {
            if !is_certain {
                reading
                    .notes
                    .say("its keys are taken for ids; if it is one row, say --vector-field");
            }
            keyed_rows(text, reading)
        }
        Shape::Wrapper { is_one_of_several } => wrapped_rows(text, is_one_of_several, reading),
        Shape::KeyedColumns { vectors } => {
            let entries = keyed_columns::read(&mut text, &vectors, reading)?;
            check_end(&mut text, "object")?;
            entries
        }
        Shape::Row => {
            let mut array = if is_array { Container::open(&mut text, b'[')? } else { None };
            entries(move || {
                // Line by line where possible, so that a broken row does not take the next with it.
                let record = match &mut array {
                    Some(array) => item_or_end(array, &mut text)?,
                    None if is_indented => piece(&mut text, b"\n")?.map(|(record, _)| record),
                    None => text.line()?,
                };
                Ok(record.map(|Record { place, text }| Entry {
                    place,
                    row: text.and_then(|json| parsing::row(&json, &reading)),
                }))
            })
        }
    })
}

fn item_or_end(array: &mut Container, text: &mut Text) -> Result<Option<Record>> {
    let item = array.item(text)?;
    if item.is_none() {
        check_end(text, "array")?;
    }
    Ok(item)
}

fn check_end(text: &mut Text, container: &str) -> Result<()> {
    match text.line()? {
        Some(more) => bail!("it goes on after the end of the {container}, on {}", more.place),
        None => Ok(()),
    }
}

/// The next of some objects that follow one another.
fn next_object(text: &mut Text) -> Result<Option<Container>> {
    let object = Container::open(text, b'{')?;
    if object.is_none() {
        check_end(text, "object")?;
    }
    Ok(object)
}

fn keyed_rows(mut text: Text, reading: Reading) -> Entries {
    let mut current: Option<Container> = None;
    entries(move || {
        loop {
            if let Some(object) = &mut current
                && let Some(key) = object.name(&mut text)?
            {
                let Record { place, text } = object.value(&mut text)?;
                let row = text.and_then(|json| keyed_row(key, &json, &reading));
                return Ok(Some(Entry { place, row }));
            }
            current = next_object(&mut text)?;
            if current.is_none() {
                return Ok(None);
            }
        }
    })
}

/// Beside an id of the row's own, the key counts as pandas' index.
fn keyed_row(key: String, json: &str, reading: &Reading) -> Result<Row> {
    let mut row = match parsing::value(json)? {
        Value::Object(fields) => row_of(fields, reading)?,
        vector => Row::of_vector(vector_of(&vector)?),
    };
    parsing::check_id(&row, json)?;
    match &row.id {
        None => row.id = Some(Label::Untyped(key)),
        Some(Label::Typed(id)) if *id == key => {}
        Some(_) => row.index = Some(Label::Untyped(key)),
    }
    Ok(row)
}

fn wrapped_rows(mut text: Text, are_several: bool, reading: Reading) -> Entries {
    let mut current: Option<Wrapper> = None;
    numbered(move |_| {
        loop {
            if let Some(wrapper) = &mut current
                && let Some(row) = wrapper.next(&reading)?
            {
                return Ok(Some(row));
            }
            let Some(object) = next_object(&mut text)? else { return Ok(None) };
            current = Some(Wrapper::read(object, &mut text, are_several, &reading)?);
        }
    })
}
