//! Standard output: tables for people, or JSON for programs.

use std::io::{BufWriter, Stdout, Write};

use anyhow::Result;
use console::{Term, measure_text_width, truncate_str};
use drumlin::Value;
use drumlin_formats::message::printable;
use serde::Serialize;

pub struct Output {
    pub json: bool,
    out: BufWriter<Stdout>,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, out: BufWriter::new(std::io::stdout()) }
    }

    pub fn line(&mut self, text: &str) -> Result<()> {
        Ok(writeln!(self.out, "{}", printable(text))?)
    }

    /// Prints text that is this program's own.
    pub fn verbatim(&mut self, text: &[u8]) -> Result<()> {
        Ok(self.out.write_all(text)?)
    }

    pub fn json_line(&mut self, value: &impl Serialize) -> Result<()> {
        self.line(&serde_json::to_string(value)?)
    }

    /// Prints `value` for programs, or `sentence` for people.
    pub fn report(&mut self, value: &impl Serialize, sentence: &str) -> Result<()> {
        if self.json { self.json_line(value) } else { self.line(sentence) }
    }

    /// Prints rows in aligned columns.
    pub fn table<const N: usize>(
        &mut self,
        rows: impl IntoIterator<Item = [String; N]>,
    ) -> Result<()> {
        let rows: Vec<_> = rows.into_iter().map(|row| row.map(|cell| printable(&cell))).collect();
        let width = |column: usize| rows.iter().map(|row| measure_text_width(&row[column])).max();
        let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
        // A terminal would wrap a long line across the columns.
        let room = Term::stdout().size_checked().map_or(usize::MAX, |(_, columns)| columns.into());
        for row in &rows {
            let pad = |(cell, width): (&String, usize)| {
                cell.clone() + &" ".repeat(width + 2 - measure_text_width(cell))
            };
            let line: String = row.iter().zip(widths).map(pad).collect();
            self.line(&truncate_str(line.trim_end(), room, "…"))?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        Ok(self.out.flush()?)
    }
}

/// Metadata as a table shows it.
pub fn cell_of(metadata: &Option<Value>) -> String {
    metadata.as_ref().map(ToString::to_string).unwrap_or_default()
}
