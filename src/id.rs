//! What names a record.

use std::fmt;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};

/// The most bytes in a text id.
pub const MAX_TEXT_ID: usize = 1024;

/// The id of a record. A store holds one kind, fixed by its first write.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Id {
    /// An unsigned 64-bit integer.
    Int(u64),
    /// Text of at most 1,024 bytes.
    Text(String),
}

/// The kind of id that a store holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum IdKind {
    /// [`Id::Int`].
    Integer,
    /// [`Id::Text`].
    Text,
}

impl Id {
    /// The number, if this is an integer id.
    pub fn as_int(&self) -> Option<u64> {
        if let Self::Int(number) = self { Some(*number) } else { None }
    }

    /// The text, if this is a text id.
    pub fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub(crate) fn key(&self) -> Key<'_> {
        match self {
            Self::Int(number) => Key::Int(*number),
            Self::Text(text) => Key::Text(text),
        }
    }
}

/// A borrowed id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key<'a> {
    Int(u64),
    Text(&'a str),
}

impl<'a> Key<'a> {
    pub fn kind(self) -> IdKind {
        match self {
            Self::Int(_) => IdKind::Integer,
            Self::Text(_) => IdKind::Text,
        }
    }

    /// The bytes of a text id; none for an integer.
    pub fn text(self) -> &'a [u8] {
        if let Self::Text(text) = self { text.as_bytes() } else { &[] }
    }

    /// The hash that segments index ids by. It is part of the file format.
    pub fn stable_hash(self) -> u64 {
        match self {
            Self::Int(number) => xxh3_64(&number.to_le_bytes()),
            Self::Text(text) => xxh3_64(text.as_bytes()),
        }
    }

    pub fn to_id(self) -> Id {
        match self {
            Self::Int(number) => Id::Int(number),
            Self::Text(text) => Id::Text(text.to_owned()),
        }
    }

    /// Refuses an id that is too long, or not of the `kind` that a store holds.
    pub fn check(self, kind: Option<IdKind>) -> Result<()> {
        let len = self.text().len();
        if len > MAX_TEXT_ID {
            return Err(Error::invalid(format!(
                "the id has {len} bytes; the limit is {MAX_TEXT_ID}"
            )));
        }
        match kind {
            Some(kind) if kind != self.kind() => Err(Error::invalid(format!(
                "this store has {kind} ids, and {self} is no {kind} id"
            ))),
            _ => Ok(()),
        }
    }
}

/// As error messages show it: text is quoted and escaped.
impl fmt::Display for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(number) => write!(f, "{number}"),
            Self::Text(text) => write!(f, "{text:?}"),
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

impl fmt::Display for IdKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Integer => "integer",
            Self::Text => "text",
        })
    }
}

impl From<u64> for Id {
    fn from(number: u64) -> Self {
        Self::Int(number)
    }
}

impl From<String> for Id {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Id {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl<T: Clone + Into<Id>> From<&T> for Id {
    fn from(id: &T) -> Self {
        id.clone().into()
    }
}
