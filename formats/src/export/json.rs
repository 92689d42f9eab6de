//! JSON Lines, in the shape that `get --json` prints.

use std::io::Write;

use anyhow::Result;
use drumlin::Record;
use serde::Serialize;

use super::Records;
use crate::message::printable;

/// Writes a line for each record.
pub fn json_lines(out: &mut impl Write, records: Records) -> Result<()> {
    for record in records {
        let Record { id, vector, metadata, .. } = record?;
        let values: Vec<_> = vector.into_iter().map(decimal).collect();
        let (id, metadata) = (json(&id)?, json(&metadata)?);
        writeln!(out, r#"{{"id":{id},"vector":[{}],"metadata":{metadata}}}"#, values.join(","))?;
    }
    Ok(())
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
