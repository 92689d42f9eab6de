//! Cuts JSON into pieces by counting brackets, so that a file need not fit in memory.

use anyhow::{Context, Result, bail, ensure};

use crate::input::text::{Record, Step, Text};

/// The text up to the first of `ends` that is outside all strings and brackets, which is consumed
/// too and returned. None at the end of the file.
pub fn piece(text: &mut Text, ends: &[u8]) -> Result<Option<(Record, Option<u8>)>> {
    let (mut depth, mut is_in_string, mut is_escaped) = (0usize, false, false);
    let (mut has_begun, mut end) = (false, None);
    let record = text.record(|byte| {
        if is_in_string {
            is_in_string = is_escaped || byte != b'"';
            is_escaped = !is_escaped && byte == b'\\';
            return Step::Keep;
        }
        match byte {
            _ if !has_begun && byte.is_ascii_whitespace() => return Step::Skip,
            _ if depth == 0 && ends.contains(&byte) => {
                end = Some(byte);
                return Step::End;
            }
            b'"' => is_in_string = true,
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        has_begun = true;
        Step::Keep
    })?;
    Ok(record.map(|record| (record, end)))
}

/// An array or an object that is being read.
pub struct Container {
    closing: u8,
    is_closed: bool,
}

impl Container {
    /// Consumes the `opening` bracket, if that comes next.
    pub fn open(text: &mut Text, opening: u8) -> Result<Option<Self>> {
        let closing = if opening == b'[' { b']' } else { b'}' };
        Ok(text.eat(opening)?.then_some(Self { closing, is_closed: false }))
    }

    fn not_closed(&self) -> String {
        let container = if self.closing == b']' { "array" } else { "object" };
        format!("it is cut short: the {container} is not closed")
    }

    fn has_more(&mut self, text: &mut Text) -> Result<bool> {
        self.is_closed = self.is_closed || text.eat(self.closing)?;
        Ok(!self.is_closed)
    }

    /// The next item of an array.
    pub fn item(&mut self, text: &mut Text) -> Result<Option<Record>> {
        if self.has_more(text)? { self.value(text).map(Some) } else { Ok(None) }
    }

    /// The name of an object's next member. Its [`value`](Self::value) must be read next.
    pub fn name(&mut self, text: &mut Text) -> Result<Option<String>> {
        if !self.has_more(text)? {
            return Ok(None);
        }
        let (Record { place, text }, end) =
            piece(text, b":,}")?.with_context(|| self.not_closed())?;
        ensure!(end.is_some(), self.not_closed());
        match serde_json::from_str(&text.context(place)?) {
            Ok(name) if end == Some(b':') => Ok(Some(name)),
            _ => bail!("{place} is not JSON: a name in quotes and a colon should come next"),
        }
    }

    /// All that comes before the next comma.
    pub fn value(&mut self, text: &mut Text) -> Result<Record> {
        let cut = piece(text, &[b',', self.closing])?;
        let (record, end) = cut.with_context(|| self.not_closed())?;
        self.is_closed = end == Some(self.closing);
        Ok(record)
    }

    /// Moves on after a value that was read as a container itself.
    pub fn end_value(&mut self, text: &mut Text) -> Result<()> {
        let Record { place, text } = self.value(text)?;
        ensure!(text.is_ok_and(|rest| rest.is_empty()), "{place} is not JSON: a comma is missing");
        Ok(())
    }
}
