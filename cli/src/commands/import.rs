//! `drumlin import`

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use drumlin::{Id, Metric, Options, Record, Value, json};

use crate::input::Npy;
use crate::output::{Output, counted};

const BATCH: usize = 1000;

/// Add the vectors in .npy files to a store, creating it if need be
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drumlin import notes vectors.npy --metadata rows.jsonl")]
pub struct Import {
    /// The store's directory
    store: PathBuf,
    /// Arrays with a row for each vector
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// cosine (the default), l2 or dot
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    /// A JSON object for each vector, one a line
    #[arg(long, value_name = "ROWS.jsonl")]
    metadata: Option<PathBuf>,
    /// The field of the metadata that holds the id; rows without it are numbered
    #[arg(long, value_name = "F", default_value = "id")]
    id_field: String,
}

fn lines(path: &Path) -> Result<impl Iterator<Item = std::io::Result<String>> + use<>> {
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    Ok(BufReader::new(file).lines())
}

impl Import {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let arrays = self.files.iter().map(|path| Npy::open(path)).collect::<Result<Vec<_>>>()?;
        let rows: usize = arrays.iter().map(|array| array.rows).sum();
        if let Some(path) = &self.metadata {
            let count = lines(path)?.count();
            ensure!(count == rows, "{} has {count} lines, for {rows} vectors", path.display());
        }
        let options = Options::new().dim(arrays[0].dim);
        let store = self.metric.into_iter().fold(options, Options::metric).open(&self.store)?;
        let first_number = store.snapshot()?.highest_id()?.map_or(0, |id| id.saturating_add(1));

        let mut metadata = self.metadata.as_deref().map(lines).transpose()?;
        let mut records =
            (first_number..).zip(arrays.into_iter().flatten()).map(|(number, vector)| {
                let line = metadata.as_mut().and_then(Iterator::next).transpose()?;
                self.record(number, vector?, line)
            });
        for done in (0..rows).step_by(BATCH) {
            let batch = records.by_ref().take(BATCH).collect::<Result<Vec<_>>>();
            let written = batch.and_then(|batch| Ok(store.upsert(batch)?));
            written.with_context(|| {
                format!("in the batch after the first {}", counted(done, "row"))
            })?;
        }
        store.flush()?;
        store.wait_for_compaction()?;
        store.close()?;
        output.report(&json!({"imported": rows}), &format!("imported {}", counted(rows, "row")))
    }

    fn record(&self, number: u64, vector: Vec<f32>, line: Option<String>) -> Result<Record> {
        let mut metadata: Option<Value> =
            line.map(|line| serde_json::from_str(&line)).transpose()?;
        let id = metadata.as_mut().and_then(|row| row.as_object_mut()?.remove(&self.id_field));
        let id = id
            .map(serde_json::from_value)
            .transpose()
            .context("an id must be text or a whole number")?;
        Ok(Record::new(id.unwrap_or(Id::Int(number)), vector).metadata(metadata))
    }
}
