//! One file for each command.

mod compact;
mod demo;
mod import;
mod info;
mod search;

use anyhow::Result;

use crate::output::Output;

#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Demo),
    Import(import::Import),
    Search(search::Search),
    Info(info::Info),
    Compact(compact::Compact),
}

impl Command {
    pub fn run(self, output: &mut Output) -> Result<()> {
        match self {
            Self::Demo(command) => command.run(output),
            Self::Import(command) => command.run(output),
            Self::Search(command) => command.run(output),
            Self::Info(command) => command.run(output),
            Self::Compact(command) => command.run(output),
        }
    }
}
