//! Parquet with the columns `id`, `vector` and `metadata`.
//!
//! Metadata has no schema, so it is JSON text: columns could not keep `1` and `"1"` apart.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result};
use drumlin::{Id, IdKind};
use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, FloatType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;

use super::Records;

const GROUP_BYTES: usize = 32 << 20;

pub fn parquet(out: impl Write + Send, id_kind: Option<IdKind>, records: Records) -> Result<()> {
    let id = match id_kind {
        Some(IdKind::Text) => "binary id (STRING)",
        _ => "int64 id (INTEGER(64, false))",
    };
    let schema = parse_message_type(&format!(
        "message records {{
            required {id};
            required group vector (LIST) {{ repeated group list {{ required float element; }} }}
            optional binary metadata (STRING);
        }}"
    ))?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_enabled(false);
    let mut file = SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties.build()))?;
    while records.len() > 0 {
        Group::gather(records)?.write(file.next_row_group()?)?;
    }
    file.close()?;
    Ok(())
}

/// The columns of one row group.
#[derive(Default)]
struct Group {
    numbers: Vec<i64>,
    texts: Vec<ByteArray>,
    values: Vec<f32>,
    /// 0 for the first value of a vector, and 1 for the others.
    repeats: Vec<i16>,
    metadata: Vec<ByteArray>,
    has_metadata: Vec<i16>,
}

impl Group {
    fn gather(records: Records) -> Result<Self> {
        let (mut group, mut bytes) = (Self::default(), 0);
        while bytes < GROUP_BYTES
            && let Some(record) = records.next().transpose()?
        {
            let json = record.metadata.map(|metadata| metadata.to_string().into_bytes());
            bytes += 64
                + 4 * record.vector.len()
                + record.id.as_text().map_or(0, str::len)
                + json.as_ref().map_or(0, Vec::len);
            match record.id {
                Id::Int(number) => group.numbers.push(number as i64),
                text => group.texts.push(text.to_string().into_bytes().into()),
            }
            group.repeats.extend((0..record.vector.len()).map(|at| i16::from(at > 0)));
            group.values.extend(record.vector);
            group.has_metadata.push(json.is_some().into());
            group.metadata.extend(json.map(ByteArray::from));
        }
        Ok(group)
    }

    fn write<W: Write + Send>(self, mut out: SerializedRowGroupWriter<W>) -> Result<()> {
        if self.texts.is_empty() {
            column::<Int64Type, _>(&mut out, &self.numbers, None, None)?;
        } else {
            column::<ByteArrayType, _>(&mut out, &self.texts, None, None)?;
        }
        let defined = vec![1; self.values.len()];
        column::<FloatType, _>(&mut out, &self.values, Some(&defined), Some(&self.repeats))?;
        column::<ByteArrayType, _>(&mut out, &self.metadata, Some(&self.has_metadata), None)?;
        out.close()?;
        Ok(())
    }
}

fn column<T: DataType, W: Write + Send>(
    out: &mut SerializedRowGroupWriter<W>,
    values: &[T::T],
    defined: Option<&[i16]>,
    repeats: Option<&[i16]>,
) -> Result<()> {
    let mut column = out.next_column()?.context("the schema lacks a column")?;
    column.typed::<T>().write_batch(values, defined, repeats)?;
    Ok(column.close()?)
}
