//! JSON Lines, and one JSON array of rows.

use anyhow::{Result, anyhow, bail, ensure};
use drumlin::Value;

use super::fields::{row_of, vector_of};
use super::text::{Record, Step, Text};
use super::{Entries, Entry, Reading, Row, entries, excerpt};

pub fn read(mut text: Text, reading: &Reading) -> Result<Entries> {
    let start = text.peek_lines(4)?.0.trim_ascii_start();
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    let is_array = marks.next() == Some(&b'[')
        && marks.next().is_some_and(|mark| b"{[]".contains(mark) || reading.without_vectors);
    let is_indented =
        [b"{\n", b"{\r", b"[\n", b"[\r"].iter().any(|opening| start.starts_with(*opening));
    let (mut values, reading) = (Values { is_array, ..Values::default() }, reading.clone());
    Ok(entries(move || {
        // Line by line where possible, so that a broken row does not take the next ones with it.
        let record = if is_array || is_indented { values.next(&mut text)? } else { text.line()? };
        Ok(record.map(|Record { place, text }| Entry {
            place,
            row: text.and_then(|json| parse(&json, &reading)),
        }))
    }))
}

fn parse(json: &str, reading: &Reading) -> Result<Row> {
    match serde_json::from_str(json).map_err(|error| syntax_error(json, &error))? {
        Value::Object(fields) => row_of(fields, reading),
        Value::Null if reading.without_vectors => Ok(Row::default()),
        list @ Value::Array(_) if !reading.without_vectors => {
            Ok(Row { vector: vector_of(&list)?, ..Row::default() })
        }
        _ => bail!("{} is not a JSON object", excerpt(json)),
    }
}

/// The parser counts lines from the row's start, so the text at fault is shown instead.
fn syntax_error(json: &str, error: &serde_json::Error) -> anyhow::Error {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let line = json.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
    match line.get(error.column().saturating_sub(1)..).filter(|_| !error.is_eof()) {
        Some(rest) => anyhow!("it is not JSON: {cause} at {}", excerpt(rest)),
        None => anyhow!("it is not JSON: {cause}"),
    }
}

/// Cuts out the items of an array, or values that follow one another, by counting brackets.
#[derive(Default)]
struct Values {
    is_array: bool,
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
    is_closed: bool,
}

impl Values {
    fn next(&mut self, text: &mut Text) -> Result<Option<Record>> {
        if self.is_closed {
            let Some(more) = text.line()? else { return Ok(None) };
            bail!("it goes on after the end of the array, on {}", more.place);
        }
        let mut has_begun = false;
        let record = text.record(|byte| {
            let step = self.step(byte, has_begun);
            has_begun |= matches!(step, Step::Keep);
            step
        })?;
        if self.is_closed && !has_begun {
            return self.next(text);
        }
        ensure!(record.is_some() || !self.is_array, "it is cut short: the array is not closed");
        Ok(record)
    }

    fn step(&mut self, byte: u8, has_begun: bool) -> Step {
        if self.is_in_string {
            self.is_in_string = self.is_escaped || byte != b'"';
            self.is_escaped = !self.is_escaped && byte == b'\\';
            return Step::Keep;
        }
        match (byte, self.depth, self.is_array) {
            (b'[', 0, true) => {
                self.depth = 1;
                return Step::Skip;
            }
            (b']', 1, true) => {
                self.is_closed = true;
                return Step::End;
            }
            (b',', 1, true) => return Step::End,
            _ if !has_begun && byte.is_ascii_whitespace() => return Step::Skip,
            (b'\n', 0, false) => return Step::End,
            (b'"', ..) => self.is_in_string = true,
            (b'[' | b'{', ..) => self.depth += 1,
            (b']' | b'}', ..) => {
                self.depth = self.depth.saturating_sub(1).max(self.is_array.into())
            }
            _ => {}
        }
        Step::Keep
    }
}
