//! Tells whether the objects of a file are rows, or hold rows.

use anyhow::Result;
use drumlin::Value;

use super::cutting::Container;
use super::{keyed_columns, parsing};
use crate::input::fields::{promise_of, starts_as_vector, vector_name};
use crate::input::reading::{Reading, normal};
use crate::input::text::Text;

/// The members that are looked at.
const MOST_MEMBERS: usize = 100;
/// An object of more lists of numbers than this, and nothing else, is no single row.
const MOST_LISTS: usize = 8;

pub enum Shape {
    /// `{"id": "ash", "vector": [0.5, 0.1]}`
    Row,
    /// `{"ash": [0.5, 0.1], "oak": {"vector": [0.2, 0.3]}}`
    KeyedById { is_certain: bool },
    /// `{"data": [{"vector": [0.5, 0.1]}]}`, or `{"ids": ["ash"], "vectors": [[0.5, 0.1]]}`
    Wrapper { is_one_of_several: bool },
    /// `{"vectors": {"ash": [0.5, 0.1]}, "metadata": {"ash": {"year": 2024}}}`
    KeyedColumns { vectors: String },
}

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Numbers {
        count: usize,
        are_whole: bool,
    },
    Row,
    Rows,
    /// A list of vectors. If there is only one, this has its length.
    Matrix(Option<usize>),
    /// Null or an empty list, as a bad row may be.
    Nothing,
    Text,
    Other,
}

/// Whether a value could be a row by itself.
pub fn is_row(value: &Value, reading: &Reading) -> bool {
    match value {
        Value::Object(fields) => vector_name(fields, reading)
            .is_ok_and(|name| fields[name].is_array() || fields[name].is_string()),
        _ => starts_as_vector(value),
    }
}

/// By a `sample` of the file's start.
pub fn of(sample: &[u8], reading: &Reading) -> Shape {
    let mut text = Text::of_sample(sample);
    let (mut first, second) = (members(&mut text, reading), members(&mut text, reading));
    // Unless there is a list of ids too, a matrix of one row is one vector. But `data` is no field.
    let has_ids = first.iter().any(|(name, _)| normal(name) == "ids");
    for (_, holds) in first.iter_mut().filter(|(name, _)| name != "data") {
        if let (Holds::Matrix(Some(count)), false) = (*holds, has_ids) {
            *holds = Holds::Numbers { count, are_whole: false };
        }
    }
    let is_asked =
        |name: &str| reading.vector_field.as_deref().map(|asked| normal(asked) == normal(name));
    let has_vector = first.iter().any(|(name, holds)| match holds {
        Holds::Numbers { .. } => is_asked(name).unwrap_or(promise_of(name) > 0),
        Holds::Text | Holds::Nothing => is_asked(name).unwrap_or(promise_of(name) > 1),
        _ => false,
    });
    // A matrix may as well be offsets or boxes, so it needs a name that says otherwise.
    let holds_rows = |(name, holds): &(String, Holds)| {
        let is_likely = promise_of(name) > 0 || name == "data" || first.len() == 1;
        *holds == Holds::Rows
            || (matches!(holds, Holds::Matrix(_)) && is_asked(name).unwrap_or(is_likely))
    };
    let is_own_row =
        |name: &String| name != "embedding_dict" && first.contains(&(name.clone(), Holds::Row));
    let vectors = keyed_columns::vectors_in(sample, reading).filter(|name| !is_own_row(name));
    if let Some(vectors) = vectors.filter(|_| !has_vector && second.is_empty()) {
        Shape::KeyedColumns { vectors }
    } else if !has_vector && first.iter().any(holds_rows) {
        Shape::Wrapper { is_one_of_several: !second.is_empty() }
    } else if second.iter().any(|(name, _)| first.iter().any(|(other, _)| other == name)) {
        Shape::Row
    } else {
        keyed_or_row(&first, has_vector, reading)
    }
}

fn keyed_or_row(members: &[(String, Holds)], has_vector: bool, reading: &Reading) -> Shape {
    let rows: Vec<_> = members.iter().map(|it| it.1).filter(|&it| it != Holds::Nothing).collect();
    let others = rows.iter().filter(|it| !matches!(it, Holds::Numbers { .. } | Holds::Row)).count();
    let promises = || members.iter().map(|(name, _)| promise_of(name));
    let is_keyed = match rows[..] {
        [] => false,
        [only] => {
            !has_vector && matches!(only, Holds::Numbers { are_whole: false, .. } | Holds::Row)
        }
        // A vocabulary may have "remember" in it, or even "vector".
        [first, ..] if has_vector => {
            let is_named =
                promises().all(|it| it > 0) || (rows.len() == 2 && promises().any(|it| it > 1));
            let are_alike = rows.iter().all(|&holds| holds == first) || rows.len() > MOST_LISTS;
            others == 0 && are_alike && !is_named && reading.vector_field.is_none()
        }
        // A few rows may be bad.
        _ => 4 * others <= members.len(),
    };
    if is_keyed {
        Shape::KeyedById { is_certain: rows.len() > 1 && !has_vector }
    } else {
        Shape::Row
    }
}

/// The first members of the next object, as far as they can be read.
fn members(text: &mut Text, reading: &Reading) -> Vec<(String, Holds)> {
    let mut members = Vec::new();
    let mut read = || -> Result<()> {
        let Some(mut object) = Container::open(text, b'{')? else { return Ok(()) };
        while members.len() < MOST_MEMBERS
            && let Some(name) = object.name(text)?
        {
            let Some(mut list) = Container::open(text, b'[')? else {
                let holds = match parsing::value(&object.value(text)?.text?)? {
                    Value::Null => Holds::Nothing,
                    Value::String(_) => Holds::Text,
                    value if is_row(&value, reading) => Holds::Row,
                    _ => Holds::Other,
                };
                members.push((name, holds));
                continue;
            };
            let holds = list_holds(&mut list, text, reading)?;
            members.push((name, holds));
            while list.item(text)?.is_some() {}
            object.end_value(text)?;
        }
        Ok(())
    };
    // The sample may end anywhere.
    let _ = read();
    members
}

fn list_holds(list: &mut Container, text: &mut Text, reading: &Reading) -> Result<Holds> {
    let Some(first) = list.item(text)? else { return Ok(Holds::Nothing) };
    let first = first.text?;
    let value = parsing::value(&first)?;
    if is_row(&value, reading) {
        return Ok(match &value {
            Value::Array(vector) => {
                Holds::Matrix(list.item(text)?.is_none().then_some(vector.len()))
            }
            _ => Holds::Rows,
        });
    }
    if !starts_as_vector(&Value::Array(vec![value])) {
        return Ok(Holds::Other);
    }
    let is_whole = |item: &str| item.trim().parse::<i64>().is_ok();
    let (mut count, mut are_whole) = (1, is_whole(&first));
    while let Some(item) = list.item(text)? {
        (count, are_whole) = (count + 1, are_whole && is_whole(&item.text?));
    }
    Ok(Holds::Numbers { count, are_whole })
}
