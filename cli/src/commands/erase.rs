//! `drumlin expire-by` and `purge`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::{Options, json};
use drumlin_formats::import::Sharing;
use drumlin_formats::message::counted;
use indicatif::HumanBytes;

use crate::output::Output;
use crate::progress::showing_steps;

/// Make each record expire at the time in a field of its metadata
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  drumlin expire-by notes until\n  drumlin expire-by notes --remove"
)]
pub struct ExpireBy {
    /// The store's directory
    store: PathBuf,
    /// The field, which holds a time or Unix seconds
    #[arg(required_unless_present = "remove")]
    field: Option<String>,
    /// Let no more records expire
    #[arg(long, conflicts_with = "field")]
    remove: bool,
    #[command(flatten)]
    sharing: Sharing,
}

impl ExpireBy {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let (store, _) = self.sharing.open_store(Options::new(), &self.store)?;
        store.expire_by(self.field.as_deref())?;
        let rows = store.len()?;
        store.close()?;
        let sentence = match &self.field {
            Some(field) => {
                format!("records expire by {field:?}, which leaves {}", counted(rows, "row"))
            }
            None => "no more records expire".into(),
        };
        output.report(&json!({"expire_by": self.field, "rows": rows}), &sentence)
    }
}

/// Erase from a store's files whatever has been deleted, replaced or has expired
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drumlin purge notes")]
pub struct Purge {
    /// The store's directory
    store: PathBuf,
    #[command(flatten)]
    sharing: Sharing,
}

impl Purge {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let (store, _) = self.sharing.open_store(Options::new(), &self.store)?;
        showing_steps("purging", || store.purge())?;
        let stats = store.stats()?;
        store.close()?;
        let (rows, size) = (counted(stats.rows, "row"), HumanBytes(stats.disk_bytes));
        output.report(&stats, &format!("purged; {rows} in {size}"))
    }
}
