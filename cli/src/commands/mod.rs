//! One file for each command.

mod backup;
mod compact;
mod completions;
mod delete;
mod demo;
mod erase;
mod export;
mod facets;
mod get;
mod import;
mod index_text;
mod info;
mod matches;
mod merge;
mod recall;
mod results;
mod search;
mod update;
mod vector_fields;
mod verify;

use std::path::Path;

use anyhow::Result;
use drumlin::{Options, Record, Snapshot, Store, Vector};
use drumlin_formats::import::Import;

use crate::interrupt::catching;
use crate::output::Output;

#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Demo),
    Import(Import),
    IndexText(index_text::IndexText),
    AddVector(vector_fields::AddVector),
    SetDefaultVector(vector_fields::SetDefaultVector),
    DropVector(vector_fields::DropVector),
    Search(Box<search::Search>),
    Get(get::Get),
    Facets(facets::Facets),
    Update(update::Update),
    Delete(delete::Delete),
    ExpireBy(erase::ExpireBy),
    Purge(erase::Purge),
    Export(export::Export),
    Merge(merge::Merge),
    Info(info::Info),
    Compact(compact::Compact),
    Verify(verify::Verify),
    Recall(recall::Recall),
    Backup(backup::Backup),
    Completions(completions::Completions),
}

impl Command {
    pub fn run(self, output: &mut Output) -> Result<()> {
        match self {
            Self::Demo(command) => catching(|| command.run(output)),
            Self::Import(command) => catching(|| import::run(command, output)),
            Self::IndexText(command) => catching(|| command.run(output)),
            Self::AddVector(command) => catching(|| command.run(output)),
            Self::SetDefaultVector(command) => catching(|| command.run(output)),
            Self::DropVector(command) => catching(|| command.run(output)),
            Self::Export(command) => catching(|| command.run(output)),
            Self::Merge(command) => catching(|| command.run(output)),
            Self::Compact(command) => catching(|| command.run(output)),
            Self::Backup(command) => catching(|| command.run(output)),
            Self::ExpireBy(command) => catching(|| command.run(output)),
            Self::Purge(command) => catching(|| command.run(output)),
            Self::Facets(command) => command.run(output),
            Self::Update(command) => command.run(output),
            Self::Search(command) => command.run(output),
            Self::Get(command) => command.run(output),
            Self::Delete(command) => command.run(output),
            Self::Info(command) => command.run(output),
            Self::Verify(command) => command.run(output),
            Self::Recall(command) => command.run(output),
            Self::Completions(command) => command.run(output),
        }
    }
}

/// A record's value in the vector field with this name, or in the default one.
fn value_of(
    mut record: Record,
    field: Option<&str>,
    snapshot: &Snapshot,
) -> Option<Vector<'static>> {
    let name = field.or(snapshot.default_vector())?;
    let is_plain_default = Some(name) == snapshot.default_vector() && !record.vector.is_empty();
    if is_plain_default { Some(record.vector.into()) } else { record.vectors.remove(name) }
}

/// Opens a store without its lock, so that a writer may be at work on it.
fn open_to_read(path: &Path) -> Result<Store> {
    Ok(Options::new().read_only(true).open(path)?)
}
