//! `drumlin export`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::json;

use super::open_to_read;
use crate::output::{Output, counted};

/// Write a store with integer ids as an hnswlib index
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drumlin export notes index.hnsw")]
pub struct Export {
    /// The store's directory
    store: PathBuf,
    /// The file to write
    file: PathBuf,
}

impl Export {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let snapshot = open_to_read(&self.store)?.snapshot()?;
        snapshot.export_hnswlib(&self.file)?;
        let rows = snapshot.len();
        output.report(&json!({"exported": rows}), &format!("exported {}", counted(rows, "row")))
    }
}
