//! `drumlin merge`

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use drumlin::{Metric, Options, Precision};
use drumlin_formats::import::Sharing;
use drumlin_formats::message::counted;

use crate::output::Output;
use crate::progress::showing_steps;

/// Merge stores, hnswlib files and FAISS files into a store, reusing their graphs
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drumlin merge all monday tuesday
  drumlin merge smaller notes --precision i8
  drumlin merge all a.bin b.bin --metric cosine
  drumlin merge all a.faiss b.faiss --renumber")]
pub struct Merge {
    /// The store to add to; it is created if it is absent
    dest: PathBuf,
    /// Stores, hnswlib indexes, and FAISS's IndexFlat, IndexHNSWFlat and IndexNSGFlat files; the
    /// later wins a repeated id
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// cosine, l2 or dot; a new store needs this if a source is an hnswlib file
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    /// f32, f16 or i8, for a new store [default: that of the sources, or f32 if they differ]
    #[arg(long, value_name = "P")]
    precision: Option<Precision>,
    /// Number the rows of FAISS files without ids one after another, after the highest id
    #[arg(long)]
    renumber: bool,
    #[command(flatten)]
    sharing: Sharing,
}

impl Merge {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let options = self.metric.into_iter().fold(Options::new(), Options::metric);
        let options = self.precision.into_iter().fold(options, Options::precision);
        let merge = |options| {
            drumlin::Merge::new(options).renumber(self.renumber).run(&self.dest, &self.sources)
        };
        let (merged, _) =
            showing_steps("merging", || self.sharing.open(options, merge)).map_err(|error| {
                match error.to_string() {
                    text if text.ends_with("give the metric") => anyhow!("{text} with --metric"),
                    text if text.ends_with("renumber them") => anyhow!("{text} with --renumber"),
                    _ => error.into(),
                }
            })?;
        if output.json {
            return output.json_line(&merged);
        }
        for (source, first) in self.sources.iter().zip(&merged.first_ids) {
            if let Some(first) = first {
                output
                    .line(&format!("the rows of {} are numbered from {first}", source.display()))?;
            }
        }
        let (dest, rows) = (self.dest.display(), counted(merged.rows, "row"));
        output.line(&format!(
            "{dest} holds {rows}; {} replaced by a later source",
            counted(merged.replaced, "row")
        ))
    }
}
