//! `drumlin compact`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::Options;
use drumlin_formats::import::Sharing;
use drumlin_formats::message::counted;
use indicatif::HumanBytes;

use crate::output::Output;
use crate::progress::showing_steps;

/// Merge a store into one segment, and drop its dead rows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drumlin compact notes")]
pub struct Compact {
    /// The store's directory
    store: PathBuf,
    #[command(flatten)]
    sharing: Sharing,
}

impl Compact {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let (store, _) = self.sharing.open_store(Options::new(), &self.store)?;
        showing_steps("compacting", || store.compact())?;
        let stats = store.stats()?;
        store.close()?;
        let (rows, segments) = (counted(stats.rows, "row"), counted(stats.segments, "segment"));
        output.report(&stats, &format!("{rows} in {segments}, {}", HumanBytes(stats.disk_bytes)))
    }
}
