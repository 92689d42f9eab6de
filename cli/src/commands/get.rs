//! `drumlin get`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use drumlin::{Record, Vector};
use drumlin_formats::import::parse_id;
use drumlin_formats::message::{counted, printable};

use super::open_to_read;
use super::results::Fields;
use crate::output::{Output, cell_of};

/// The values of a vector that a table shows.
const SHOWN: usize = 4;

/// Show records by id
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  drumlin get notes 42 43\n  drumlin get notes 42 --json")]
pub struct Get {
    /// The store's directory
    store: PathBuf,
    /// The ids; if one is absent, the others are shown and the command fails
    #[arg(required = true, value_name = "ID")]
    ids: Vec<String>,
    #[command(flatten)]
    fields: Fields,
}

impl Get {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let snapshot = open_to_read(&self.store)?.snapshot()?;
        let (mut records, mut absent) = (Vec::new(), Vec::new());
        for text in &self.ids {
            let id = parse_id(text, snapshot.id_kind())?;
            let record = match &self.fields.fields {
                Some(fields) => snapshot.get_fields(id, fields)?,
                None => snapshot.get(id)?,
            };
            match record {
                Some(record) => records.push(record),
                None => absent.push(text.as_str()),
            }
        }
        if output.json {
            records.iter().try_for_each(|record| output.json_line(record))?;
        } else if !records.is_empty() {
            let header = ["id", "vector", "metadata"].map(String::from);
            output.table([header].into_iter().chain(records.iter().map(describe)))?;
        }
        ensure!(absent.is_empty(), "there is no record {}", absent.join(", "));
        Ok(())
    }
}

fn describe(Record { id, vector, vectors, metadata, .. }: &Record) -> [String; 3] {
    let default = (!vector.is_empty()).then(|| start_of(&vector.into()));
    let named = vectors.iter().map(|(name, it)| format!("{}: {}", printable(name), start_of(it)));
    let values = Vec::from_iter(default.into_iter().chain(named));
    [id.to_string(), values.join(", "), cell_of(metadata)]
}

fn start_of(value: &Vector) -> String {
    let (mut shown, len): (Vec<_>, _) = match value {
        Vector::Floats(all) => {
            (all.iter().take(SHOWN).map(|it| format!("{it:.4}")).collect(), all.len())
        }
        Vector::Bits(all) => {
            (all.iter().take(SHOWN).map(|it| format!("{it:08b}")).collect(), all.len())
        }
        matrix => return counted(matrix.rows().len(), "vector"),
    };
    if len > SHOWN {
        shown.push(format!("… {} more", len - SHOWN));
    }
    format!("[{}]", shown.join(", "))
}
