//! A `float32` matrix, and JSON Lines with the id and metadata of each of its rows.

use std::io::Write;

use anyhow::Result;
use npyz::{WriteOptions, WriterBuilder};

use super::Records;
use super::json::{description, json};

/// Writes the vectors to `array`, and the rest to `rows`.
pub fn npy(
    array: &mut impl Write,
    rows: &mut impl Write,
    dim: usize,
    records: Records,
) -> Result<()> {
    let shape = [records.len() as u64, dim as u64];
    let mut array =
        WriteOptions::<f32>::new().default_dtype().shape(&shape).writer(array).begin_nd()?;
    for record in records {
        let record = record?;
        array.extend(record.vector.iter().copied())?;
        writeln!(rows, r#"{{"id":{},{}}}"#, json(&record.id)?, description(&record)?)?;
    }
    Ok(array.finish()?)
}
