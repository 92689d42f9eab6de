//! Ids, texts and options, from the values that JavaScript programs pass.

use anyhow::{Context, Result, bail, ensure};
use drumlin::{Id, SparseVector, Value};
use drumlin_binding::{Keywords, Spelling};
use drumlin_formats::input::sparse_vector;
use napi::bindgen_prelude::{FromNapiValue, Object, Unknown, Utf16String};
use napi::{Env, ValueType};
use serde_json::Map;

use crate::values::{self, MAX_SAFE_INTEGER};

pub fn is_absent(value: Unknown) -> Result<bool> {
    Ok(matches!(value.get_type()?, ValueType::Undefined | ValueType::Null))
}

pub fn id(id: Unknown) -> Result<Id> {
    match id.get_type()? {
        ValueType::String => {
            let text = String::from_utf16(&Utf16String::from_unknown(id)?);
            Ok(text.ok().context("the id holds half a surrogate pair")?.into())
        }
        ValueType::Number => {
            let number = f64::from_unknown(id)?;
            ensure!(
                number.is_nan() || number <= MAX_SAFE_INTEGER as f64,
                "the id {number} is too large for a number to hold exactly; use a bigint"
            );
            let integer = values::number(number).ok().and_then(|number| number.as_u64());
            integer.map(Id::Int).with_context(|| format!("the id {number} is no unsigned integer"))
        }
        ValueType::BigInt => {
            let integer = values::bigint(id).ok().and_then(|integer| integer.as_u64());
            integer.map(Id::Int).context("the id is outside the range 0 to 2**64 - 1")
        }
        other => bail!("an id must be a number, a bigint or a string, not {other}"),
    }
}

pub fn text(text: Unknown, name: &str) -> Result<String> {
    let kind = text.get_type()?;
    ensure!(kind == ValueType::String, "{name} must be a string, not {kind}");
    Ok(String::from_unknown(text)?)
}

pub fn sparse(env: &Env, weights: Unknown) -> Result<SparseVector> {
    sparse_vector(&values::strict(env, weights)?)
}

/// An object of options, in which one that is undefined counts as absent.
pub fn keywords<'a>(env: &Env, options: Unknown) -> Result<Keywords<'a>> {
    let mut given = Map::new();
    if !is_absent(options)? {
        let is_object = options.get_type()? == ValueType::Object
            && values::is_plain(env, Object::from_unknown(options)?)?;
        ensure!(is_object, "the options must be a plain object");
        for (name, value) in values::properties(&Object::from_unknown(options)?, true)? {
            let value = option(env, value).with_context(|| format!("the option {name}"))?;
            given.extend(value.map(|value| (name, value)));
        }
    }
    Keywords::new(given.into(), Spelling::Camel)
}

fn option(env: &Env, value: Unknown) -> Result<Option<Value>> {
    match value.get_type()? {
        ValueType::Undefined => Ok(None),
        ValueType::Number => {
            let number = f64::from_unknown(value)?;
            // As JSON, NaN would be null, which counts as absent. A timeout may be infinite.
            ensure!(!number.is_nan(), "the value is NaN");
            values::number(number.clamp(f64::MIN, f64::MAX)).map(Some)
        }
        _ => values::strict(env, value).map(Some),
    }
}
