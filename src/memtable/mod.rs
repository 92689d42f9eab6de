//! The rows of one log, with indexes that are searched while they grow.
//!
//! Rows are only ever appended. A snapshot is just a count of them, and a search of the graph takes
//! no lock. The columns cannot move while they are read, so a memtable grows by being copied into a
//! larger one.

mod column;
mod dense;
mod footprint;
mod id_chains;
mod placement;
mod records;

use std::sync::{Arc, OnceLock};

use self::column::Column;
pub use self::dense::Dense;
use self::footprint::Footprint;
pub use self::placement::{Access, LogId, Placement};
use self::records::Records;
use crate::distance::Encoder;
use crate::error::Result;
use crate::filter::GrowingIndex;
use crate::part::{self, DenseIndex, Indexed, Postings, Source, SparseIndex};
use crate::postings::GrowingPostings;
use crate::schema::Schema;
use crate::text::TextIndex;
use crate::threads::Workers;
use crate::wal::{MappedLog, NewRow};

pub struct Memtable {
    /// The most that this process's writer puts in it, and what it has room for now.
    limit: Footprint,
    room: Footprint,
    /// Where its vectors and metadata are read, unless it has copies.
    log: Option<Arc<MappedLog>>,
    pub records: Records,
    pub dense: Dense,
    /// Made when the first sparse vector comes.
    sparse: OnceLock<Column>,
    derived: Arc<Derived>,
}

/// The indexes that are brought up to date when they are used, so that writes pay nothing for them.
#[derive(Default)]
struct Derived {
    values: GrowingIndex,
    text: GrowingPostings<TextIndex>,
    sparse: GrowingPostings<TextIndex>,
}

impl Memtable {
    /// An empty memtable for a log whose `first` batch of rows is this. Unless it is given an
    /// `encoder`, it fits one to those.
    pub fn new(
        schema: &Schema,
        first: &[NewRow],
        encoder: Option<Encoder>,
        placement: &Placement,
    ) -> Result<Self> {
        let (id_kind, needed) = (first[0].key.kind(), Footprint::of(first));
        let limit = Footprint::limit([placement.most_rows, placement.most_text], id_kind, needed);
        let (room, log) = (needed.rounded_up(limit), placement.mapped.cloned());
        Ok(Self {
            limit,
            room,
            records: Records::new(id_kind, room, log.as_ref())?,
            dense: Dense::new(schema, (first, encoder), room.rows, placement)?,
            sparse: OnceLock::new(),
            derived: Arc::default(),
            log,
        })
    }

    /// A larger copy, if there is no room for `more` rows.
    pub fn grown_for(&self, more: &[NewRow], placement: &Placement) -> Result<Option<Self>> {
        let needed = self.footprint().plus(Footprint::of(more));
        if needed.fits_in(self.room) && self.dense.has_room_for(needed.rows) {
            return Ok(None);
        }
        let room = needed.rounded_up(self.limit);
        self.copy(room, || self.dense.grown(needed.rows, room.rows, placement)).map(Some)
    }

    /// A copy whose dense index is this process's own.
    pub fn detached(&self) -> Result<Self> {
        self.copy(self.room, || self.dense.detached(self.room.rows))
    }

    fn copy(&self, room: Footprint, dense: impl FnOnce() -> Result<Dense>) -> Result<Self> {
        let sparse = self.sparse.get().map(|column| column.copy(room)).transpose()?;
        Ok(Self {
            limit: self.limit,
            room,
            log: self.log.clone(),
            records: self.records.copy(room)?,
            sparse: sparse.map(OnceLock::from).unwrap_or_default(),
            derived: self.derived.clone(),
            dense: dense()?,
        })
    }

    pub fn rows(&self) -> u32 {
        self.records.rows()
    }

    fn footprint(&self) -> Footprint {
        let sparse =
            Footprint { payload: self.sparse.get().map_or(0, Column::bytes), ..Default::default() };
        self.records.footprint().plus(sparse)
    }

    /// About the bytes that its rows take in the log.
    pub fn logged_bytes(&self) -> u64 {
        let Footprint { rows, id_text, payload } = self.footprint();
        (rows * (self.dense.vector_bytes() + 13) + id_text + payload) as u64
    }

    /// The most rows that this process's writer puts in it.
    pub fn most_rows(&self) -> usize {
        self.limit.rows
    }

    pub fn is_full(&self) -> bool {
        self.rows() as usize >= self.limit.rows
    }

    /// How near it is to the first of its limits, from 0 to 1.
    pub fn fullness(&self) -> f32 {
        self.footprint().share_of(self.limit)
    }

    /// Whether it stays within its limit with `more` rows.
    pub fn can_take(&self, more: &[NewRow]) -> bool {
        self.footprint().plus(Footprint::of(more)).fits_in(self.limit)
    }

    /// Appends rows that there is room for, and that have yet to be
    /// [given nodes](Dense::add_nodes). One call runs at a time.
    pub fn append(&self, rows: &[NewRow]) -> Result<()> {
        if self.sparse.get().is_none() && rows.iter().any(|row| !row.sparse.bytes.is_empty()) {
            let _ = self.sparse.set(Column::new(self.room, self.log.as_ref())?);
        }
        for (number, row) in (self.rows()..).zip(rows) {
            self.dense.push(row.vector);
            self.sparse.get().inspect(|column| column.set(number, row.sparse));
            self.records.push(row);
        }
        Ok(())
    }

    /// The index of the values that its rows were written with.
    pub fn values(&self) -> &GrowingIndex {
        &self.derived.values
    }
}

impl SparseIndex for Column {
    fn vector(&self, row: u32) -> Result<&[u8]> {
        Ok(self.get(row))
    }
}

impl Source for Memtable {
    fn records(&self) -> &dyn part::Records {
        &self.records
    }

    fn dense(&self) -> &dyn DenseIndex {
        &self.dense
    }

    fn sparse(&self) -> Option<&dyn SparseIndex> {
        Some(self.sparse.get()?)
    }

    fn postings(&self, indexed: Indexed) -> Option<Postings<'_>> {
        match indexed {
            Indexed::Text(_) => Some(Postings::InMemory(&self.derived.text)),
            Indexed::Sparse => self.sparse.get().map(|_| Postings::InMemory(&self.derived.sparse)),
        }
    }

    fn check(&self, _workers: &Workers) -> Result<()> {
        self.log.as_ref().map_or(Ok(()), |log| log.check())
    }
}
