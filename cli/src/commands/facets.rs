//! `drumlin facets`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::{Filter, Value};

use super::open_to_read;
use crate::output::Output;

/// Count the records that have each value of a field
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drumlin facets notes tags
  drumlin facets notes year --where '{\"draft\": false}' --text glacier --limit 50")]
pub struct Facets {
    /// The store's directory
    store: PathBuf,
    /// The field, as a dotted path
    field: String,
    /// Only records that match this filter, in MongoDB's notation
    #[arg(long = "where", value_name = "JSON")]
    filter: Option<Filter>,
    /// Only records whose indexed text has any of these words
    #[arg(long, value_name = "WORDS", allow_hyphen_values = true)]
    text: Option<String>,
    /// The most values to show [default: 10]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
}

impl Facets {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let mut facets = open_to_read(&self.store)?.facets(self.field).filter(self.filter);
        facets = self.text.into_iter().fold(facets, drumlin::Facets::text);
        let counts = self.limit.into_iter().fold(facets, drumlin::Facets::limit).run()?;
        if output.json {
            return output.json_line(&counts);
        }
        let row = |(value, count): &(Value, usize)| [value.to_string(), count.to_string()];
        output
            .table([["value", "count"].map(String::from)].into_iter().chain(counts.iter().map(row)))
    }
}
