//! Sorts the named fields of a row into its id, its vector and its metadata.

use anyhow::{Context, Result, bail, ensure};
use drumlin::Value;
use serde_json::Map;

use super::numbers::{Decimal, narrow, parse_vector};
use super::reading::{Reading, normal};
use super::row::{Label, Row};
use super::sparse;
use super::vector_fields::EXPORTED;
use crate::literal;
use crate::message::{excerpt, listed};

pub type Fields = Map<String, Value>;

pub const VECTOR_NAMES: [&str; 3] = ["vector", "embedding", "values"];
/// What pandas calls an index without a name.
pub const PANDAS_INDEX: &str = "__index_level_0__";

const VECTORS_ARE_METADATA: &str = "what is under vectors is kept as metadata; if it holds the values \
    of vector fields, add those to the store first";

/// The one candidate for the vector, if there is any, given each with its name.
pub fn only<'a, T>(candidates: impl Iterator<Item = (&'a str, T)>) -> Result<Option<T>> {
    let mut candidates: Vec<_> = candidates.collect();
    if candidates.len() > 1 {
        let names: Vec<_> = candidates.iter().take(5).map(|(name, _)| excerpt(name)).collect();
        bail!("{} could each be the vector; name one with --vector-field", names.join(" and "));
    }
    Ok(candidates.pop().map(|(_, candidate)| candidate))
}

/// Where `wanted` is among some names: as it is spelt, or else in another case.
pub fn position<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    let loosely = || {
        let wanted = normal(wanted);
        names.clone().position(|name| normal(name) == wanted)
    };
    names.clone().position(|name| name == wanted).or_else(loosely)
}

fn take(fields: &mut Fields, name: &str) -> Option<Value> {
    fields.remove(name).or_else(|| {
        let at = position(fields.keys().map(String::as_str), name)?;
        fields.remove(&fields.keys().nth(at)?.clone())
    })
}

pub fn row_of(mut fields: Fields, reading: &Reading) -> Result<Row> {
    if reading.is_for_metadata() {
        return described_by(fields, reading);
    }
    if let Some(vector_fields) = &reading.vector_fields {
        return vector_fields.row_of(fields, reading);
    }
    let name = vector_name(&fields, reading)?.to_owned();
    let vector = vector_of(&fields.remove(&name).unwrap_or_default())?;
    Ok(Row { vector, ..described_by(fields, reading)? })
}

/// The field that holds the vector.
pub fn vector_name<'a>(fields: &'a Fields, reading: &Reading) -> Result<&'a str> {
    let fields: Vec<_> =
        fields.iter().map(|(name, value)| (name.as_str(), starts_as_vector(value))).collect();
    Ok(fields[find_vector(&fields, reading)?].0)
}

fn lacks(name: &str) -> String {
    format!("it has no field {}", excerpt(name))
}

/// How strongly a name suggests a vector, from 0 to 2.
pub fn promise_of(name: &str) -> u8 {
    let name = normal(name);
    match VECTOR_NAMES.contains(&name.as_str()) {
        true => 2,
        false => u8::from(["emb", "vec"].iter().any(|part| name.contains(part))),
    }
}

/// Which of some fields holds the vector, given each name and whether it holds a list of numbers.
pub fn find_vector(fields: &[(&str, bool)], reading: &Reading) -> Result<usize> {
    let names = fields.iter().map(|&(name, _)| name);
    if let Some(asked) = &reading.vector_field {
        return position(names, asked).with_context(|| lacks(asked));
    }
    let promise = |&(name, is_list): &(&str, bool)| match promise_of(name) {
        1 if !is_list => (0, false),
        promise => (promise, is_list),
    };
    let promises: Vec<_> = fields.iter().map(promise).collect();
    let most = promises.iter().max().filter(|most| most.0 > 0);
    let best = (0..fields.len()).filter(|&at| Some(&promises[at]) == most);
    only(best.map(|at| (fields[at].0, at)))?.with_context(|| {
        format!(
            "it has no field vector, embedding or values, only [{}]; name the vector with \
             --vector-field",
            listed(names)
        )
    })
}

