//! Records as Arrow's batches, with the columns `id`, `vector` and `metadata`, and `sparse` if the
//! store has had sparse vectors. Any vector fields that `vector` does not stand for are in
//! `vectors`.
//!
//! Metadata has no schema, so it is JSON text: columns could not keep `1` and `"1"` apart.

use std::sync::Arc;

use anyhow::{Result, ensure};
use arrow_array::builder::{
    Float32Builder, ListBuilder, StringBuilder, UInt32Builder, UInt64Builder,
};
use arrow_array::{ArrayRef, RecordBatch, RecordBatchReader, StructArray};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, DataType, Field, Fields, Schema, SchemaRef};
use drumlin::{Id, IdKind, Record, Snapshot, SparseVector, Vector, VectorField};

use super::vector_column::{element, type_of, vector_column};

const BATCH_BYTES: usize = 4 << 20;
const MAX_STREAM_BYTES: usize = 2 << 30;

/// Reads records only as its batches are asked for.
pub struct RecordBatches<I> {
    records: I,
    schema: SchemaRef,
    /// The members of the column `vectors`.
    named: Vec<(String, VectorField)>,
}

fn sparse_fields() -> Fields {
    let list = |name, kind| Field::new_list(name, element(kind), false);
    vec![list("indices", DataType::UInt32), list("values", DataType::Float32)].into()
}

fn sparse_column(vectors: &[Option<SparseVector>]) -> Result<StructArray> {
    let mut indices = ListBuilder::new(UInt32Builder::new()).with_field(element(DataType::UInt32));
    let mut values = ListBuilder::new(Float32Builder::new()).with_field(element(DataType::Float32));
    for vector in vectors {
        indices.values().append_slice(vector.as_ref().map_or(&[], SparseVector::indices));
        values.values().append_slice(vector.as_ref().map_or(&[], SparseVector::values));
        indices.append(true);
        values.append(true);
    }
    let columns: Vec<ArrayRef> = vec![Arc::new(indices.finish()), Arc::new(values.finish())];
    let nulls = vectors.iter().map(Option::is_some).collect();
    Ok(StructArray::try_new(sparse_fields(), columns, Some(nulls))?)
}

impl<I: Iterator<Item = Result<Record>>> RecordBatches<I> {
    /// The batches of `records`, which are from this snapshot.
    pub fn new(snapshot: &Snapshot, records: I) -> Self {
        let is_text = snapshot.id_kind() == Some(IdKind::Text);
        let mut columns = vec![
            Field::new("id", if is_text { DataType::Utf8 } else { DataType::UInt64 }, false),
            Field::new_list("vector", element(DataType::Float32), !snapshot.has_plain_records()),
            Field::new("metadata", DataType::Utf8, true),
        ];
        if snapshot.has_sparse_vectors() {
            columns.push(Field::new_struct("sparse", sparse_fields(), true));
        }
        let named = snapshot.vector_fields().into_iter();
        let named =
            Vec::from_iter(named.filter(|&(_, field)| !(field.default && field.is_plain())));
        if !named.is_empty() {
            let member = |(name, field): &(String, _)| Field::new(name, type_of(*field), true);
            columns.push(Field::new_struct(
                "vectors",
                Vec::from_iter(named.iter().map(member)),
                false,
            ));
        }
        Self { records, schema: Schema::new(columns).into(), named }
    }

    /// All the batches, as the bytes of an Arrow stream.
    pub fn into_bytes(mut self) -> Result<Vec<u8>> {
        let mut stream = StreamWriter::try_new(Vec::new(), &self.schema)?;
        while let Some(batch) = self.next_batch()? {
            stream.write(&batch)?;
            ensure!(
                stream.get_ref().len() <= MAX_STREAM_BYTES,
                "the table is over the limit of 2 GiB; filter the records, or scan them"
            );
        }
        Ok(stream.into_inner()?)
    }

    pub(super) fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let (mut numbers, mut texts) = (UInt64Builder::new(), StringBuilder::new());
        let mut vectors =
            ListBuilder::new(Float32Builder::new()).with_field(element(DataType::Float32));
        let (mut metadata, mut sparse, mut bytes) = (StringBuilder::new(), Vec::new(), 0);
        let mut named = Vec::new();
        while bytes < BATCH_BYTES
            && let Some(record) = self.records.next().transpose()?
        {
            let json = record.metadata.map(|metadata| metadata.to_string());
            bytes += 16
                + 4 * record.vector.len()
                + record.vectors.values().map(Vector::bytes).sum::<usize>()
                + record.id.as_text().map_or(0, str::len)
                + record.sparse.as_ref().map_or(0, |sparse| 8 * sparse.iter().len())
                + json.as_ref().map_or(0, String::len);
            match record.id {
                Id::Int(number) => numbers.append_value(number),
                text => texts.append_value(text.as_text().unwrap_or_default()),
            }
            vectors.values().append_slice(&record.vector);
            vectors.append(!record.vector.is_empty());
            named.push(record.vectors);
            metadata.append_option(json);
            sparse.push(record.sparse);
        }
        let ids: ArrayRef = match self.schema.field(0).data_type() {
            DataType::Utf8 => Arc::new(texts.finish()),
            _ => Arc::new(numbers.finish()),
        };
        let mut columns = vec![ids, Arc::new(vectors.finish()), Arc::new(metadata.finish())];
        if self.schema.field_with_name("sparse").is_ok() {
            columns.push(Arc::new(sparse_column(&sparse)?));
        }
        if let Ok(DataType::Struct(members)) =
            self.schema.field_with_name("vectors").map(Field::data_type)
        {
            let member = |(name, field): &(String, _)| {
                vector_column(*field, &Vec::from_iter(named.iter().map(|it| it.get(name))))
            };
            let arrays = self.named.iter().map(member).collect();
            columns.push(Arc::new(StructArray::try_new(members.clone(), arrays, None)?));
        }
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
