//! Text in any usual encoding and with any line ends, cut into records of a limited length.

mod decoder;

use std::io::{BufRead, Cursor};

use anyhow::{Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub use self::decoder::leniently;
use self::decoder::{Decoder, Expected};
use super::reading::Reading;
use super::row::Place;
use super::source::Bytes;
use super::stream::Stream;
use crate::observer::Notes;

/// Room for the largest metadata and the longest vector.
pub const MAX_RECORD: usize = 32 << 20;
/// The most that is looked at to tell how a file is laid out.
const MAX_SAMPLE: usize = 8 << 20;

/// What a format makes of the next byte of a record.
pub enum Step {
    Keep,
    /// The byte comes before the record's start.
    Skip,
    /// The byte is dropped, and the record is complete.
    End,
}

/// A line, or a value that may span lines. Its line ends are all `\n`.
pub struct Record {
    pub place: Place,
    /// An error if it is not in the file's encoding.
    pub text: Result<String>,
}

pub struct Text {
    stream: Stream,
    decoder: Decoder,
    line: u64,
    after_return: bool,
}

impl Text {
    pub fn new(bytes: Bytes, reading: &Reading) -> Result<Self> {
        let mut stream = bytes.stream;
        let start = stream.peek(4)?;
        let unmarked = match start {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                bail!("it is UTF-32; save it as UTF-8")
            }
            [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
            [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
            _ => None,
        };
        let (marked, mark_len) = Encoding::for_bom(start).unzip();
        stream.consume(mark_len.unwrap_or(0));
        let expected = match marked.or(reading.encoding).or(unmarked) {
            None => Expected::Unknown,
            Some(encoding) if encoding == UTF_8 => Expected::Utf8,
            Some(encoding) => {
                let mut builder = DecodeReaderBytesBuilder::new();
                stream = Stream::new(builder.encoding(Some(encoding)).build(stream));
                let is_unicode = encoding.output_encoding() == UTF_8;
                if is_unicode { Expected::Utf8 } else { Expected::Converted(encoding) }
            }
        };
        let decoder = Decoder { notes: reading.notes.clone(), expected };
        Ok(Self { stream, decoder, line: 1, after_return: false })
    }

    /// A copy of what [`peek_lines`](Self::peek_lines) gave, to try a layout on.
    pub fn of_sample(sample: &[u8]) -> Self {
        let decoder =
            Decoder { notes: Notes::default(), expected: Expected::Guessed(WINDOWS_1252) };
        let stream = Stream::new(Cursor::new(sample.to_vec()));
        Self { stream, decoder, line: 1, after_return: false }
    }

    /// Where the next byte is.
    pub fn place(&self) -> Place {
        Place::Line(self.line)
    }

    /// What lies ahead, as it is: at least `len` bytes, unless the file ends first.
    pub fn peek(&mut self, len: usize) -> Result<&[u8]> {
        Ok(self.stream.peek(len)?)
    }

    /// Passes over bytes that have been peeked at.
    pub fn consume(&mut self, len: usize) -> Result<()> {
        for &byte in &self.stream.peek(len)?[..len] {
            self.line += u64::from(byte == b'\r' || (byte == b'\n' && !self.after_return));
            self.after_return = byte == b'\r';
        }
        self.stream.consume(len);
        Ok(())
    }

    /// Passes over the line feed of a line end whose carriage return has been consumed.
    pub fn finish_line_end(&mut self) -> Result<()> {
        let is_half = self.after_return && self.peek(1)?.starts_with(b"\n");
        self.consume(is_half.into())
    }

    /// Passes over white space, and then over `mark` if that comes next.
    pub fn eat(&mut self, mark: u8) -> Result<bool> {
        while let Some(&byte) = self.peek(1)?.first()
            && (byte == mark || byte.is_ascii_whitespace())
        {
            self.consume(1)?;
            if byte == mark {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// An error if the bytes are not in the file's encoding.
    pub fn decode(&mut self, bytes: Vec<u8>, place: Place) -> Result<String> {
        self.decoder.decode(bytes, self.stream.peek(0)?, place)
    }

    /// About this many lines, without consuming them, and whether they are the whole file.
    pub fn peek_lines(&mut self, lines: usize) -> Result<(&[u8], bool)> {
        let (mut len, mut feeds, mut returns) = (0, 0, 0);
        while len < MAX_SAMPLE && feeds.max(returns) < lines {
            let Some(&byte) = self.stream.peek(len + 1)?.get(len) else {
                return Ok((self.stream.peek(len)?, true));
            };
            feeds += usize::from(byte == b'\n');
            returns += usize::from(byte == b'\r');
            len += 1;
        }
        Ok((&self.stream.peek(len)?[..len], false))
    }

    /// The next line that is not blank.
    pub fn line(&mut self) -> Result<Option<Record>> {
        let mut has_begun = false;
        self.record(|byte| {
            has_begun |= !byte.is_ascii_whitespace();
            match byte {
                _ if !has_begun => Step::Skip,
                b'\n' => Step::End,
                _ => Step::Keep,
            }
        })
    }

    /// Gathers bytes until `step` or the file ends the record. None if the file has no more.
    pub fn record(&mut self, mut step: impl FnMut(u8) -> Step) -> Result<Option<Record>> {
        let (mut bytes, mut first_line, mut is_complete) = (Vec::new(), self.line, false);
        while !is_complete {
            let (ahead, mut used) = (self.stream.fill_buf()?, 0);
            if ahead.is_empty() {
                break;
            }
            for &byte in ahead {
                used += 1;
                if std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n' {
                    continue;
                }
                let byte = if byte == b'\r' { b'\n' } else { byte };
                self.line += u64::from(byte == b'\n');
                match step(byte) {
                    Step::Keep => bytes.push(byte),
                    Step::Skip => first_line = self.line,
                    Step::End => {
                        is_complete = true;
                        break;
                    }
                }
            }
            self.stream.consume(used);
            ensure!(bytes.len() <= MAX_RECORD, too_long(Place::Line(first_line)));
        }
        let place = Place::Line(first_line);
        let exists = is_complete || !bytes.is_empty();
        Ok(exists.then(|| Record { place, text: self.decode(bytes, place) }))
    }
}

pub fn too_long(place: Place) -> String {
    format!("the row on {place} is longer than the limit of {} MiB", MAX_RECORD >> 20)
}
