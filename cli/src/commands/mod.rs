//! One file for each command.

mod backup;
mod compact;
mod completions;
mod delete;
mod demo;
mod export;
mod get;
mod import;
mod index_text;
mod info;
mod matches;
mod merge;
mod recall;
mod search;
mod verify;

use std::path::Path;

use anyhow::Result;
use drumlin::{Options, Store};
use drumlin_formats::import::Import;

use crate::interrupt::catching;
use crate::output::Output;

#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Demo),
    Import(Import),
    IndexText(index_text::IndexText),
    Search(Box<search::Search>),
    Get(get::Get),
    Delete(delete::Delete),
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
            Self::Export(command) => catching(|| command.run(output)),
            Self::Merge(command) => catching(|| command.run(output)),
            Self::Compact(command) => catching(|| command.run(output)),
            Self::Backup(command) => catching(|| command.run(output)),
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

/// Opens a store without its lock, so that a writer may be at work on it.
fn open_to_read(path: &Path) -> Result<Store> {
    Ok(Options::new().read_only(true).open(path)?)
}
