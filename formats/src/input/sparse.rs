//! A sparse vector as JSON holds it.

use anyhow::{Context, Result, bail, ensure};
use drumlin::{SparseVector, Value};

use super::numbers::narrow;
use crate::message::excerpt;

/// The field that holds it, unless another is named.
pub const FIELD: &str = "sparse";

/// Whether a value has either form, whatever its numbers are.
pub fn is_sparse(value: &Value) -> bool {
    let is_index = |key: &String| key.parse::<u64>().is_ok();
    is_as_exported(value) || value.as_object().is_some_and(|weights| weights.keys().all(is_index))
}

fn is_as_exported(value: &Value) -> bool {
    value.as_object().is_some_and(|fields| fields.keys().eq(["indices", "values"]))
}

/// From `{"indices": [3, 17], "values": [0.5, 1]}` or `{"3": 0.5, "17": 1}`.
pub fn sparse_vector(value: &Value) -> Result<SparseVector> {
    let entry = |index: &str, weight: &Value| {
        let no_index =
            || format!("the sparse index {} is no integer from 0 to 2^32 - 1", excerpt(index));
        let number = weight.as_f64().context("a sparse weight is not a number")?;
        Ok((index.parse().ok().with_context(no_index)?, narrow(number)?))
    };
    match (value, &value["indices"], &value["values"]) {
        (_, Value::Array(indices), Value::Array(weights)) if is_as_exported(value) => {
            ensure!(
                indices.len() == weights.len(),
                "the sparse indices and values differ in number"
            );
            indices
                .iter()
                .zip(weights)
                .map(|(index, weight)| entry(&index.to_string(), weight))
                .collect()
        }
        (Value::Object(weights), ..) => {
            weights.iter().map(|(index, it)| entry(index, it)).collect()
        }
        _ => bail!("a sparse vector must be an object, of weights or of indices and values"),
    }
}
