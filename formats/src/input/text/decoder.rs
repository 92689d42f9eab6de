//! Turns the bytes of a record into text.

use anyhow::{Result, bail, ensure};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};

use crate::input::row::Place;
use crate::observer::Notes;

#[derive(Clone, Copy, PartialEq)]
pub enum Expected {
    /// There has been nothing but ASCII.
    Unknown,
    Utf8,
    Guessed(&'static Encoding),
    /// UTF-8 made from this encoding, with U+FFFD for what did not fit it.
    Converted(&'static Encoding),
}

pub struct Decoder {
    pub notes: Notes,
    pub expected: Expected,
}

impl Decoder {
    /// What lies `ahead` of the record helps to tell its encoding.
    pub fn decode(&mut self, bytes: Vec<u8>, ahead: &[u8], place: Place) -> Result<String> {
        match (String::from_utf8(bytes), self.expected) {
            (Ok(text), Expected::Converted(encoding)) if text.contains('\u{fffd}') => {
                bail!("it is not {} text; name the right encoding with --encoding", encoding.name())
            }
            (Ok(text), Expected::Unknown) if !text.is_ascii() => {
                self.expected = Expected::Utf8;
                Ok(text)
            }
            (Ok(text), _) => Ok(text),
            (Err(error), Expected::Guessed(encoding)) => Ok(decoded(error.as_bytes(), encoding)),
            (Err(error), Expected::Unknown) => {
                let encoding = guess(&[error.as_bytes(), b"\n", ahead].concat());
                let name = encoding.name();
                // The file has been cut at bytes that might have been parts of its characters.
                ensure!(
                    encoding.is_single_byte(),
                    "it is not UTF-8, but may be {name}; name the encoding with --encoding"
                );
                self.expected = Expected::Guessed(encoding);
                self.notes.say(&format!(
                    "{place} is not UTF-8, so it is read as {name}; --encoding names another"
                ));
                Ok(decoded(error.as_bytes(), encoding))
            }
            (Err(_), _) => bail!("it is not UTF-8, as the rest of the file is taken to be"),
        }
    }
}

/// Where little tells them apart, it is the Western one.
fn guess(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    detector.guess(Some(b"fr"), Utf8Detection::Deny)
}

/// Text in which only the layout matters.
pub fn leniently(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| decoded(error.as_bytes(), WINDOWS_1252))
}

fn decoded(bytes: &[u8], encoding: &'static Encoding) -> String {
    encoding.decode_without_bom_handling(bytes).0.into_owned()
}
