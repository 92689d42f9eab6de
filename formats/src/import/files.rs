//! An import of files, as the command and the function take it.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use drumlin::{Metric, Options, Precision, Store, VectorField};

use super::feed::Feed;
use super::ids::Kind;
use super::loader::{Loader, Tally};
use super::sharing::Sharing;
use crate::export::metadata_path;
use crate::input::{Reading, VectorFields};
use crate::message::{counted, excerpt};
use crate::observer::{Notes, Observer};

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
    /// .npy, .npz, safetensors, .fvecs, .bvecs, .fbin, .u8bin, .i8bin, Parquet, Arrow, JSON Lines,
    /// JSON, CSV, TSV, GloVe or word2vec, gzipped or not; a directory of them; - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// cosine (the default), l2, dot, or hamming for bits that are packed in bytes
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    /// f32 (the default), f16 or i8: how exactly a new store keeps its vectors
    #[arg(long, value_name = "P")]
    precision: Option<Precision>,
    /// The id and the metadata of each vector, in the same order: a table, JSON, a .npy of ids, or
    /// a label on each line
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
    /// Imports the files. If that fails, the error says how many rows are in.
    pub fn run(self, observer: Arc<dyn Observer>) -> Result<Tally> {
        let notes = Notes::new(observer.clone());
        let reading = self.reading.clone().with_notes(notes.clone());
        let mut feed = Feed::new(&self.files, self.metadata.as_deref(), reading)?;
        self.note_unused_metadata(&notes);
        let had_directory = self.store.try_exists().unwrap_or(true);
        let (place, skips_bad_rows) = ((&*self.store, self.sharing), self.skip_bad_rows);
        let options = self.metric.into_iter().fold(Options::new(), Options::metric);
        let options = self.precision.into_iter().fold(options, Options::precision);
        let mut loader = Loader::new(place, options, self.id_kind, skips_bad_rows, &*observer)?;
        let is_new = loader.store.is_none();
        feed.read_for(match &loader.store {
            Some(store) => VectorFields::of(&store.snapshot()?),
            None => self.metric.and_then(|it| VectorFields::only(VectorField::new(0).metric(it))),
        });
        let loaded = loader.load(feed);
        let Loader { tally, store, is_shared, .. } = loader;
        let finished = loaded.and_then(|()| {
            ensure!(tally.imported > 0 || tally.skipped == 0, "every row is bad");
            observer.merging();
            settle(store.as_ref().context("there are no rows to create the store from")?, is_shared)
        });
        if let Some(store) = store.filter(|_| is_new && tally.imported == 0) {
            // An empty store would hold the next attempt to this one's dimension and metric.
            store.discard_if_empty(had_directory)?;
        }
        finished.map_err(|cause| Stopped { cause, imported: tally.imported })?;
        if let Some(name) = self.reading.sparse_field.filter(|_| !tally.has_sparse) {
            notes
                .say(&format!("no row has the field {} that --sparse-field names", excerpt(&name)));
        }
        Ok(tally)
    }

    fn note_unused_metadata(&self, notes: &Notes) {
        let beside = self.files.iter().map(|file| metadata_path(file)).find(|path| path.exists());
        if let (Some(path), None) = (beside, &self.metadata) {
            notes.say(&format!("{} is not read unless --metadata names it", path.display()));
        }
    }
}

/// Leaves the store closed and quick to search. One that others share is theirs to compact.
fn settle(store: &Store, is_shared: bool) -> Result<()> {
    if !is_shared {
        store.flush()?;
        store.wait_for_compaction()?;
    }
    Ok(store.clone().close()?)
}

#[derive(Debug)]
struct Stopped {
    cause: anyhow::Error,
    imported: usize,
}

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cause, imported } = self;
        let kept = match imported {
            0 => "nothing was imported".into(),
            1 => "1 row is already in".into(),
            _ => format!("{} are already in", counted(*imported, "row")),
        };
        let advice =
            if Loader::is_bad_row(cause) { "; --skip-bad-rows goes on past such rows" } else { "" };
        write!(f, "{cause:#} ({kept}{advice})")
    }
}

impl std::error::Error for Stopped {}

/// What stopped an import, without the count of rows that its error ends with.
pub fn cause_of(error: &anyhow::Error) -> &anyhow::Error {
    error.downcast_ref::<Stopped>().map_or(error, |stopped| &stopped.cause)
}
