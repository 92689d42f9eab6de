//! Sorts the named fields of a row into its id, its vector and its metadata.

use anyhow::{Context, Result, bail, ensure};
use drumlin::Value;
use serde_json::Map;

use super::numbers::{narrow, parse_vector};
use super::{Label, Reading, Row, excerpt};

pub type Fields = Map<String, Value>;

pub const VECTOR_NAMES: [&str; 3] = ["vector", "embedding", "values"];
/// What pandas calls an index without a name.
pub const PANDAS_INDEX: &str = "__index_level_0__";

/// The form in which names are compared.
pub fn normal(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The one candidate for the vector, if there is any, given each with its name.
pub fn only<'a, T>(candidates: impl Iterator<Item = (&'a str, T)>) -> Result<Option<T>> {
    let mut candidates: Vec<_> = candidates.collect();
    if candidates.len() > 1 {
        let names: Vec<_> = candidates.iter().take(5).map(|(name, _)| excerpt(name)).collect();
        bail!("{} could each be the vector; name one with --vector-field", names.join(" and "));
    }
    Ok(candidates.pop().map(|(_, candidate)| candidate))
}

fn take(fields: &mut Fields, name: &str) -> Option<Value> {
    fields.remove(name).or_else(|| {
        let wanted = normal(name);
        let found = fields.keys().find(|key| normal(key) == wanted)?.clone();
        fields.remove(&found)
    })
}

pub fn row_of(mut fields: Fields, reading: &Reading) -> Result<Row> {
    let vector = match &reading.vector_field {
        _ if reading.without_vectors => Vec::new(),
        Some(name) => vector_of(&take(&mut fields, name).with_context(|| lacks(name))?)?,
        None => {
            let name = find_vector(&fields)?;
            vector_of(&fields.remove(&name).unwrap_or_default())?
        }
    };
    let (id, metadata) = id_and_metadata(fields, reading)?;
    Ok(Row { id: id.map(Label::Typed), vector, metadata })
}

fn lacks(name: &str) -> String {
    format!("it has no field {}", excerpt(name))
}

fn find_vector(fields: &Fields) -> Result<String> {
    let is_usual = |name: &str| VECTOR_NAMES.contains(&normal(name).as_str());
    let is_list = |value: &Value| value.get(0).is_some_and(Value::is_number);
    let is_telling = |name: &str| ["emb", "vec"].iter().any(|part| normal(name).contains(part));
    let promise = |(name, value): (&String, &Value)| match (is_usual(name), is_list(value)) {
        (true, true) => 3,
        (true, false) => 2,
        (false, is_list) => u8::from(is_list && is_telling(name)),
    };
    let most = fields.iter().map(promise).max().filter(|&most| most > 0);
    let best = fields.iter().filter(|&field| Some(promise(field)) == most);
    if let Some(name) = only(best.map(|(name, _)| (name.as_str(), name)))? {
        return Ok(name.clone());
    }
    let names: Vec<_> = fields.keys().take(8).map(|name| excerpt(name)).collect();
    bail!(
        "it has no field vector, embedding or values, only [{}]; name the vector with --vector-field",
        names.join(", ")
    )
}

pub fn vector_of(value: &Value) -> Result<Vec<f32>> {
    let number = |item: &Value| match item.as_f64() {
        Some(number) => narrow(number),
        None if item.is_null() => bail!("a value of the vector is null or NaN"),
        None => bail!("the vector holds {}, which is not a number", excerpt(&item.to_string())),
    };
    match value {
        Value::Array(items) if items.is_empty() => bail!("the vector is empty"),
        Value::Array(items) => items.iter().map(number).collect(),
        Value::String(text) => parse_vector(text),
        Value::Null => bail!("the vector is missing"),
        Value::Object(_) => {
            bail!("the vector is an object, not a list; pandas needs orient=\"records\"")
        }
        _ => bail!("the vector is {value}, not a list of numbers"),
    }
}

/// The metadata is what is under `metadata`, together with the other fields.
pub fn id_and_metadata(
    mut fields: Fields,
    reading: &Reading,
) -> Result<(Option<Value>, Option<Value>)> {
    let mut nested = match fields.remove("metadata") {
        Some(Value::Object(nested)) => Some(nested),
        None | Some(Value::Null) => None,
        Some(other) => {
            other.as_str().and_then(|json| serde_json::from_str(json).ok()).or_else(|| {
                fields.insert("metadata".into(), other);
                None
            })
        }
    };
    let mut id = match &reading.id_field {
        Some(name) => {
            let id = take(&mut fields, name).or_else(|| take(nested.as_mut()?, name));
            Some(id.with_context(|| lacks(name))?)
        }
        None => take(&mut fields, "id"),
    };
    match fields.remove(PANDAS_INDEX) {
        Some(index) if id.is_none() => id = Some(index),
        Some(index) if !index.is_number() => drop(fields.entry("index").or_insert(index)),
        _ => {}
    }
    for (name, value) in fields {
        let metadata = nested.get_or_insert_default();
        ensure!(
            metadata.get(&name).is_none_or(|inner| *inner == value),
            "the field {} has one value in metadata and another beside it",
            excerpt(&name)
        );
        metadata.insert(name, value);
    }
    Ok((id, nested.map(Value::Object)))
}
