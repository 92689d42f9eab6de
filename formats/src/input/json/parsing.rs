//! The JSON of one row.

use anyhow::{Result, anyhow, bail, ensure};
use drumlin::Value;

use crate::input::fields::{row_of, vector_of};
use crate::input::reading::Reading;
use crate::input::row::{Label, Row};
use crate::literal::{self, Malformed};
use crate::message::excerpt;

/// JSON, or what Python writes for it.
pub fn value(json: &str) -> Result<Value> {
    serde_json::from_str(json).or_else(|strict| {
        literal::parse(json).map_err(|error| {
            if error.is::<Malformed>() { syntax_error(json, &strict) } else { error }
        })
    })
}

/// The parser counts lines from the row's start, so the text at fault is shown instead.
fn syntax_error(json: &str, error: &serde_json::Error) -> anyhow::Error {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let line = json.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
    match line.get(error.column().saturating_sub(1)..).filter(|_| !error.is_eof()) {
        Some(rest) => anyhow!("it is not JSON: {cause} at {}", excerpt(rest)),
        None => anyhow!("it is not JSON: {cause}"),
    }
}

pub fn row(json: &str, reading: &Reading) -> Result<Row> {
    let row = match (value(json)?, reading.is_for_metadata()) {
        (Value::Object(fields), _) => row_of(fields, reading)?,
        (list @ Value::Array(_), false) => Row::of_vector(vector_of(&list)?),
        (Value::Null, true) => Row::default(),
        (id @ (Value::String(_) | Value::Number(_)), true) => {
            Row { id: Some(Label::Typed(id)), ..Row::default() }
        }
        _ => bail!("{} is not a JSON object", excerpt(json)),
    };
    check_id(&row, json)?;
    Ok(row)
}

/// Ids that differ only in half a surrogate pair would become one.
pub fn check_id(row: &Row, json: &str) -> Result<()> {
    if let Some(Label::Typed(Value::String(id))) = &row.id
        && id.contains(char::REPLACEMENT_CHARACTER)
    {
        let is_as_written = json.contains(id) || json.to_lowercase().contains("\\ufffd");
        ensure!(is_as_written, "the id holds half a surrogate pair");
    }
    Ok(())
}
