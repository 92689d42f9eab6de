//! One change to one id, and its bytes in the log.

use std::borrow::Cow;

use crate::format::{Cursor, put_sized};
use crate::id::Key;

const PUT: u8 = 1;
const DELETE: u8 = 2;
const SET_METADATA: u8 = 3;
const TEXT_ID: u8 = 0x80;

/// Each op states its outcome outright, so replaying a log twice does no harm. A batch has at
/// most one for each id.
#[derive(Clone, Debug, PartialEq)]
pub enum Op<'a> {
    /// The vector is in its stored form, whose bytes need not be aligned.
    Put {
        key: Key<'a>,
        vector: &'a [u8],
        /// The [metadata and sparse vector](crate::payload).
        payload: Cow<'a, [u8]>,
    },
    Delete {
        key: Key<'a>,
    },
    SetMetadata {
        key: Key<'a>,
        metadata: Cow<'a, [u8]>,
    },
}

impl<'a> Op<'a> {
    pub fn key(&self) -> Key<'a> {
        match self {
            Self::Put { key, .. } | Self::Delete { key } | Self::SetMetadata { key, .. } => *key,
        }
    }

    pub(super) fn encoded_len(&self) -> usize {
        let key = match self.key() {
            Key::Int(_) => 8,
            Key::Text(text) => 4 + text.len(),
        };
        let rest = match self {
            Self::Put { vector, payload, .. } => vector.len() + 4 + payload.len(),
            Self::Delete { .. } => 0,
            Self::SetMetadata { metadata, .. } => 4 + metadata.len(),
        };
        1 + key + rest
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let tag = match self {
            Self::Put { .. } => PUT,
            Self::Delete { .. } => DELETE,
            Self::SetMetadata { .. } => SET_METADATA,
        };
        match self.key() {
            Key::Int(number) => {
                out.push(tag);
                out.extend(number.to_le_bytes());
            }
            Key::Text(text) => {
                out.push(tag | TEXT_ID);
                put_sized(out, text.as_bytes());
            }
        }
        if let Self::Put { vector, .. } = self {
            out.extend_from_slice(vector);
        }
        if let Self::Put { payload: bytes, .. } | Self::SetMetadata { metadata: bytes, .. } = self {
            put_sized(out, bytes);
        }
    }

    pub(super) fn decode(cursor: &mut Cursor<'a>, vector_bytes: usize) -> Option<Self> {
        let tag = cursor.u8()?;
        let key = match tag & TEXT_ID {
            0 => Key::Int(cursor.u64()?),
            _ => Key::Text(str::from_utf8(cursor.sized()?).ok()?),
        };
        match tag & !TEXT_ID {
            PUT => {
                let vector = cursor.take(vector_bytes)?;
                Some(Self::Put { key, vector, payload: cursor.sized()?.into() })
            }
            DELETE => Some(Self::Delete { key }),
            SET_METADATA => Some(Self::SetMetadata { key, metadata: cursor.sized()?.into() }),
            _ => None,
        }
    }
}
