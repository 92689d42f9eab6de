//! `drumlin add-vector`, `set-default-vector` and `drop-vector`

use std::path::PathBuf;

use anyhow::Result;
use drumlin::{Metric, Options, Precision, Store, VectorField, json};
use drumlin_formats::import::Sharing;

use crate::output::Output;

#[derive(clap::Args)]
struct Target {
    /// The store's directory
    store: PathBuf,
    /// The name of the vector field
    name: String,
    #[command(flatten)]
    sharing: Sharing,
}

impl Target {
    fn change(
        &self,
        options: Options,
        change: impl FnOnce(&Store, &str) -> drumlin::Result<()>,
        done: &str,
        output: &mut Output,
    ) -> Result<()> {
        let (store, _) = self.sharing.open_store(options, &self.store)?;
        let (outcome, fields) = (change(&store, &self.name), store.vector_fields());
        outcome.and(store.close())?;
        let sentence = format!("the vector field {:?} {done}", self.name);
        output.report(&json!({"vector_fields": fields}), &sentence)
    }
}

/// Add a vector field to a store, creating the store if need be
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drumlin add-vector shop picture --dim 512
  drumlin add-vector shop hash --dim 64 --metric hamming
  drumlin add-vector notes tokens --dim 128 --multi")]
pub struct AddVector {
    /// The number of values in a vector, or of bits under hamming
    #[arg(long, value_name = "N")]
    dim: usize,
    /// cosine, l2, dot or hamming
    #[arg(long, value_name = "M", default_value = "cosine")]
    metric: Metric,
    /// f32, f16 or i8
    #[arg(long, value_name = "P", default_value = "f32")]
    precision: Precision,
    /// Give each record a matrix of vectors, which is searched by MaxSim
    #[arg(long)]
    multi: bool,
    #[command(flatten)]
    target: Target,
}

impl AddVector {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let field = VectorField::new(self.dim).metric(self.metric).precision(self.precision);
        let add = |store: &Store, name: &str| store.add_vector(name, field.multi(self.multi));
        self.target.change(Options::new().create(true), add, "has been added", output)
    }
}

/// Choose the vector field that a search means if it names none
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  drumlin set-default-vector shop picture")]
pub struct SetDefaultVector {
    #[command(flatten)]
    target: Target,
}

impl SetDefaultVector {
    pub fn run(self, output: &mut Output) -> Result<()> {
        self.target.change(Options::new(), Store::set_default_vector, "is the default", output)
    }
}

/// Remove a vector field from a store and from all its records
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  drumlin drop-vector shop picture")]
pub struct DropVector {
    #[command(flatten)]
    target: Target,
}

impl DropVector {
    pub fn run(self, output: &mut Output) -> Result<()> {
        self.target.change(Options::new(), Store::drop_vector, "has been dropped", output)
    }
}
