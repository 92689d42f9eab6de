//! The flags that every kind of search has for its results.

use anyhow::{Result, ensure};
use drumlin::Value;
use drumlin_binding::{Keywords, Spelling, reads};

/// Their names are those of the options in the bindings.
#[derive(clap::Args, serde::Serialize)]
#[command(next_help_heading = "Results")]
pub struct Results {
    /// Skip this many results, or groups
    #[arg(long, value_name = "N")]
    offset: Option<usize>,
    #[command(flatten)]
    #[serde(flatten)]
    fields: Fields,
    /// Give each result its vectors; needs --json
    #[arg(long, requires = "json")]
    vectors: bool,
    /// Give the best result of each of the k best groups of records that share this field
    #[arg(long, value_name = "F")]
    group_by: Option<String>,
    /// The results to give from each group [default: 1]
    #[arg(long, value_name = "N", requires = "group_by")]
    per_group: Option<usize>,
    /// A term of the boost, such as {"field": "created", "half_life": 86400, "weight": 0.3}; may be
    /// repeated
    #[arg(long, value_name = "JSON", value_parser = json)]
    boost: Vec<Value>,
    /// From 0 to 1, how much likeness to an earlier result counts against a record
    #[arg(long, value_name = "D")]
    diversity: Option<f32>,
}

#[derive(clap::Args, serde::Serialize)]
pub struct Fields {
    /// Give only these dotted paths of the metadata, or with --fields= none
    #[arg(long, value_name = "F,…", value_parser = paths)]
    pub fields: Option<std::vec::Vec<String>>,
}

fn paths(list: &str) -> Result<Vec<String>> {
    Ok(list.split_terminator(',').map(String::from).collect())
}

pub fn json(text: &str) -> serde_json::Result<Value> {
    serde_json::from_str(text)
}

impl Results {
    pub fn read(&self) -> Result<reads::Results> {
        // As JSON it would be null, which counts as absent.
        ensure!(self.diversity.is_none_or(f32::is_finite), "--diversity must be 0 to 1");
        let mut given = serde_json::to_value(self)?;
        // A whole list of terms will do for one.
        let terms = self
            .boost
            .iter()
            .flat_map(|it| it.as_array().map_or(std::slice::from_ref(it), Vec::as_slice));
        given["boost"] = terms.cloned().collect();
        reads::Results::take(&mut Keywords::new(given, Spelling::Snake)?)
    }
}
