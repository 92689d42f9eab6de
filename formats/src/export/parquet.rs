//! Parquet, with the columns of [`RecordBatches`].

use std::io::Write;

use anyhow::Result;
use arrow_array::RecordBatchReader;
use drumlin::Snapshot;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::{RecordBatches, Records};

const GROUP_BYTES: usize = 32 << 20;

/// Writes a whole file.
pub fn parquet(out: impl Write + Send, snapshot: &Snapshot, records: Records) -> Result<()> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_enabled(false);
    let options = ArrowWriterOptions::new()
        .with_properties(properties.build())
        .with_skip_arrow_metadata(true);
    let mut batches = RecordBatches::new(snapshot, records);
    let mut file = ArrowWriter::try_new_with_options(out, batches.schema(), options)?;
    while let Some(batch) = batches.next_batch()? {
        file.write(&batch)?;
        if file.in_progress_size() >= GROUP_BYTES {
            file.flush()?;
        }
    }
    file.close()?;
    Ok(())
}
