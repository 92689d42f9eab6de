//! `drumlin update`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::{Filter, Options, Value, json};
use drumlin_formats::import::Sharing;
use drumlin_formats::message::counted;

use super::results;
use crate::output::Output;

/// Patch the metadata of the records that match, all of them or none
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drumlin update notes --where '{\"year\": {\"$lt\": 2020}}' --patch '{\"archived\": true}'
  drumlin update notes --where '{\"$id\": 42, \"rev\": 3}' --patch '{\"rev\": 4}'")]
pub struct Update {
    /// The store's directory
    store: PathBuf,
    /// The records that match this filter, in MongoDB's notation
    #[arg(long = "where", value_name = "JSON")]
    filter: Filter,
    /// A JSON merge patch: objects merge, and null removes a field
    #[arg(long, value_name = "JSON", value_parser = results::json)]
    patch: Value,
    #[command(flatten)]
    sharing: Sharing,
}

impl Update {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let (store, _) = self.sharing.open_store(Options::new(), &self.store)?;
        let updated = store.update_where(self.filter, self.patch)?;
        store.close()?;
        output.report(&json!({"updated": updated}), &format!("updated {}", counted(updated, "row")))
    }
}
