//! A matrix of `float32` or of bytes, and JSON Lines with the id and metadata of each of its rows.

use std::io::Write;

use anyhow::{Result, ensure};
use drumlin::{Metric, Record, Snapshot, Vector};
use npyz::{AutoSerialize, WriteOptions, WriterBuilder};

use super::Records;
use super::json::{description, json};

/// Writes the vectors to `array`, and the rest to `rows`. The snapshot must have one vector field, and
/// each record one vector in it.
pub fn npy(
    array: &mut impl Write,
    rows: &mut impl Write,
    snapshot: &Snapshot,
    records: Records,
) -> Result<()> {
    let field = snapshot.vector_field(None)?;
    ensure!(
        snapshot.vector_fields().len() == 1 && !field.multi,
        "an array has one vector for each record; export this store to JSON Lines or Parquet"
    );
    match field.metric {
        Metric::Hamming => write(array, rows, field.dim / 8, records, |record| {
            match record.vectors.values().next() {
                Some(Vector::Bits(bytes)) => bytes,
                _ => &[],
            }
        }),
        _ => write(array, rows, field.dim, records, |record| &record.vector),
    }
}

fn write<T: AutoSerialize + Copy>(
    array: &mut impl Write,
    rows: &mut impl Write,
    dim: usize,
    records: Records,
    values_of: fn(&Record) -> &[T],
) -> Result<()> {
    let shape = [records.len() as u64, dim as u64];
    let mut array =
        WriteOptions::<T>::new().default_dtype().shape(&shape).writer(array).begin_nd()?;
    for record in records {
        let record = record?;
        ensure!(
            !values_of(&record).is_empty(),
            "the record {} has no vector; export it to JSON Lines or Parquet",
            record.id
        );
        array.extend(values_of(&record).iter().copied())?;
        writeln!(rows, r#"{{"id":{},{}}}"#, json(&record.id)?, description(&record)?)?;
    }
    Ok(array.finish()?)
}
