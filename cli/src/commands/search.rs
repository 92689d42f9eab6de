//! `drumlin search`

use std::io::{IsTerminal, stdout};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use drumlin::{Error, Explanation, Filter, Hit, PartExplanation, Snapshot, Vector, VectorField};
use drumlin_formats::import::parse_id;
use drumlin_formats::input::{
    Reading, Source, field_value, in_form_of, parse_vector, read_vectors,
};
use drumlin_formats::message::counted;

use super::matches::{self, Common, Terms};
use super::results::Results;
use super::{open_to_read, value_of};
use crate::output::{Output, cell_of};
use crate::progress::Progress;
use crate::terminal::with_notes;

/// The queries of a file that are answered at a time.
const BATCH: usize = 256;
const QUERIES: [&str; 6] = ["vector", "id", "like", "queries", "text", "sparse"];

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
    /// The share of the true nearest to find [default: 0.95]
    #[arg(long, value_name = "R", group = "effort")]
    recall: Option<f32>,
    /// The beam width
    #[arg(long, value_name = "N", group = "effort")]
    ef: Option<usize>,
    /// Compare the query with every row
    #[arg(long, group = "effort")]
    exact: bool,
    /// Move away from these records, as --like moves towards its own
    #[arg(long, value_name = "ID", num_args = 1.., requires = "like")]
    unlike: Vec<String>,
    /// Say what the search did in each part of the store, in place of its hits
    #[arg(long, conflicts_with = "queries")]
    explain: bool,
    #[command(flatten)]
    results: Results,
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
    /// Use the mean of the vectors of these records, and leave them out
    #[arg(long, value_name = "ID", num_args = 1..)]
    like: Vec<String>,
    /// A file of queries, in any format that import reads; - for standard input
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,
}

impl Search {
    pub fn run(self, output: &mut Output) -> Result<()> {
        // The store stays open, to link the rows that a writer has not flushed.
        let store = open_to_read(&self.store)?;
        let snapshot = store.snapshot()?;
        if !self.query.like.is_empty() {
            return self.search_like(&snapshot, output);
        }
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
            let common = Common {
                k: self.k,
                filter: self.filter,
                recall: self.recall,
                results: &self.results,
            };
            return matches::show(
                &self.terms.search(
                    &snapshot,
                    vector.map(|it| (self.using.as_deref(), it)),
                    &common,
                )?,
                output,
            );
        }
        if let Some(vector) = vector.as_ref().filter(|_| self.explain) {
            return show_explanation(&self.set_up(snapshot.search_by(vector))?.explain()?, output);
        }
        let answers = self.answer(&snapshot, vector.as_slice(), |_| "the query".into())?;
        answers.iter().try_for_each(|hits| show(hits, output))
    }

    fn search_like(&self, snapshot: &Snapshot, output: &mut Output) -> Result<()> {
        let ids = |texts: &[String]| {
            texts.iter().map(|it| parse_id(it, snapshot.id_kind())).collect::<Result<Vec<_>>>()
        };
        let search =
            self.set_up(snapshot.search_like(ids(&self.query.like)?).unlike(ids(&self.unlike)?))?;
        if self.explain {
            show_explanation(&search.explain()?, output)
        } else {
            show(&search.run()?, output)
        }
    }

    fn set_up<Q>(&self, search: drumlin::Search<Q>) -> Result<drumlin::Search<Q>> {
        let mut search = self.results.read()?.of_hits(search).filter(self.filter.clone());
        search = self.using.iter().fold(search, drumlin::Search::using);
        search = self.k.into_iter().fold(search, drumlin::Search::k);
        search = self.radius.into_iter().fold(search, drumlin::Search::radius);
        search = self.recall.into_iter().fold(search, drumlin::Search::recall);
        search = self.ef.into_iter().fold(search, drumlin::Search::ef);
        Ok(if self.exact { search.exact() } else { search })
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
        self.set_up(snapshot.search_batch_by(queries))?.run().map_err(|error| match error {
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

fn show_explanation(explanation: &Explanation, output: &mut Output) -> Result<()> {
    if output.json {
        return output.json_line(explanation);
    }
    let time = |seconds: f64| format!("{:.3} ms", 1000.0 * seconds);
    let Explanation { hits, seconds, filter_seconds, parts, .. } = explanation;
    let hits = counted(*hits, "hit");
    output.line(&format!(
        "{hits} in {}, of which the filter took {}",
        time(*seconds),
        time(*filter_seconds)
    ))?;
    let row = |part: &PartExplanation| {
        let segments = part.segments.iter().map(u64::to_string);
        let names =
            Vec::from_iter(segments.chain(std::iter::repeat_n("memtable".into(), part.memtables)));
        let [rows, matched, scored] =
            [part.rows, part.matched, part.scored].map(|it| it.to_string());
        [names.join(", "), part.plan.clone(), rows, matched, scored, time(part.seconds)]
    };
    let header = ["part", "plan", "rows", "matched", "scored", "time"].map(String::from);
    output.table([header].into_iter().chain(parts.iter().map(row)))
}
