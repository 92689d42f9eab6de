//! Tells whether the objects of a file are rows, or hold rows.

use anyhow::Result;
use drumlin::Value;

use super::cutting::Container;
use super::parsing;
use crate::input::fields::{position, promise_of, starts_as_vector, vector_name};
use crate::input::reading::Reading;
use crate::input::text::Text;

/// The members that are looked at.
const MOST_MEMBERS: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// `{"id": "ash", "vector": [0.5, 0.1]}`
    Row,
    /// `{"ash": [0.5, 0.1], "oak": {"vector": [0.2, 0.3]}}`
    KeyedById,
    /// `{"data": [{"vector": [0.5, 0.1]}]}`, or `{"ids": ["ash"], "vectors": [[0.5, 0.1]]}`
    Wrapper,
}

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Numbers {
        count: usize,
        are_whole: bool,
    },
    Row,
    Rows,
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
    let (first, second) = (members(&mut text, reading), members(&mut text, reading));
    let names = || first.iter().map(|(name, _)| name.as_str());
    let could_be_vector = |(name, holds): &&(String, Holds)| match (&reading.vector_field, holds) {
        (_, Holds::Row | Holds::Rows | Holds::Other) => false,
        (Some(asked), _) => position([name.as_str()].into_iter(), asked).is_some(),
        (None, Holds::Numbers { .. }) => promise_of(name) > 0,
        (None, _) => promise_of(name) > 1,
    };
    let has_vector = first.iter().any(|member| could_be_vector(&member));
    if !has_vector && first.iter().any(|(_, holds)| *holds == Holds::Rows) {
        return Shape::Wrapper;
    }

    let rows = || first.iter().map(|(_, holds)| *holds).filter(|&holds| holds != Holds::Nothing);
    let count_of =
        |holds| if let Holds::Numbers { count, .. } = holds { Some(count) } else { None };
    let others =
        rows().filter(|holds| !matches!(holds, Holds::Numbers { .. } | Holds::Row)).count();
    // A few rows may be bad.
    let are_mostly_rows = others == 0 || (!has_vector && 4 * others <= first.len());
    let repeats_a_name = second.iter().any(|(name, _)| names().any(|other| other == name));
    let is_keyed = match rows().count() {
        _ if !are_mostly_rows || repeats_a_name => false,
        0 => false,
        1 => !has_vector && !rows().any(|it| matches!(it, Holds::Numbers { are_whole: true, .. })),
        // A vocabulary may have "remember" in it, or even "vector".
        count if has_vector => {
            let is_named = count == 2 && names().any(|name| promise_of(name) > 1);
            let are_alike = rows().all(|holds| count_of(holds) == rows().next().and_then(count_of));
            are_alike && !is_named && reading.vector_field.is_none()
        }
        _ => true,
    };
    if is_keyed { Shape::KeyedById } else { Shape::Row }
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
            let holds = list_holds(&name, &mut list, text, reading)?;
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

fn list_holds(
    name: &str,
    list: &mut Container,
    text: &mut Text,
    reading: &Reading,
) -> Result<Holds> {
    let Some(first) = list.item(text)? else { return Ok(Holds::Nothing) };
    let first = first.text?;
    let value = parsing::value(&first)?;
    if is_row(&value, reading) {
        // Under a name in the singular, a matrix of one row is one vector.
        let is_plural = name.ends_with('s') || name == "data";
        return Ok(match &value {
            Value::Array(only) if !is_plural && list.item(text)?.is_none() => {
                Holds::Numbers { count: only.len(), are_whole: false }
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