/// Whether a value is a list that starts with a number, or holds just one such list.
pub fn starts_as_vector(value: &Value) -> bool {
    match value.as_array().map(Vec::as_slice) {
        Some([Value::Array(only)]) => only.first().is_some_and(is_number),
        Some([first, ..]) => is_number(first),
        _ => false,
    }
}

/// Some programs put each value of a vector in quotes. Digits alone are more likely a code.
fn is_number(item: &Value) -> bool {
    let is_fraction = |text: &str| text.contains('.') && text.parse::<f64>().is_ok();
    item.is_number() || item.as_str().is_some_and(is_fraction)
}

pub fn vector_of(value: &Value) -> Result<Vec<f32>> {
    let number = |item: &Value| match (item, item.as_f64()) {
        (_, Some(number)) => narrow(number),
        (Value::String(text), _) => Decimal::Point.value(text),
        (Value::Null, _) => bail!("a value of the vector is null or NaN"),
        _ => bail!("the vector holds {}, which is not a number", excerpt(&item.to_string())),
    };
    match value {
        Value::Array(items) => match &items[..] {
            [] => bail!("the vector is empty"),
            // Models return one vector as a matrix of one row.
            [only @ Value::Array(_)] => vector_of(only),
            items => items.iter().map(number).collect(),
        },
        Value::String(text) => parse_vector(text),
        Value::Null => bail!("the vector is missing"),
        // Google's embedding service answers so.
        Value::Object(fields) if fields.len() == 1 && fields.contains_key("values") => {
            vector_of(&fields["values"])
        }
        Value::Object(_) => {
            bail!(
                "the vector is an object, not a list; if pandas wrote it, that needs orient=\"records\""
            )
        }
        _ => bail!("the vector is {value}, not a list of numbers"),
    }
}

/// A row without its vector. The metadata is what is under `metadata`, with the other fields.
pub fn described_by(mut fields: Fields, reading: &Reading) -> Result<Row> {
    let has_sparse = || fields.get(sparse::FIELD).is_some_and(sparse::is_sparse);
    if fields.contains_key("metadata") && fields.get(EXPORTED).is_some_and(Value::is_object) {
        reading.notes.say(VECTORS_ARE_METADATA);
    }
    let sparse_field =
        reading.sparse_field.as_deref().or_else(|| has_sparse().then_some(sparse::FIELD));
    let sparse = sparse_field.and_then(|name| take(&mut fields, name)).filter(|it| !it.is_null());
    let sparse = sparse.as_ref().map(sparse::sparse_vector).transpose()?;
    let mut nested = match fields.remove("metadata") {
        Some(Value::Object(nested)) => Some(nested),
        None | Some(Value::Null) => None,
        Some(other) => match other.as_str().map(literal::json_or_printed) {
            Some(Ok(Value::Object(nested))) => Some(nested),
            _ => fields.insert("metadata".into(), other).and(None),
        },
    };
    let id = match &reading.id_field {
        Some(name) => {
            let id = take(&mut fields, name).or_else(|| take(nested.as_mut()?, name));
            Some(id.with_context(|| lacks(name))?)
        }
        None => take(&mut fields, "id"),
    };
    let index = fields.remove(PANDAS_INDEX);
    let metadata = match nested {
        None => Some(fields).filter(|fields| !fields.is_empty()),
        Some(nested) => Some(joined(nested, fields)?),
    };
    let (id, index) = (id.map(Label::Typed), index.map(Label::Typed));
    Ok(Row { id, index, metadata: metadata.map(Value::Object), sparse, ..Row::default() })
}

/// The fields of both, which must agree on any that they share.
pub fn joined(mut inner: Fields, beside: Fields) -> Result<Fields> {
    for (name, value) in beside {
        ensure!(
            inner.get(&name).is_none_or(|inner| *inner == value),
            "the field {} has one value in metadata and another beside it",
            excerpt(&name)
        );
        inner.insert(name, value);
    }
    Ok(inner)
}
