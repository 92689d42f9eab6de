//! `drumlin backup`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::json;
use drumlin_formats::message::counted;

use super::open_to_read;
use crate::output::Output;
use crate::progress::showing_steps;

/// Copy a store, even while it is being written, by hard links where possible
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drumlin backup notes /mnt/backups/notes")]
pub struct Backup {
    /// The store's directory
    store: PathBuf,
    /// A new or empty directory
    dest: PathBuf,
}

impl Backup {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let store = open_to_read(&self.store)?;
        showing_steps("backing up", || store.backup(&self.dest))?;
        let rows = store.len()?;
        output.report(
            &json!({"copied": rows}),
            &format!("copied {} to {}", counted(rows, "row"), self.dest.display()),
        )
    }
}
