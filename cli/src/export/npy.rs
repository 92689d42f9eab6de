//! A `float32` matrix, and JSON Lines with the id and metadata of each of its rows.

use std::io::Write;

use anyhow::Result;

use super::Records;
use super::json::json;

pub fn npy(
    array: &mut impl Write,
    rows: &mut impl Write,
    dim: usize,
    records: Records,
) -> Result<()> {
    /// Enough for any shape, and it ends at the multiple of 64 bytes that the format asks for.
    const HEADER_LEN: usize = 118;
    let header = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({}, {dim}), }}",
        records.len()
    );
    array.write_all(b"\x93NUMPY\x01\x00")?;
    array.write_all(&(HEADER_LEN as u16).to_le_bytes())?;
    writeln!(array, "{header:<0$}", HEADER_LEN - 1)?;
    for record in records {
        let record = record?;
        record.vector.iter().try_for_each(|value| array.write_all(&value.to_le_bytes()))?;
        writeln!(rows, r#"{{"id":{},"metadata":{}}}"#, json(&record.id)?, json(&record.metadata)?)?;
    }
    Ok(())
}
