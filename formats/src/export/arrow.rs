//! Records as Arrow's batches, with the columns `id`, `vector` and `metadata`.
//!
//! Metadata has no schema, so it is JSON text: columns could not keep `1` and `"1"` apart.

use std::sync::Arc;

use anyhow::Result;
use arrow_array::builder::{Float32Builder, ListBuilder, StringBuilder, UInt64Builder};
use arrow_array::{ArrayRef, RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use drumlin::{Id, IdKind, Record};

const BATCH_BYTES: usize = 4 << 20;

/// Reads records only as its batches are asked for.
pub struct RecordBatches<I> {
    records: I,
    schema: SchemaRef,
}

fn element() -> Field {
    Field::new("element", DataType::Float32, false)
}

impl<I: Iterator<Item = Result<Record>>> RecordBatches<I> {
    /// The batches of `records`, whose ids are of this kind.
    pub fn new(id_kind: Option<IdKind>, records: I) -> Self {
        let id = if id_kind == Some(IdKind::Text) { DataType::Utf8 } else { DataType::UInt64 };
        let schema = Schema::new(vec![
            Field::new("id", id, false),
            Field::new_list("vector", element(), false),
            Field::new("metadata", DataType::Utf8, true),
        ]);
        Self { records, schema: schema.into() }
    }

    pub(super) fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let (mut numbers, mut texts) = (UInt64Builder::new(), StringBuilder::new());
        let mut vectors = ListBuilder::new(Float32Builder::new()).with_field(element());
        let (mut metadata, mut bytes) = (StringBuilder::new(), 0);
        while bytes < BATCH_BYTES
            && let Some(record) = self.records.next().transpose()?
        {
            let json = record.metadata.map(|metadata| metadata.to_string());
            bytes += 16
                + 4 * record.vector.len()
                + record.id.as_text().map_or(0, str::len)
                + json.as_ref().map_or(0, String::len);
            match record.id {
                Id::Int(number) => numbers.append_value(number),
                text => texts.append_value(text.as_text().unwrap_or_default()),
            }
            vectors.values().append_slice(&record.vector);
            vectors.append(true);
            metadata.append_option(json);
        }
        let ids: ArrayRef = match self.schema.field(0).data_type() {
            DataType::Utf8 => Arc::new(texts.finish()),
            _ => Arc::new(numbers.finish()),
        };
        let columns = vec![ids, Arc::new(vectors.finish()), Arc::new(metadata.finish())];
        Ok((bytes > 0).then(|| RecordBatch::try_new(self.schema.clone(), columns)).transpose()?)
    }
}

impl<I: Iterator<Item = Result<Record>>> Iterator for RecordBatches<I> {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().map_err(|error| ArrowError::ExternalError(error.into())).transpose()
    }
}

impl<I: Iterator<Item = Result<Record>>> RecordBatchReader for RecordBatches<I> {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
