//! `drumlin search`

use std::path::PathBuf;

use anyhow::{Context, Result};
use drumlin::{BatchSearch, Filter, Hit, Id, IdKind, Store};

use super::open_to_read;
use crate::input::read_vectors;
use crate::output::Output;

/// Find the records nearest to a vector
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drumlin search notes --vector '[0.1, 0.7, 0.2]' -k 5
  drumlin search notes --id 42 --where '{\"year\": {\"$gte\": 2020}}' --recall 0.99
  drumlin search notes --queries queries.npy --json")]
pub struct Search {
    /// The store's directory
    store: PathBuf,
    #[command(flatten)]
    query: Query,
    /// The number of hits [default: 10, or all within --radius]
    #[arg(short, value_name = "N")]
    k: Option<usize>,
    /// Only records whose metadata matches this filter, in MongoDB's notation
    #[arg(long = "where", value_name = "JSON")]
    filter: Option<Filter>,
    /// Only records at this distance or less
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    radius: Option<f32>,
    /// The share of the true nearest to find [default: 0.95]
    #[arg(long, value_name = "R", group = "effort")]
    recall: Option<f32>,
    /// The beam width
    #[arg(long, value_name = "N", group = "effort")]
    ef: Option<usize>,
    /// Compare the query with every row
    #[arg(long, group = "effort")]
    exact: bool,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Query {
    /// The query, as a JSON list of numbers
    #[arg(long, value_name = "JSON")]
    vector: Option<String>,
    /// Use the vector of this record
    #[arg(long)]
    id: Option<String>,
    /// A file of queries
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,
}

impl Search {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let store = open_to_read(&self.store)?;
        let queries = self.query.vectors(&store)?;
        let mut search = store.search_batch(&queries).filter(self.filter);
        search = self.k.into_iter().fold(search, BatchSearch::k);
        search = self.radius.into_iter().fold(search, BatchSearch::radius);
        search = self.recall.into_iter().fold(search, BatchSearch::recall);
        search = self.ef.into_iter().fold(search, BatchSearch::ef);
        if self.exact {
            search = search.exact();
        }
        for (number, hits) in search.run()?.iter().enumerate() {
            if !output.json && queries.len() > 1 {
                output.line(&format!("query {number}"))?;
            }
            show(hits, output)?;
        }
        Ok(())
    }
}

impl Query {
    fn vectors(&self, store: &Store) -> Result<Vec<Vec<f32>>> {
        if let Some(path) = &self.queries {
            return read_vectors(path);
        }
        if let Some(text) = &self.id {
            let id = match store.snapshot()?.id_kind() {
                Some(IdKind::Integer) => {
                    Id::Int(text.parse().context("the store's ids are integers")?)
                }
                _ => text.into(),
            };
            return Ok(vec![
                store.get(id)?.with_context(|| format!("there is no record {text}"))?.vector,
            ]);
        }
        let json = self.vector.as_deref().unwrap_or_default();
        Ok(vec![serde_json::from_str(json).context("--vector is not a JSON list of numbers")?])
    }
}

fn show(hits: &[Hit], output: &mut Output) -> Result<()> {
    if output.json {
        return output.json_line(&hits);
    }
    let row = |hit: &Hit| {
        let metadata = hit.metadata.as_ref().map(ToString::to_string).unwrap_or_default();
        [hit.id.to_string(), format!("{:.6}", hit.distance), metadata]
    };
    output.table(
        [["id", "distance", "metadata"].map(String::from)].into_iter().chain(hits.iter().map(row)),
    )
}
