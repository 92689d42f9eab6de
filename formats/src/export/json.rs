//! JSON Lines, in the shape that `get --json` prints.

use std::io::Write;

use anyhow::Result;
use drumlin::{Record, Vector};
use serde::Serialize;

use super::Records;
use crate::message::printable;

/// Writes a line for each record.
pub fn json_lines(out: &mut impl Write, records: Records) -> Result<()> {
    for record in records {
        let record = record?;
        let vector = if record.vector.is_empty() { "null".into() } else { list(&record.vector) };
        write!(out, r#"{{"id":{},"vector":{vector},"#, json(&record.id)?)?;
        if !record.vectors.is_empty() {
            let member = |(name, it)| Ok(format!("{}:{}", json(name)?, field_value(it)?));
            let members = record.vectors.iter().map(member).collect::<Result<Vec<_>>>()?;
            write!(out, r#""vectors":{{{}}},"#, members.join(","))?;
        }
        writeln!(out, "{}}}", description(&record)?)?;
    }
    Ok(())
}

/// The members for a record's metadata, and for its sparse vector if it has one.
pub(super) fn description(record: &Record) -> Result<String> {
    let mut members = format!(r#""metadata":{}"#, json(&record.metadata)?);
    if let Some(sparse) = &record.sparse {
        let (indices, values) = (json(&sparse.indices())?, list(sparse.values()));
        members += &format!(r#","sparse":{{"indices":{indices},"values":{values}}}"#);
    }
    Ok(members)
}

fn field_value(value: &Vector) -> Result<String> {
    match value {
        Vector::Floats(values) => Ok(list(values)),
        Vector::Matrix(rows) => {
            Ok(format!("[{}]", rows.iter().map(field_value).collect::<Result<Vec<_>>>()?.join(",")))
        }
        bytes => json(bytes),
    }
}

fn list(values: &[f32]) -> String {
    format!("[{}]", values.iter().copied().map(decimal).collect::<Vec<_>>().join(","))
}

pub(super) fn json(value: &impl Serialize) -> Result<String> {
    Ok(printable(&serde_json::to_string(value)?))
}

/// Readers parse a number as `f64` and then round it, which for a rare few values does not undo
/// the shortest form. Those get all their digits.
fn decimal(value: f32) -> String {
    let shortest = format!("{value:?}");
    match shortest.parse::<f64>() {
        Ok(wide) if wide as f32 == value => shortest,
        _ => format!("{:?}", f64::from(value)),
    }
}
