//! `drumlin recall`

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use drumlin::{Filter, Hit, Id, Search, Snapshot, Vector, json};
use drumlin_formats::input::{Reading, Source, read_vectors};
use drumlin_formats::message::counted;

use super::{open_to_read, value_of};
use crate::output::Output;
use crate::progress::Progress;
use crate::terminal::with_notes;

const SAMPLE: usize = 300;
const RECALLS: [f32; 5] = [0.8, 0.9, 0.95, 0.99, 0.999];
const BEAMS: [usize; 6] = [16, 32, 64, 128, 256, 512];

/// Measure recall against speed, by comparing searches with exact ones
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  drumlin recall notes\n  drumlin recall notes --queries real.npy -k 20"
)]
pub struct Recall {
    /// The store's directory
    store: PathBuf,
    /// Your own queries; without them, a sample of the rows is used, and those are easier
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,
    /// The vector field to measure [default: the store's default]
    #[arg(long, value_name = "NAME")]
    using: Option<String>,
    /// The number of hits
    #[arg(short, default_value_t = 10, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    k: u32,
    #[command(flatten)]
    reading: Reading,
}

struct Queries {
    using: Option<String>,
    vectors: Vec<Vector<'static>>,
    /// If they are rows of the store, their ids. A row does not count as its own neighbour.
    ids: Vec<Id>,
    k: usize,
}

impl Queries {
    fn search<'a>(&'a self, snapshot: &Snapshot) -> Search<Vec<Vector<'a>>> {
        (self.using.iter().fold(snapshot.search_batch_by(&self.vectors), Search::using))
            .k(self.k + usize::from(!self.ids.is_empty()))
            .without_metadata()
    }

    fn distances(&self, query: usize, hits: &[Hit]) -> Vec<f32> {
        let others = hits.iter().filter(|hit| Some(&hit.id) != self.ids.get(query));
        others.take(self.k).map(|hit| hit.distance).collect()
    }

    /// A hit as close as the last true one counts, so ties do no harm.
    fn recall(&self, found: &[Vec<Hit>], truth: &[Vec<Hit>]) -> f64 {
        let (mut right, mut all) = (0, 0);
        for (query, (found, truth)) in found.iter().zip(truth).enumerate() {
            let truth = self.distances(query, truth);
            right += self
                .distances(query, found)
                .iter()
                .filter(|&distance| Some(distance) <= truth.last())
                .count();
            all += truth.len();
        }
        right as f64 / all as f64
    }
}

impl Recall {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let store = open_to_read(&self.store)?;
        let snapshot = store.snapshot()?;
        let (using, field) = (self.using.as_deref(), snapshot.vector_field(self.using.as_deref())?);
        let has_vector = using.or(snapshot.default_vector()).map(Filter::has_vector);
        let rows = snapshot.count(has_vector.clone())?;
        ensure!(rows > 1, "the store has too few rows to measure");
        let (vectors, ids): (Vec<_>, _) = match &self.queries {
            Some(path) => {
                let queries = read_vectors(&Source::new(path)?, &with_notes(&self.reading), field)?;
                (queries.map(|query| Ok(query?.1)).collect::<Result<_>>()?, Vec::new())
            }
            None => {
                let sample = snapshot.scan(has_vector)?.step_by(rows.div_ceil(SAMPLE));
                let query = |record: drumlin::Record| {
                    let id = record.id.clone();
                    Some((value_of(record, using, &snapshot)?, id))
                };
                sample
                    .filter_map(|record| record.map(query).transpose())
                    .collect::<Result<_, _>>()?
            }
        };
        ensure!(!vectors.is_empty(), "there are no queries");
        let queries = Queries { using: self.using.clone(), vectors, ids, k: self.k as usize };
        let progress = Progress::waiting("measuring");
        let truth = queries.search(&snapshot).exact().run()?;

        let asked = RECALLS
            .map(|recall| ("recall", recall.to_string(), queries.search(&snapshot).recall(recall)));
        let fixed = BEAMS.map(|ef| ("ef", ef.to_string(), queries.search(&snapshot).ef(ef)));
        let mut table = vec![[
            "setting".to_owned(),
            format!("recall@{}", self.k),
            "queries a second".to_owned(),
        ]];
        for (option, value, search) in asked.into_iter().chain(fixed) {
            let start = Instant::now();
            let found = search.threads(1).run()?;
            let (rate, recall) = (
                found.len() as f64 / start.elapsed().as_secs_f64(),
                queries.recall(&found, &truth),
            );
            if output.json {
                let setting = json!({option: value.parse::<serde_json::Number>()?});
                output.json_line(&json!({"setting": setting, "recall": recall, "queries_per_second": rate.round()}))?;
            }
            table.push([
                format!("--{option} {value}"),
                format!("{recall:.4}"),
                format!("{rate:.0}"),
            ]);
        }
        drop(progress);
        if output.json {
            return Ok(());
        }
        let source = if self.queries.is_some() { "of the file" } else { "of the store as queries" };
        output.line(&format!("{} {source}, on one thread", counted(truth.len(), "row")))?;
        output.table(table)
    }
}
