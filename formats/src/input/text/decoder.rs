//! Turns the bytes of a record into text, guessing no more than is safe.

use anyhow::{Result, bail};
use encoding_rs::{Encoding, WINDOWS_1252};

use crate::input::row::Place;
use crate::observer::Notes;

#[derive(Clone, Copy, PartialEq)]
pub enum Expected {
    /// There has been nothing but ASCII.
    Unknown,
    Utf8,
    Windows1252,
    /// UTF-8 made from this encoding, with U+FFFD for what did not fit it.
    Converted(&'static Encoding),
    /// Only the layout matters.
    Anything,
}

pub struct Decoder {
    pub notes: Notes,
    pub expected: Expected,
}

impl Decoder {
    pub fn decode(&mut self, bytes: Vec<u8>, place: Place) -> Result<String> {
        match (String::from_utf8(bytes), self.expected) {
            (Ok(text), Expected::Converted(encoding)) if text.contains('\u{fffd}') => {
                bail!("it is not {} text; name the right encoding with --encoding", encoding.name())
            }
            (Ok(text), Expected::Unknown) if !text.is_ascii() => {
                self.expected = Expected::Utf8;
                Ok(text)
            }
            (Ok(text), _) => Ok(text),
            (Err(error), Expected::Anything) => Ok(western(error.as_bytes())),
            (Err(error), Expected::Windows1252) => Ok(western(error.as_bytes())),
            (Err(error), Expected::Unknown) if looks_western(error.as_bytes()) => {
                self.expected = Expected::Windows1252;
                self.notes.say(&format!(
                    "{place} is not UTF-8, so it is read as Windows-1252; --encoding names another"
                ));
                Ok(western(error.as_bytes()))
            }
            (Err(_), Expected::Unknown) => {
                bail!(
                    "it is neither UTF-8 nor plainly Windows-1252; name the encoding with --encoding"
                )
            }
            (Err(_), _) => bail!("it is not UTF-8, as the rest of the file is taken to be"),
        }
    }
}

/// Text in which only the layout matters.
pub fn leniently(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| western(error.as_bytes()))
}

fn western(bytes: &[u8]) -> String {
    WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
}

/// Western text has an accent here and there. Other scripts have long runs of high bytes, and
/// damaged UTF-8 still has valid sequences.
fn looks_western(bytes: &[u8]) -> bool {
    bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && !bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()))
        && !bytes.iter().any(|byte| [0x81, 0x8d, 0x8f, 0x90, 0x9d].contains(byte))
}
