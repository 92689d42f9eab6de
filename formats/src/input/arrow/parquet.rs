//! Parquet files.

use std::fs::File;
use std::sync::Arc;

use anyhow::Result;
use arrow_schema::{DataType, FieldRef, Schema, TimeUnit};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::{ConvertedType, Type};
use parquet::schema::types::ColumnDescPtr;

use super::cell::Unlisted;
use super::parquet_footer;
use super::rows::{ArrowRows, DAMAGED};
use crate::input::reading::Reading;
use crate::input::row::Entries;
use crate::input::source::Bytes;
use crate::input::stream::Window;
use crate::panics::guarded;

/// The rows decoded at a time.
const BATCH: usize = 128;

pub fn parquet(bytes: Bytes, reading: &Reading) -> Result<Entries> {
    let progress = bytes.progress.clone();
    let file = bytes.into_file()?;
    guarded(DAMAGED, || {
        parquet_footer::check(&Window::whole(file.try_clone()?)?)?;
        let about = described(&file)?;
        let count = about.metadata().row_groups().iter().map(|group| group.num_rows()).sum::<i64>();
        let rows = ArrowRows::new(about.schema(), count.try_into()?, Unlisted::Kept, reading)?;
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, about);
        let mut batches = builder.with_batch_size(BATCH).build()?;
        Ok(rows.entries(progress, move || Ok(batches.next().transpose()?)))
    })
}

/// The file's metadata, with the types that its columns are to be read as.
fn described(file: &File) -> Result<ArrowReaderMetadata> {
    let load = |options| ArrowReaderMetadata::load(file, options);
    // The Arrow schema that a writer left may have types that this library does not know.
    let about = load(ArrowReaderOptions::new())
        .or_else(|_| load(ArrowReaderOptions::new().with_skip_arrow_metadata(true)))?;
    let (schema, leaves) = (about.schema(), &mut about.parquet_schema().columns().iter());
    let fields: Vec<_> = schema.fields().iter().map(|field| corrected(field, leaves)).collect();
    if fields[..] == schema.fields()[..] {
        return Ok(about);
    }
    let schema = Schema::new_with_metadata(fields, schema.metadata().clone());
    let options = ArrowReaderOptions::new().with_schema(schema.into());
    Ok(ArrowReaderMetadata::try_new(about.metadata().clone(), options)?)
}

/// The library would read an enum as bytes, and Spark's times as nanoseconds, which overflow
/// outside the years 1677 to 2262.
fn corrected<'a>(
    field: &FieldRef,
    leaves: &mut impl Iterator<Item = &'a ColumnDescPtr>,
) -> FieldRef {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView, Map, Struct};
    let kind = match field.data_type() {
        List(item) => List(corrected(item, leaves)),
        LargeList(item) => LargeList(corrected(item, leaves)),
        ListView(item) => ListView(corrected(item, leaves)),
        LargeListView(item) => LargeListView(corrected(item, leaves)),
        FixedSizeList(item, size) => FixedSizeList(corrected(item, leaves), *size),
        Map(entries, is_sorted) => Map(corrected(entries, leaves), *is_sorted),
        Struct(fields) => Struct(fields.iter().map(|field| corrected(field, leaves)).collect()),
        kind => match leaves.next().map(|leaf| (leaf.physical_type(), leaf.converted_type())) {
            Some((Type::INT96, _)) => DataType::Timestamp(TimeUnit::Microsecond, None),
            Some((_, ConvertedType::ENUM)) if *kind == DataType::Binary => DataType::Utf8,
            _ => kind.clone(),
        },
    };
    Arc::new(field.as_ref().clone().with_data_type(kind))
}
