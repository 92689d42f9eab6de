//! `drumlin delete`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::{Filter, Options, json};
use drumlin_formats::import::Sharing;
use drumlin_formats::import::parse_id;
use drumlin_formats::message::counted;

use crate::output::Output;

/// Delete records by id or by filter, all of them or none
#[derive(clap::Args)]
#[command(
    override_usage = "drumlin delete [OPTIONS] <STORE> <ID...|--where <JSON>>",
    after_help = "Examples:
  drumlin delete notes 42 43
  drumlin delete notes --where '{\"year\": {\"$lt\": 2020}}'"
)]
pub struct Delete {
    /// The store's directory
    store: PathBuf,
    /// The ids; an absent one is no error
    #[arg(value_name = "ID", required_unless_present = "filter")]
    ids: Vec<String>,
    /// The records whose metadata matches this filter, in MongoDB's notation
    #[arg(long = "where", value_name = "JSON", conflicts_with = "ids")]
    filter: Option<Filter>,
    #[command(flatten)]
    sharing: Sharing,
}

impl Delete {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let (store, _) = self.sharing.open_store(Options::new(), &self.store)?;
        let kind = store.snapshot()?.id_kind();
        let ids = self.ids.iter().map(|text| parse_id(text, kind)).collect::<Result<Vec<_>>>()?;
        let deleted = match self.filter {
            Some(filter) => store.delete_where(filter)?,
            None => store.delete(ids)?,
        };
        store.close()?;
        output.report(&json!({"deleted": deleted}), &format!("deleted {}", counted(deleted, "row")))
    }
}
