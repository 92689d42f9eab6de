//! Writes records to files and tables that other programs, and an import, can read.

mod arrow;
mod json;
mod npy;
mod parquet;
mod target;
mod vector_column;

use std::path::{Path, PathBuf};

use anyhow::Result;
use drumlin::Record;

pub use self::arrow::RecordBatches;
pub use self::json::json_lines;
pub use self::npy::npy;
pub use self::parquet::parquet;
pub use self::target::Target;

/// What is being exported.
pub type Records<'a> = &'a mut dyn ExactSizeIterator<Item = Result<Record>>;

/// Where the ids and metadata of an exported array go by default.
pub fn metadata_path(array: &Path) -> PathBuf {
    array.with_extension("metadata.jsonl")
}
