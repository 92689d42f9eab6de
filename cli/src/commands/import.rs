//! `drumlin import`

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use drumlin::{Metric, Store, json};

use crate::export::metadata_path;
use crate::import::{Feed, Kind, Loader, Tally};
use crate::input::Reading;
use crate::output::{Output, counted};
use crate::progress::{Progress, note};
use crate::sharing::Sharing;

/// Add the vectors in files to a store, creating it if need be
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drumlin import notes vectors.npy --metadata rows.jsonl
  drumlin import notes part-*.parquet --id-field url --vector-field emb
  drumlin import words glove.6B.100d.txt.gz --metric l2
  embed | drumlin import notes - --skip-bad-rows")]
pub struct Import {
    /// The store's directory
    store: PathBuf,
    /// .npy, .fvecs, .bvecs, .fbin, Parquet, JSON Lines, JSON, CSV, TSV, GloVe or word2vec text,
    /// gzipped or not; - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// cosine (the default), l2 or dot
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    /// The id and the metadata of each vector, in the same order, as JSON Lines, CSV or Parquet
    #[arg(long, value_name = "ROWS.jsonl")]
    metadata: Option<PathBuf>,
    /// Read the ids as this [default: as the store has them; text in a new one, from CSV]
    #[arg(long, value_name = "KIND")]
    id_kind: Option<Kind>,
    /// Go on after a bad row, and count those skipped
    #[arg(long)]
    skip_bad_rows: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    sharing: Sharing,
}

impl Import {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let feed = Feed::new(&self.files, self.metadata.as_deref(), self.reading.clone())?;
        self.note_unused_metadata();
        let is_new = !self.store.try_exists().unwrap_or(true);
        let mut loader = Loader::new(
            (&self.store, self.sharing),
            self.metric,
            self.id_kind,
            self.skip_bad_rows,
        )?;
        let loaded = loader.load(feed);
        let Loader { tally: Tally { imported, replaced, skipped }, store, is_shared, .. } = loader;
        let finished = loaded.and_then(|()| {
            ensure!(imported > 0 || skipped == 0, "every row is bad");
            settle(
                store.as_ref().ok_or(anyhow!("there are no rows to create the store from"))?,
                is_shared,
            )
        });
        if let Some(store) = store.filter(|_| is_new && imported == 0) {
            // An empty store would hold the next attempt to this one's dimension and metric.
            store.discard_if_empty()?;
        }
        finished.map_err(|error| stopped(&error, imported))?;

        let mut sentence = format!("imported {}", counted(imported, "row"));
        if replaced > 0 {
            sentence += &format!(", replacing {} with the same id", counted(replaced, "row"));
        }
        if skipped > 0 {
            sentence += &format!("; skipped {}", counted(skipped, "bad row"));
        }
        output.report(
            &json!({"imported": imported, "replaced": replaced, "skipped": skipped}),
            &sentence,
        )
    }

    fn note_unused_metadata(&self) {
        let beside = self.files.iter().map(|file| metadata_path(file)).find(|path| path.exists());
        if let (Some(path), None) = (beside, &self.metadata) {
            note(&format!("{} is not read unless --metadata names it", path.display()));
        }
    }
}

/// Leaves the store closed and quick to search. One that others share is theirs to compact.
fn settle(store: &Store, is_shared: bool) -> Result<()> {
    let _progress = Progress::waiting("merging");
    if !is_shared {
        store.flush()?;
        store.wait_for_compaction()?;
    }
    Ok(store.clone().close()?)
}

fn stopped(error: &anyhow::Error, imported: usize) -> anyhow::Error {
    let verb = if imported == 1 { "is" } else { "are" };
    let advice =
        if Loader::is_bad_row(error) { "; --skip-bad-rows goes on past such rows" } else { "" };
    anyhow!("{error:#} ({} {verb} already in{advice})", counted(imported, "row"))
}
