//! `drumlin export`

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use drumlin::{Filter, Id, Snapshot, json};
use drumlin_formats::export::{self, Target, metadata_path};
use drumlin_formats::message::counted;

use super::open_to_read;
use crate::interrupt;
use crate::output::Output;
use crate::progress::Progress;

/// Write records to JSON Lines, Parquet, .npy or an hnswlib index
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drumlin export notes notes.parquet
  drumlin export notes - --where '{\"year\": 2024}' | gzip > 2024.jsonl.gz
  drumlin export notes vectors.npy --metadata rows.jsonl
  drumlin export notes index.hnsw")]
pub struct Export {
    /// The store's directory
    store: PathBuf,
    /// The file to write or replace; - for JSON Lines on standard output
    file: PathBuf,
    /// Only records whose metadata matches this filter, in MongoDB's notation
    #[arg(long = "where", value_name = "JSON")]
    filter: Option<Filter>,
    /// The format [default: by the extension, .jsonl, .parquet, .npy, .hnsw or .bin]
    #[arg(long)]
    format: Option<Format>,
    /// Where the ids and metadata of a .npy file go [default: NAME.metadata.jsonl]
    #[arg(long, value_name = "ROWS.jsonl")]
    metadata: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Jsonl,
    Parquet,
    Npy,
    Hnswlib,
}

impl Export {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let format = self.format()?;
        ensure!(
            format == Format::Npy || self.metadata.is_none(),
            "only .npy has a file of metadata"
        );
        let store = open_to_read(&self.store)?;
        let snapshot = store.snapshot()?;
        let metadata = (format == Format::Npy)
            .then(|| self.metadata.clone().unwrap_or(metadata_path(&self.file)));
        ensure!(metadata.as_ref() != Some(&self.file), "the metadata needs a file of its own");
        let rows = if format == Format::Hnswlib {
            ensure!(
                self.filter.is_none(),
                "an hnswlib index takes the whole store, without --where"
            );
            ensure!(!self.is_piped(), "an hnswlib index cannot go to standard output");
            let _progress = Progress::waiting("exporting");
            snapshot.export_hnswlib(&self.file)?;
            snapshot.len()
        } else {
            let written = self.write(&snapshot, format, metadata.as_deref());
            written.with_context(|| format!("{} was not written", self.file.display()))?
        };
        let mut sentence = format!("exported {}", counted(rows, "row"));
        if let Some(path) = &metadata {
            sentence += &format!("; the ids and metadata are in {}", path.display());
        }
        let metadata = metadata.as_deref().map(Path::to_string_lossy);
        if self.is_piped() {
            Ok(())
        } else {
            output.report(&json!({"exported": rows, "metadata": metadata}), &sentence)
        }
    }

    fn is_piped(&self) -> bool {
        self.file == Path::new("-")
    }

    fn format(&self) -> Result<Format> {
        let extension = self.file.extension().unwrap_or_default().to_ascii_lowercase();
        Ok(match (self.format, extension.to_str()) {
            (Some(Format::Npy), _) if self.is_piped() && self.metadata.is_none() => {
                bail!("name a file for the ids and metadata with --metadata")
            }
            (Some(format), _) => format,
            (_, Some("jsonl" | "ndjson")) => Format::Jsonl,
            (_, Some("parquet")) => Format::Parquet,
            (_, Some("npy")) => Format::Npy,
            (_, Some("hnsw" | "hnswlib" | "bin")) => Format::Hnswlib,
            _ if self.is_piped() => Format::Jsonl,
            _ => bail!(
                "cannot export in that format: end {} with .jsonl, .parquet, .npy or .hnsw, or name the format with --format",
                self.file.display()
            ),
        })
    }

    /// Writes in order of id, so that an array of numbered rows comes back as it went in.
    fn write(&self, snapshot: &Snapshot, format: Format, metadata: Option<&Path>) -> Result<usize> {
        let mut target = Target::create(&self.file)?;
        let ids = self.sorted_ids(snapshot)?;
        let progress =
            (!self.is_piped()).then(|| Progress::of_rows("exporting", Some(ids.len() as u64)));
        let records = &mut ids.iter().enumerate().map(|(done, id)| {
            interrupt::check()?;
            if let Some(progress) = progress.as_ref().filter(|_| done % 1000 == 0) {
                progress.set(done as u64, done);
            }
            snapshot.get(id)?.context("a record is missing from the index of ids")
        });
        if let Some(path) = metadata {
            let mut rows = Target::create(path)?;
            export::npy(&mut target.out, &mut rows.out, snapshot, records)?;
            rows.finish()?;
        } else if format == Format::Parquet {
            export::parquet(&mut target.out, snapshot, records)?;
        } else {
            export::json_lines(&mut target.out, records)?;
        }
        target.finish()?;
        Ok(ids.len())
    }

    fn sorted_ids(&self, snapshot: &Snapshot) -> Result<Vec<Id>> {
        let _progress = Progress::waiting("listing the records");
        let ids = snapshot
            .scan(self.filter.clone())?
            .map(|record| interrupt::check().and(record).map(|record| record.id));
        let mut ids = ids.collect::<Result<Vec<_>, _>>()?;
        ids.sort_unstable();
        Ok(ids)
    }
}
