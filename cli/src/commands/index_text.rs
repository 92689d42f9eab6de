//! `drumlin index-text`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::{Filter, Options, TextIndex, json};
use drumlin_formats::import::Sharing;
use drumlin_formats::message::{counted, listed};

use crate::output::Output;
use crate::progress::showing_steps;

/// Make the text in some fields of the metadata searchable by its words
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drumlin index-text notes title body.text
  drumlin index-text notes title --language german
  drumlin index-text notes --remove")]
pub struct IndexText {
    /// The store's directory
    store: PathBuf,
    /// The fields, as dotted paths; they replace any that were indexed before
    #[arg(value_name = "FIELD", required_unless_present = "remove")]
    fields: Vec<String>,
    /// The language of the stemmer, or none
    #[arg(long, value_name = "NAME", default_value = "english")]
    language: String,
    /// Remove the index
    #[arg(long, conflicts_with_all = ["fields", "language"])]
    remove: bool,
    #[command(flatten)]
    sharing: Sharing,
}

impl IndexText {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let (store, _) = self.sharing.open_store(Options::new(), &self.store)?;
        let language = Some(&*self.language).filter(|name| !name.eq_ignore_ascii_case("none"));
        let index = TextIndex::new(&self.fields).language(language);
        showing_steps("indexing", || store.index_text(index))?;
        let rows = if self.remove { 0 } else { store.len()? };
        let mut absent = Vec::new();
        for field in &self.fields {
            if rows > 0 && store.count(Filter::field(field).exists(true))? == 0 {
                absent.push(&**field);
            }
        }
        store.close()?;
        let sentence = match self.remove {
            true => "removed the text index".into(),
            false if absent.is_empty() => format!("indexed the text of {}", counted(rows, "row")),
            false => format!("made the text index, but no row has {} yet", listed(absent)),
        };
        output.report(&json!({"indexed": rows}), &sentence)
    }
}
