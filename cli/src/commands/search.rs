//! `drumlin search`

use std::io::{IsTerminal, stdout};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use drumlin::{Error, Filter, Hit, Snapshot, Vector, VectorField};
use drumlin_formats::import::parse_id;
use drumlin_formats::input::{
    Reading, Source, field_value, in_form_of, parse_vector, read_vectors,
};

use super::matches::{self, Common, Terms};
use super::{open_to_read, value_of};
use crate::output::{Output, cell_of};
use crate::progress::Progress;
use crate::terminal::with_notes;

/// The queries of a file that are answered at a time.
const BATCH: usize = 256;
const QUERIES: [&str; 5] = ["vector", "id", "queries", "text", "sparse"];

/// Find the records nearest to a vector, or those that best match some words
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("any_query").args(QUERIES).required(true).multiple(true))]
#[command(after_help = "Examples:
  drumlin search notes --vector '[0.1, 0.7, 0.2]' -k 5
  drumlin search notes --id 42 --where '{\"year\": {\"$gte\": 2020}}' --recall 0.99
  drumlin search notes --text 'glacial hills' --match phrase
  drumlin search notes --id 42 --text ERR_4012
  drumlin search notes --queries queries.npy --json")]
pub struct Search {
    /// The store's directory
    store: PathBuf,
    #[command(flatten)]
    query: Query,
    /// The vector field to search [default: the store's default]
    #[arg(long, value_name = "NAME", requires = "Query")]
    using: Option<String>,
    /// The number of hits [default: 10, or all within --radius]
    #[arg(short, value_name = "N")]
    k: Option<usize>,
    /// Only records whose metadata matches this filter, in MongoDB's notation
    #[arg(long = "where", value_name = "JSON")]
    filter: Option<Filter>,
    /// Only records at this distance or less
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    radius: Option<f32>,
    /// Give the best hit of each of the k best groups of records that share this field
    #[arg(long, value_name = "F")]
    group_by: Option<String>,
    /// The hits to give from each group [default: 1]
    #[arg(long, value_name = "N", requires = "group_by")]
    per_group: Option<usize>,
    /// The share of the true nearest to find [default: 0.95]
    #[arg(long, value_name = "R", group = "effort")]
    recall: Option<f32>,
    /// The beam width
    #[arg(long, value_name = "N", group = "effort")]
    ef: Option<usize>,
    /// Compare the query with every row
    #[arg(long, group = "effort")]
    exact: bool,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    reading: Reading,
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct Query {
    /// The query, as a JSON list of numbers, or of such lists for a multi-vector field
    #[arg(long, value_name = "JSON")]
    vector: Option<String>,
    /// Use the vector of this record
    #[arg(long)]
    id: Option<String>,
    /// A file of queries, in any format that import reads; - for standard input
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,
}

impl Search {
    pub fn run(self, output: &mut Output) -> Result<()> {
        // The store stays open, to link the rows that a writer has not flushed.
        let store = open_to_read(&self.store)?;
        let snapshot = store.snapshot()?;
        let vector = match (&self.query.queries, &self.query.id) {
            (Some(path), _) => return self.answer_all(&snapshot, &Source::new(path)?, output),
            (_, Some(text)) => {
                let record = snapshot.get(parse_id(text, snapshot.id_kind())?)?;
                let record = record.with_context(|| format!("there is no record {text}"))?;
                self.field(&snapshot).map(drop)?;
                let value = value_of(record, self.using.as_deref(), &snapshot);
                Some(value.with_context(|| format!("the record {text} has no such vector"))?)
            }
            _ => self.query.vector.as_deref().map(|it| self.parse(it, &snapshot)).transpose()?,
        };
        if self.terms.are_given() {
            let common = Common { k: self.k, filter: self.filter, recall: self.recall };
            return matches::show(
                &self.terms.search(
                    &snapshot,
                    vector.map(|it| (self.using.as_deref(), it)),
                    &common,
                )?,
                output,
            );
        }
        let answers = self.answer(&snapshot, vector.as_slice(), |_| "the query".into())?;
        answers.iter().try_for_each(|hits| show(hits, output))
    }

    fn field(&self, snapshot: &Snapshot) -> Result<VectorField> {
        Ok(snapshot.vector_field(self.using.as_deref())?)
    }

    fn parse(&self, query: &str, snapshot: &Snapshot) -> Result<Vector<'static>> {
        let field = self.field(snapshot)?;
        let parsed = match serde_json::from_str(query) {
            Ok(matrix) if field.multi => field_value(&matrix, field),
            _ => parse_vector(query).and_then(|numbers| in_form_of(field, numbers)),
        };
        parsed.context("--vector")
    }

    fn answer_all(&self, snapshot: &Snapshot, source: &Source, output: &mut Output) -> Result<()> {
        // Answers that scroll past show the progress themselves.
        let progress =
            (!stdout().is_terminal()).then(|| Progress::of_rows("searching", source.size));
        let (mut queries, mut done) =
            (read_vectors(source, &with_notes(&self.reading), self.field(snapshot)?)?, 0);
        loop {
            let (places, vectors): (Vec<_>, Vec<_>) =
                queries.by_ref().take(BATCH).collect::<Result<_>>()?;
            let answers =
                self.answer(snapshot, &vectors, |row| format!("{source}, {}", places[row]))?;
            for (place, hits) in places.iter().zip(&answers) {
                if !output.json {
                    output.line(&format!("{source}, {place}"))?;
                }
                show(hits, output)?;
            }
            done += vectors.len();
            if vectors.len() < BATCH {
                return Ok(());
            }
            progress.iter().for_each(|bar| bar.set(source.position(), done));
        }
    }

    fn answer(
        &self,
        snapshot: &Snapshot,
        queries: &[Vector],
        name: impl Fn(usize) -> String,
    ) -> Result<Vec<Vec<Hit>>> {
        let mut search = snapshot.search_batch_by(queries).filter(self.filter.clone());
        search = self.using.iter().fold(search, drumlin::Search::using);
        search = self.k.into_iter().fold(search, drumlin::Search::k);
        search = self.radius.into_iter().fold(search, drumlin::Search::radius);
        search = self.recall.into_iter().fold(search, drumlin::Search::recall);
        search = self.ef.into_iter().fold(search, drumlin::Search::ef);
        search = self.group_by.iter().fold(search, drumlin::Search::group_by);
        search = self.per_group.into_iter().fold(search, drumlin::Search::per_group);
        if self.exact {
            search = search.exact();
        }
        search.run().map_err(|error| match error {
            Error::InvalidInput { row: Some(row), reason, .. } => {
                anyhow!("{}: {reason}", name(row))
            }
            error => error.into(),
        })
    }
}

fn show(hits: &[Hit], output: &mut Output) -> Result<()> {
    if output.json {
        return output.json_line(&hits);
    }
    let row =
        |hit: &Hit| [hit.id.to_string(), format!("{:.6}", hit.distance), cell_of(&hit.metadata)];
    output.table(
        [["id", "distance", "metadata"].map(String::from)].into_iter().chain(hits.iter().map(row)),
    )
}
