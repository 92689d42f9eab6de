//! One change to one id, and its bytes in the log.

use std::borrow::Cow;

use crate::family::ORIGINAL;
use crate::format::{Cursor, put_sized};
use crate::id::Key;

const PUT: u8 = 1;
const DELETE: u8 = 2;
const SET_METADATA: u8 = 3;
/// The ops that follow are of the column family whose number comes next.
const FAMILY: u8 = 4;
const TEXT_ID: u8 = 0x80;

/// Each op states its outcome outright, so replaying a log twice does no harm. A batch has at
/// most one for each id in each column family.
#[derive(Clone, Debug, PartialEq)]
pub enum Op<'a> {
    /// The vector is in its stored form, whose bytes need not be aligned.
    Put {
        key: Key<'a>,
        vector: &'a [u8],
        /// JSON, or no bytes for none.
        metadata: Cow<'a, [u8]>,
        /// The stored form of the sparse vector, or no bytes for none.
        sparse: &'a [u8],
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
        let rest = match self {
            Self::Put { vector, metadata, sparse, .. } => {
                vector.len() + 4 + payload_len(metadata, sparse)
            }
            Self::Delete { .. } => 0,
            Self::SetMetadata { metadata, .. } => 4 + metadata.len(),
        };
        self.head_len() + rest
    }

    /// The bytes of the tag and the id.
    fn head_len(&self) -> usize {
        if let Key::Text(text) = self.key() { 5 + text.len() } else { 9 }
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
        match self {
            Self::Put { vector, metadata, sparse, .. } => {
                out.extend_from_slice(vector);
                out.extend((payload_len(metadata, sparse) as u32).to_le_bytes());
                out.extend_from_slice(metadata);
                if !sparse.is_empty() {
                    out.extend_from_slice(sparse);
                    out.extend((sparse.len() as u32).to_le_bytes());
                    out.push(0);
                }
            }
            Self::SetMetadata { metadata, .. } => put_sized(out, metadata),
            Self::Delete { .. } => {}
        }
    }

    fn decode(cursor: &mut Cursor<'a>, vector_bytes: usize) -> Option<Self> {
        let tag = cursor.u8()?;
        let key = match tag & TEXT_ID {
            0 => Key::Int(cursor.u64()?),
            _ => Key::Text(str::from_utf8(cursor.sized()?).ok()?),
        };
        match tag & !TEXT_ID {
            PUT => {
                let vector = cursor.take(vector_bytes)?;
                let (metadata, sparse) = split_payload(cursor.sized()?);
                Some(Self::Put { key, vector, metadata: metadata.into(), sparse })
            }
            DELETE => Some(Self::Delete { key }),
            SET_METADATA => Some(Self::SetMetadata { key, metadata: cursor.sized()?.into() }),
            _ => None,
        }
    }
}

/// What a batch does to one column family. A batch has them in order of family, and none is empty.
#[derive(Debug, Default)]
pub struct Run<'a> {
    pub family: u32,
    pub ops: Vec<Op<'a>>,
}

impl<'a> Run<'a> {
    /// The bytes before its ops. A batch starts in the original family.
    pub(super) fn header(&self) -> impl Iterator<Item = u8> {
        let all = [FAMILY].into_iter().chain(self.family.to_le_bytes());
        all.take(if self.family == ORIGINAL { 0 } else { usize::MAX })
    }

    pub(super) fn encoded_len(&self) -> usize {
        self.header().count() + self.ops.iter().map(Op::encoded_len).sum::<usize>()
    }

    /// Those of a batch, given the bytes in a vector of each family that exists.
    pub(super) fn decode_all(
        payload: &'a [u8],
        vector_bytes: impl Fn(u32) -> Option<usize>,
    ) -> Option<Vec<Self>> {
        let (mut cursor, mut runs) = (Cursor(payload), Vec::<Self>::new());
        while let Some(&tag) = cursor.0.first() {
            let family = if tag == FAMILY {
                cursor.u8().and(cursor.u32()).filter(|&it| it != ORIGINAL)?
            } else {
                ORIGINAL
            };
            let (bytes, mut ops) = (vector_bytes(family)?, Vec::new());
            while cursor.0.first().is_some_and(|&tag| tag != FAMILY) {
                ops.push(Op::decode(&mut cursor, bytes)?);
            }
            if ops.is_empty() || runs.last().is_some_and(|last| last.family >= family) {
                return None;
            }
            runs.push(Self { family, ops });
        }
        Some(runs)
    }
}

/// A put's payload is its metadata, then perhaps its sparse vector, the length of that, and a zero.
fn payload_len(metadata: &[u8], sparse: &[u8]) -> usize {
    metadata.len() + if sparse.is_empty() { 0 } else { sparse.len() + 5 }
}

/// JSON never ends in a zero, so the last byte tells whether there is a sparse vector.
fn split_payload(payload: &[u8]) -> (&[u8], &[u8]) {
    let with_sparse = || {
        let (both, &len) = payload.strip_suffix(&[0])?.split_last_chunk()?;
        let start = both.len().checked_sub(u32::from_le_bytes(len) as usize)?;
        (len != [0; 4]).then(|| both.split_at(start))
    };
    with_sparse().unwrap_or((payload, &[]))
}

/// The row that a put adds.
#[derive(Clone, Copy)]
pub struct NewRow<'a> {
    pub key: Key<'a>,
    pub vector: Logged<'a>,
    pub metadata: Logged<'a>,
    pub sparse: Logged<'a>,
}

/// A value, and where it lies in the log.
#[derive(Clone, Copy)]
pub struct Logged<'a> {
    pub bytes: &'a [u8],
    pub offset: u64,
}

/// The rows that each run of a batch adds, given the offset of its frame.
pub fn new_rows<'a>(runs: &'a [Run], frame: u64) -> Vec<Vec<NewRow<'a>>> {
    let mut start = frame + 8;
    let of_run = |run: &'a Run| {
        let mut rows = Vec::new();
        start += run.header().count() as u64;
        for op in &run.ops {
            if let Op::Put { key, vector, metadata, sparse } = op {
                let after = |value: Logged| value.offset + value.bytes.len() as u64;
                let vector = Logged { bytes: vector, offset: start + op.head_len() as u64 };
                let metadata = Logged { bytes: metadata, offset: after(vector) + 4 };
                let sparse = Logged { bytes: sparse, offset: after(metadata) };
                rows.push(NewRow { key: *key, vector, metadata, sparse });
            }
            start += op.encoded_len() as u64;
        }
        rows
    };
    runs.iter().map(of_run).collect()
}
