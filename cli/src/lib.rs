//! The command line of drumlin, as a function.

mod commands;
mod input;
mod output;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};

use clap::Parser;

use crate::commands::Command;
use crate::output::{Output, printable};

/// An embedded vector store: a directory that you write embeddings to and search.
#[derive(Parser)]
#[command(name = "drumlin", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON value a line, for programs
    #[arg(long, global = true)]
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
    let mut output = Output::new(arguments.json);
    let Err(error) = arguments.command.run(&mut output).and_then(|()| output.flush()) else {
        return 0;
    };
    if error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
    {
        return 0;
    }
    let _ = output.flush();
    let _ = writeln!(std::io::stderr(), "error: {}", printable(&format!("{error:#}")));
    1
}
