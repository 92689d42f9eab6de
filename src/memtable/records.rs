//! A memtable's ids, vectors and payloads, which are all as its log has them.

use std::sync::Arc;

use super::footprint::{Footprint, NewRow};
use super::id_chains::IdChains;
use crate::error::{Error, Result};
use crate::fs::{Allocator, AppendVec};
use crate::id::{IdKind, Key};
use crate::rows::{IdColumn, span_of};
use crate::wal::MappedLog;

pub struct Records {
    id_kind: IdKind,
    vector_bytes: usize,
    /// What the columns have room for.
    pub room: Footprint,
    /// An integer id, or where a text id ends in `id_text`.
    ids: AppendVec<u64>,
    id_text: AppendVec<u8>,
    id_chains: IdChains,
    values: Values,
    /// Appended last, so its length is the number of whole rows.
    payload_ends: AppendVec<u64>,
}

enum Values {
    /// A store's only writer has copies, which outlive a failure of its log.
    Copied { vectors: AppendVec<u8>, payload: AppendVec<u8> },
    /// Others read the log itself. This has where each row's vector and payload start.
    InLog { log: Arc<MappedLog>, starts: AppendVec<[u64; 2]> },
}

impl Records {
    /// Their vectors and payloads stay in the `log`, if one is given.
    pub fn new(
        id_kind: IdKind,
        vector_bytes: usize,
        room: Footprint,
        log: Option<Arc<MappedLog>>,
    ) -> Result<Self> {
        let private = &mut Allocator::Private;
        let values = match log {
            Some(log) => Values::InLog { log, starts: AppendVec::new(private, room.rows)? },
            None => Values::Copied {
                vectors: AppendVec::new(private, room.rows * vector_bytes)?,
                payload: AppendVec::new(private, room.payload)?,
            },
        };
        Ok(Self {
            id_kind,
            vector_bytes,
            room,
            ids: AppendVec::new(private, room.rows)?,
            id_text: AppendVec::new(private, room.id_text)?,
            id_chains: IdChains::new(room.rows)?,
            values,
            payload_ends: AppendVec::new(private, room.rows)?,
        })
    }

    /// A copy of the first `rows` rows, with this much room.
    pub fn copy(&self, rows: u32, room: Footprint) -> Result<Self> {
        let copy = Self::new(self.id_kind, self.vector_bytes, room, self.log().cloned())?;
        for row in 0..rows {
            let (key, payload) = (self.key(row)?, self.payload(row)?);
            let row_starts = match &self.values {
                Values::InLog { starts, .. } => starts[row as usize],
                Values::Copied { .. } => [0; 2],
            };
            copy.push_at(&NewRow { key, vector: self.vector_bytes(row), payload }, row_starts);
        }
        Ok(copy)
    }

    pub fn log(&self) -> Option<&Arc<MappedLog>> {
        if let Values::InLog { log, .. } = &self.values { Some(log) } else { None }
    }

    pub fn rows(&self) -> u32 {
        self.payload_ends.len() as u32
    }

    pub fn footprint_of_first(&self, rows: u32) -> Footprint {
        let end = |ends: &[u64]| ends[..rows as usize].last().map_or(0, |&end| end as usize);
        let id_text = if self.id_kind == IdKind::Text { end(&self.ids) } else { 0 };
        Footprint { rows: rows as usize, id_text, payload: end(&self.payload_ends) }
    }

    /// Appends a row that there is room for. One call runs at a time.
    pub fn push(&self, row: &NewRow) {
        let starts =
            |log: &Arc<MappedLog>| [row.vector, row.payload].map(|part| log.position_of(part));
        self.push_at(row, self.log().map(starts).unwrap_or_default());
    }

    fn push_at(&self, row: &NewRow, starts_in_log: [u64; 2]) {
        self.id_text.extend(row.key.text());
        self.ids.extend(&[match row.key {
            Key::Int(number) => number,
            Key::Text(_) => self.id_text.len() as u64,
        }]);
        match &self.values {
            Values::Copied { vectors, payload } => {
                vectors.extend(row.vector);
                payload.extend(row.payload);
            }
            Values::InLog { starts, .. } => starts.extend(&[starts_in_log]),
        }
        self.id_chains.push(row.key);
        let start = self.payload_ends.last().unwrap_or(&0);
        self.payload_ends.extend(&[start + row.payload.len() as u64]);
    }

    /// Takes the page faults of the next `rows` rows.
    pub fn prepare(&self, rows: usize) {
        if let Values::Copied { vectors, .. } = &self.values {
            vectors.prepare(rows * self.vector_bytes);
        }
    }

    /// The newest of the first `rows` rows that has this id.
    pub fn find(&self, key: Key, rows: u32) -> Option<u32> {
        let has_key = |row| self.key(row).is_ok_and(|found| found == key);
        self.id_chains.candidates(key).find(|&row| row < rows && has_key(row))
    }

    pub fn key(&self, row: u32) -> Result<Key<'_>> {
        if self.id_kind == IdKind::Integer {
            return Ok(Key::Int(self.ids[row as usize]));
        }
        let text = str::from_utf8(&self.id_text[span_of(row, |row| Ok(self.ids[row]))?]);
        text.map(Key::Text).map_err(|error| Error::internal(error.to_string()))
    }

    pub fn id_column(&self) -> IdColumn<'_> {
        IdColumn { ids: &self.ids, text: &self.id_text }
    }

    #[inline]
    pub fn vector_bytes(&self, row: u32) -> &[u8] {
        let rest = match &self.values {
            Values::Copied { vectors, .. } => &vectors[row as usize * self.vector_bytes..],
            Values::InLog { log, starts } => &log.frames()[starts[row as usize][0] as usize..],
        };
        &rest[..self.vector_bytes]
    }

    pub fn payload(&self, row: u32) -> Result<&[u8]> {
        let span = span_of(row, |row| Ok(self.payload_ends[row]))?;
        Ok(match &self.values {
            Values::Copied { payload, .. } => &payload[span],
            Values::InLog { log, starts } => {
                &log.frames()[starts[row as usize][1] as usize..][..span.len()]
            }
        })
    }
}
