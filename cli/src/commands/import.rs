//! `drumlin import`

use anyhow::Result;
use drumlin_formats::import::{Import, Tally};
use drumlin_formats::message::counted;

use crate::output::Output;
use crate::terminal::Terminal;

pub fn run(import: Import, output: &mut Output) -> Result<()> {
    let terminal = Terminal::new();
    let outcome = import.run(terminal.clone());
    terminal.finish();
    let tally @ Tally { imported, replaced, skipped, .. } = outcome?;
    let mut sentence = format!("imported {}", counted(imported, "row"));
    if replaced > 0 {
        sentence += &format!(", replacing {} with the same id", counted(replaced, "row"));
    }
    if skipped > 0 {
        sentence += &format!("; skipped {}", counted(skipped, "bad row"));
    }
    output.report(&tally, &sentence)
}
