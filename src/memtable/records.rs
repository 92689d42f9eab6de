//! A memtable's ids and metadata, which are as its log has them.

use std::sync::Arc;

use super::column::Column;
use super::footprint::Footprint;
use super::id_chains::IdChains;
use crate::error::{Error, Result};
use crate::fs::{Allocator, AppendVec};
use crate::id::{IdKind, Key};
use crate::part::{self, IdColumn, Records as _, span_of};
use crate::wal::{MappedLog, NewRow};

pub struct Records {
    id_kind: IdKind,
    /// An integer id, or where a text id ends in `id_text`. Its length is the number of whole rows.
    ids: AppendVec<u64>,
    id_text: AppendVec<u8>,
    id_chains: IdChains,
    metadata: Column,
}

impl Records {
    pub(super) fn new(
        id_kind: IdKind,
        room: Footprint,
        log: Option<&Arc<MappedLog>>,
    ) -> Result<Self> {
        Self::without_ids(id_kind, room, Column::new(room, log)?)
    }

    fn without_ids(id_kind: IdKind, room: Footprint, metadata: Column) -> Result<Self> {
        let private = &mut Allocator::Private;
        let (ids, id_text) =
            (AppendVec::new(private, room.rows)?, AppendVec::new(private, room.id_text)?);
        Ok(Self { id_kind, ids, id_text, id_chains: IdChains::new(room.rows)?, metadata })
    }

    pub(super) fn copy(&self, room: Footprint) -> Result<Self> {
        let copy = Self::without_ids(self.id_kind, room, self.metadata.copy(room)?)?;
        (0..self.rows()).try_for_each(|row| self.key(row).map(|key| copy.push_key(key)))?;
        Ok(copy)
    }

    pub fn rows(&self) -> u32 {
        self.ids.len() as u32
    }

    pub(super) fn footprint(&self) -> Footprint {
        Footprint {
            rows: self.ids.len(),
            id_text: self.id_text.len(),
            payload: self.metadata.bytes(),
        }
    }

    pub(super) fn push(&self, row: &NewRow) {
        self.metadata.set(self.rows(), row.metadata);
        self.push_key(row.key);
    }

    fn push_key(&self, key: Key) {
        self.id_text.extend(key.text());
        self.id_chains.push(key);
        self.ids.extend(&[if let Key::Int(number) = key {
            number
        } else {
            self.id_text.len() as u64
        }]);
    }

    /// The newest of the first `rows` rows that has this id.
    pub fn find(&self, key: Key, rows: u32) -> Option<u32> {
        let has_key = |row| self.key(row).is_ok_and(|found| found == key);
        self.id_chains.candidates(key).find(|&row| row < rows && has_key(row))
    }

    pub fn id_column(&self) -> IdColumn<'_> {
        IdColumn { ids: &self.ids, text: &self.id_text }
    }
}

impl part::Records for Records {
    fn key(&self, row: u32) -> Result<Key<'_>> {
        if self.id_kind == IdKind::Integer {
            return Ok(Key::Int(self.ids[row as usize]));
        }
        let text = str::from_utf8(&self.id_text[span_of(row, |row| Ok(self.ids[row]))?]);
        text.map(Key::Text).map_err(|error| Error::internal(error.to_string()))
    }

    fn metadata(&self, row: u32) -> Result<&[u8]> {
        Ok(self.metadata.get(row))
    }
}
