//! A memtable or a segment, as one view sees it.

use std::sync::Arc;

use serde_json::Value;

use crate::distance::Space;
use crate::error::{Error, Result};
use crate::id::Key;
use crate::memtable::Memtable;
use crate::record::Record;
use crate::rows::Rows;
use crate::segment::{Edits, Input, Segment};

#[derive(Clone)]
pub enum Source {
    Memtable(Arc<Memtable>),
    Segment(Arc<Segment>),
}

#[derive(Clone)]
pub struct Part {
    /// The number of the segment, or of the log that a memtable's rows are in.
    pub number: u64,
    pub source: Source,
    /// The rows that this view sees. A memtable may have gained more since.
    pub rows: u32,
    pub edits: Arc<Edits>,
}

impl Part {
    pub fn of_segment(number: u64, segment: Arc<Segment>, edits: Arc<Edits>) -> Self {
        Self { number, rows: segment.rows(), source: Source::Segment(segment), edits }
    }

    pub fn segment(&self) -> Option<&Arc<Segment>> {
        if let Source::Segment(segment) = &self.source { Some(segment) } else { None }
    }

    pub fn memtable(&self) -> Option<&Arc<Memtable>> {
        if let Source::Memtable(memtable) = &self.source { Some(memtable) } else { None }
    }

    pub fn source(&self) -> &dyn Rows {
        match &self.source {
            Source::Memtable(memtable) => &**memtable,
            Source::Segment(segment) => &**segment,
        }
    }

    pub fn space(&self) -> Space<'_> {
        match &self.source {
            Source::Memtable(memtable) => memtable.space(),
            Source::Segment(segment) => segment.space(),
        }
    }

    /// Whether `other` is the same memtable or segment, perhaps at another moment.
    pub fn is_same(&self, other: &Self) -> bool {
        std::ptr::addr_eq(self.source(), other.source())
    }

    pub fn input(&self) -> Input<'_> {
        Input { source: self.source(), rows: self.rows, edits: &self.edits }
    }

    pub fn live(&self) -> usize {
        self.input().live()
    }

    #[inline]
    pub fn is_live(&self, row: u32) -> bool {
        row < self.rows && !self.edits.is_dead(row)
    }

    /// The live row with this id.
    pub fn find(&self, key: Key) -> Result<Option<u32>> {
        let newest = match &self.source {
            Source::Memtable(memtable) => memtable.find(key, self.rows),
            Source::Segment(segment) => segment.find(key)?,
        };
        Ok(newest.filter(|&row| self.is_live(row)))
    }

    pub fn metadata(&self, row: u32) -> Result<Option<Value>> {
        let json = self.source().metadata(row)?;
        let parsed = (!json.is_empty()).then(|| serde_json::from_slice(json)).transpose();
        parsed.map_err(|error| Error::internal(format!("stored metadata is not JSON: {error}")))
    }

    pub fn record(&self, row: u32) -> Result<Record> {
        Ok(Record {
            id: self.source().key(row)?.to_id(),
            vector: self.source().checked_vector(row)?.into_owned(),
            metadata: self.metadata(row)?,
        })
    }
}
