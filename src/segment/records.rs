//! The ids and the metadata in a segment.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::container::{Container, Section};
use super::container_writer::ContainerWriter;
use super::gather::Gathered;
use super::id_index;
use crate::distance::kernels::prefetch;
use crate::error::Result;
use crate::id::{IdKind, Key};
use crate::part::{self, IdColumn, Records as _};
use crate::threads::{Workers, runs};

#[derive(Clone)]
pub struct Records {
    pub(super) file: Arc<Container>,
    pub(super) rows: u32,
    id_kind: IdKind,
    /// An integer id, or where a text id ends in `id_text`.
    ids: Section<u64>,
    id_text: Section<u8>,
    id_index: Section<u64>,
    pub(super) metadata_ends: Section<u64>,
    pub(super) metadata: Section<u8>,
}

impl Records {
    /// Returns where each row's metadata ends.
    pub(super) fn write(out: &mut ContainerWriter, rows: &Gathered) -> Result<Vec<u64>> {
        let keys = (0..rows.len()).map(|row| rows.key(row)).collect::<Result<Vec<_>>>()?;
        let id_or_end = |end: &mut u64, key: &Key| {
            *end += key.text().len() as u64;
            Some(if let Key::Int(number) = key { *number } else { *end })
        };
        out.array("ids", keys.iter().scan(0, id_or_end))?;
        out.section("id_text", |out| keys.iter().try_for_each(|key| out.put(key.text())))?;
        out.array("id_index", id_index::build(&keys))?;
        drop(keys);
        out.byte_column(
            ["metadata", "metadata_ends"],
            (0..rows.len()).map(|row| rows.metadata(row)),
        )
    }

    pub(super) fn open(file: &Arc<Container>, id_kind: IdKind, rows: u32) -> Result<Self> {
        Ok(Self {
            file: file.clone(),
            rows,
            id_kind,
            ids: file.section("ids", Some(rows as usize))?,
            id_text: file.section("id_text", None)?,
            id_index: file.section("id_index", Some(id_index::slots(rows as usize)))?,
            metadata_ends: file.section("metadata_ends", Some(rows as usize))?,
            metadata: file.section("metadata", None)?,
        })
    }

    pub(super) fn verify(&self, workers: &Workers) -> Result<()> {
        let verify_row = |row| {
            let broken = |rule| Err(self.file.damaged(format!("row {row}: {rule}")));
            if self.find(self.key(row)?)? != Some(row) {
                return broken("its id is repeated, or missing from the index");
            }
            let json = self.metadata(row)?;
            if !json.is_empty() && serde_json::from_slice::<Map<String, Value>>(json).is_err() {
                return broken("its metadata is not a JSON object");
            }
            Ok(())
        };
        workers.map(runs(0..self.rows, 4096), |mut run| run.try_for_each(verify_row)).map(drop)
    }

    /// The row with this id. No two rows of a segment share one.
    pub fn find(&self, key: Key) -> Result<Option<u32>> {
        // Nearly every search ends within these slots, which are checked together.
        let home = id_index::home(key.stable_hash(), self.id_index.len);
        let near = self.file.checked(self.id_index, home..self.id_index.len.min(home + 32))?;
        let slot = |at: usize| match near.get(at.wrapping_sub(home)) {
            Some(&slot) => Ok(slot),
            None => self.file.checked_one(self.id_index, at),
        };
        id_index::find(self.rows as usize, key, slot, |row| Ok(self.key(row)? == key))
    }

    /// Starts loading what [`find`](Self::find) first reads.
    pub fn prefetch_slot(&self, key: Key) {
        prefetch(
            self.file.unchecked(self.id_index),
            id_index::home(key.stable_hash(), self.id_index.len),
            8,
        );
    }

    pub fn id_column(&self) -> Result<IdColumn<'_>> {
        let file = &self.file;
        Ok(IdColumn { ids: file.checked_whole(self.ids)?, text: file.checked_whole(self.id_text)? })
    }
}

impl part::Records for Records {
    fn key(&self, row: u32) -> Result<Key<'_>> {
        if self.id_kind == IdKind::Integer {
            return self.file.checked_one(self.ids, row as usize).map(Key::Int);
        }
        let text = str::from_utf8(self.file.bytes_of(row, self.ids, self.id_text)?);
        text.map(Key::Text)
            .map_err(|_| self.file.damaged(format!("the id of row {row} is not text")))
    }

    fn metadata(&self, row: u32) -> Result<&[u8]> {
        if self.metadata.len == 0 {
            return Ok(&[]);
        }
        self.file.bytes_of(row, self.metadata_ends, self.metadata)
    }

    fn prefetch_key(&self, row: u32) {
        prefetch(self.file.unchecked(self.ids), row as usize, 1);
    }
}
