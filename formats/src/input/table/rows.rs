//! The rows of a table, as text.

use anyhow::{Result, anyhow, ensure};

use super::cells::{Cut, Cutter};
use crate::input::row::Place;
use crate::input::text::{MAX_RECORD, Text, too_long};
use crate::observer::Notes;

pub struct Cells {
    pub place: Place,
    pub cells: Result<Vec<String>>,
}

pub struct Rows {
    pub text: Text,
    pub cutter: Cutter,
    pub notes: Notes,
    /// How many of the next rows count even if they are blank. Those then have no cells.
    pub counting_blanks: usize,
}

impl Rows {
    /// The next row that counts.
    pub fn next(&mut self) -> Result<Option<Cells>> {
        loop {
            self.text.finish_line_end()?;
            let place = self.text.place();
            let Some(cut) = self.cut()? else { return Ok(None) };
            self.text.consume(cut.len)?;
            if cut.has_plain_quotes {
                self.notes.say(
                    "quotes that would join whole rows are read as text; --quotes yes joins them",
                );
            }
            let cells = match cut {
                Cut { is_unclosed: true, .. } => Err(anyhow!(
                    "a quote is opened and never closed; if quotes are plain text here, say --quotes no"
                )),
                cut if cut.is_blank() && self.counting_blanks == 0 => continue,
                cut if cut.is_blank() => Ok(Vec::new()),
                cut => cut.cells.into_iter().map(|cell| self.text.decode(cell, place)).collect(),
            };
            self.counting_blanks = self.counting_blanks.saturating_sub(1);
            return Ok(Some(Cells { place, cells }));
        }
    }

    /// Looks ever further ahead, until a row is whole.
    fn cut(&mut self) -> Result<Option<Cut>> {
        let (place, mut wanted) = (self.text.place(), 1);
        loop {
            let ahead = self.text.peek(wanted)?;
            if ahead.is_empty() {
                return Ok(None);
            }
            let (is_at_end, is_at_limit) = (ahead.len() < wanted, ahead.len() > MAX_RECORD);
            if let Some(cut) = self.cutter.row(ahead, is_at_end || is_at_limit) {
                ensure!(
                    !is_at_limit || (cut.len < ahead.len() && !cut.is_unclosed),
                    too_long(place)
                );
                return Ok(Some(cut));
            }
            // A pipe may be slow to send more than it must, so only long rows double the step.
            let step = if ahead.len() < 1 << 20 { 1 } else { ahead.len() };
            wanted = (ahead.len() + step).min(MAX_RECORD + 1);
        }
    }
}
