//! Cuts delimited text into rows of cells.
//!
//! The `csv` crate is not used because it takes neither a space before a quote nor a bare
//! `[1,2]`, and passes over a quote that is never closed.

use anyhow::{Result, anyhow};

use crate::input::Place;
use crate::input::text::{Record, Step, Text};

#[derive(Clone, Copy, PartialEq)]
enum State {
    BeforeCell,
    Bare,
    /// In a bare cell that has been nothing but an opening bracket and numbers.
    List,
    Quoted,
    AfterQuote,
}

impl State {
    fn after(self, byte: u8, delimiter: u8) -> Self {
        let is_in_list = byte.is_ascii_digit() || b".,+-eE ".contains(&byte);
        match (self, byte) {
            (Self::Quoted, b'"') => Self::AfterQuote,
            (Self::Quoted, _) | (Self::BeforeCell | Self::AfterQuote, b'"') => Self::Quoted,
            (Self::List, _) if is_in_list => Self::List,
            (Self::BeforeCell, b' ') => Self::BeforeCell,
            _ if byte == delimiter => Self::BeforeCell,
            (Self::BeforeCell, b'[') => Self::List,
            _ => Self::Bare,
        }
    }
}

pub struct Cells {
    pub place: Place,
    pub cells: Result<Vec<String>>,
}

/// The next row that has a cell that is not blank.
pub fn next(text: &mut Text, delimiter: u8) -> Result<Option<Cells>> {
    loop {
        let mut state = State::BeforeCell;
        let record = text.record(|byte| {
            if byte == b'\n' && state != State::Quoted {
                return Step::End;
            }
            state = state.after(byte, delimiter);
            Step::Keep
        })?;
        let Some(Record { place, text }) = record else { return Ok(None) };
        let cells = match state {
            State::Quoted => Err(anyhow!("a quote is opened and never closed")),
            _ => text.map(|text| split(&text, delimiter)),
        };
        if !cells.as_ref().is_ok_and(|cells| cells.iter().all(|cell| cell.trim().is_empty())) {
            return Ok(Some(Cells { place, cells }));
        }
    }
}

fn split(row: &str, delimiter: u8) -> Vec<String> {
    let row = if delimiter == b' ' { row.trim() } else { row };
    let (mut cells, mut start, mut state) = (Vec::new(), 0, State::BeforeCell);
    for (at, byte) in row.bytes().enumerate() {
        let is_padding = state == State::BeforeCell && byte == b' ';
        state = state.after(byte, delimiter);
        if state == State::BeforeCell && !is_padding {
            cells.push(unquoted(&row[start..at]));
            start = at + 1;
        }
    }
    cells.push(unquoted(&row[start..]));
    cells
}

fn unquoted(cell: &str) -> String {
    let cell = cell.trim_matches(' ');
    match cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')) {
        Some(inside) => inside.replace("\"\"", "\""),
        None => cell.to_owned(),
    }
}
