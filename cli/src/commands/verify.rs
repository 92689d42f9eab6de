//! `drumlin verify`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::json;
use drumlin_formats::message::counted;

use super::open_to_read;
use crate::output::Output;
use crate::progress::showing_steps;

/// Check every checksum, graph, id and count, and name each damaged file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drumlin verify notes")]
pub struct Verify {
    /// The store's directory
    store: PathBuf,
}

impl Verify {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let store = open_to_read(&self.store)?;
        showing_steps("verifying", || store.verify())?;
        let rows = store.len()?;
        output.report(
            &json!({"verified": rows}),
            &format!("no damage found in {}", counted(rows, "row")),
        )
    }
}
