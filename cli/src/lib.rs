//! The command line of drumlin, as a function.

mod commands;
mod interrupt;
mod output;
mod progress;
mod terminal;

use std::ffi::OsString;
use std::io::{self, ErrorKind};

use clap::Parser;

use crate::commands::Command;
use crate::output::Output;

/// An embedded vector store: a directory that you write embeddings to and search.
#[derive(Parser)]
#[command(
    name = "drumlin",
    version,
    after_help = "Examples:
  drumlin demo
  drumlin import notes vectors.parquet
  drumlin search notes --id 42 -k 5

`drumlin help COMMAND` has more, and RUST_LOG=info shows the log. The exit status is 0 when done, 1 on failure, 2 for wrong usage."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON value a line, for programs
    #[arg(long, global = true, display_order = 100)]
    json: bool,
}

/// Runs a command line, the program's name first. Returns the exit status: 0 done, 1 failed,
/// 2 wrong usage.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments,
        Err(usage) => {
            let _ = usage.print();
            return usage.exit_code() as u8;
        }
    };
    drumlin_binding::logs::to_standard_error();
    let mut output = Output::new(arguments.json);
    let Err(error) = arguments.command.run(&mut output).and_then(|()| output.flush()) else {
        return 0;
    };
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    if causes.any(|cause| cause.kind() == ErrorKind::BrokenPipe) {
        return 0;
    }
    let _ = output.flush();
    progress::say(&format!("error: {error:#}"));
    1
}
