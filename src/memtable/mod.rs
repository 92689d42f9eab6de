//! The rows of one log, with a graph that is searched while it grows.
//!
//! Rows are only ever appended. A snapshot is just a count of them, and a search of the graph takes
//! no lock. The columns cannot move while they are read, so a memtable grows by being copied into a
//! larger one.

mod checkpoint;
mod footprint;
mod id_chains;
mod index;
mod index_file;
mod indexing;
mod records;
mod sealed_words;

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

pub use self::footprint::{Footprint, NewRow, NewVectors};
pub use self::index::Index;
pub use self::index_file::reserve_index_file;
use self::records::Records;
use crate::distance::{Encoder, Precision, Space, Vectors};
use crate::error::Result;
use crate::filter::{Condition, GrowingIndex};
use crate::graph::Graph;
use crate::id::Key;
use crate::merge::Adjacency;
use crate::payload;
use crate::recall::Curve;
use crate::rows::{IdColumn, PostingsInMemory, Rows};
use crate::schema::Schema;
use crate::threads::Workers;
use crate::wal::MappedLog;

/// Tells the log that a cache was made for from that of any other store.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct LogId {
    pub store: u64,
    pub number: u64,
}

impl LogId {
    fn to_bytes(self) -> [u8; 16] {
        bytemuck::cast([self.store, self.number])
    }
}

/// What a memtable uses instead of memory of its own.
#[derive(Default)]
pub struct Backing {
    /// For its vectors and metadata.
    pub log: Option<Arc<MappedLog>>,
    /// For its codes and graph.
    pub shared_index: Option<Index>,
}

pub struct Memtable {
    /// The most that this process's writer puts in it.
    limit: Footprint,
    precision: Precision,
    records: Records,
    index: Arc<Index>,
    value_index: Arc<GrowingIndex>,
    postings: Arc<PostingsInMemory>,
    has_sparse: AtomicBool,
    process: u32,
}

impl Memtable {
    /// An empty memtable for up to `most_rows` rows, and at least its `first` batch, which has
    /// rows.
    pub fn new(
        schema: &Schema,
        most_rows: usize,
        first: &[NewRow],
        backing: Backing,
    ) -> Result<Self> {
        let (id_kind, needed) = (first[0].key.kind(), Footprint::of(first));
        let precision = schema.precision;
        let limit = Footprint::limit(most_rows, id_kind, needed);
        let room = needed.rounded_up(limit);
        let index = match backing.shared_index {
            Some(index) => index,
            None => {
                let vectors = NewVectors(first, precision);
                let encoder = Encoder::fit(schema.metric, schema.dim, &vectors, first.len());
                Index::new(encoder, room.rows, schema.graph_options())?
            }
        };
        let records = Records::new(id_kind, schema.vector_bytes(), room, backing.log)?;
        let (value_index, postings, has_sparse) = Default::default();
        Ok(Self {
            limit,
            precision,
            records,
            index: Arc::new(index),
            value_index,
            postings,
            has_sparse,
            process: std::process::id(),
        })
    }

    /// A larger copy, if there is no room for `more` after the first `rows` rows.
    pub fn grown_for(&self, rows: u32, more: Footprint) -> Result<Option<Self>> {
        let needed = self.records.footprint_of_first(rows).plus(more);
        if needed.fits_in(self.records.room) {
            return Ok(None);
        }
        let room = needed.rounded_up(self.limit);
        let index = if self.index.is_shared() {
            self.index.clone()
        } else {
            self.private_index(self.rows(), room)?
        };
        self.copy(self.rows(), room, index).map(Some)
    }

    /// A copy that uses a larger index file.
    pub fn with_index(&self, index: Index) -> Result<Self> {
        self.copy(self.rows(), self.records.room, Arc::new(index))
    }

    /// A copy whose index is this process's own, and so can be changed at any time.
    pub fn detached(&self) -> Result<Self> {
        let (rows, room) = (self.rows(), self.records.room);
        self.copy(rows, room, self.private_index(rows, room)?)
    }

    /// A copy of its first rows, with no graph. It takes no lock.
    pub fn unlinked_copy(&self, rows: u32) -> Result<Self> {
        let index = self.empty_index(self.records.room)?;
        index.copy_codes_from(&self.index, rows);
        self.copy(rows, self.records.room, Arc::new(index))
    }

    /// Whether it came through `fork`, and so may have a lock that no thread will release.
    pub fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    fn copy(&self, rows: u32, room: Footprint, index: Arc<Index>) -> Result<Self> {
        let (records, value_index) = (self.records.copy(rows, room)?, self.value_index.clone());
        let (postings, has_sparse) = (self.postings.clone(), self.has_sparse().into());
        let Self { limit, precision, .. } = *self;
        let process = std::process::id();
        Ok(Self { limit, precision, records, index, value_index, postings, has_sparse, process })
    }

    fn private_index(&self, rows: u32, room: Footprint) -> Result<Arc<Index>> {
        let index = self.empty_index(room)?;
        index.copy_from(&self.index, rows);
        Ok(Arc::new(index))
    }

    fn empty_index(&self, room: Footprint) -> Result<Index> {
        Index::new(self.index.encoder.clone(), room.rows, self.index.graph.options)
    }

    pub fn index(&self) -> &Index {
        &self.index
    }

    pub fn rows(&self) -> u32 {
        self.records.rows()
    }

    pub fn is_full(&self) -> bool {
        self.rows() as usize >= self.limit.rows
    }

    /// How near it is to the first of its limits, from 0 to 1.
    pub fn fullness(&self) -> f32 {
        self.records.footprint_of_first(self.rows()).share_of(self.limit)
    }

    pub fn is_linked(&self) -> bool {
        self.graph().rows >= self.rows()
    }

    /// Whether `more` is within the limit after the first `rows` rows.
    pub fn has_room(&self, rows: u32, more: Footprint) -> bool {
        self.records.footprint_of_first(rows).plus(more).fits_in(self.limit)
    }

    /// Appends rows that there is room for, without linking them. One call runs at a time. A shared
    /// index has their codes already.
    pub fn append(&self, rows: &[NewRow], workers: &Workers) -> Result<()> {
        if !self.index.is_shared() {
            self.index.encode(self.rows(), NewVectors(rows, self.precision), workers)?;
        }
        if rows.iter().any(|row| !payload::split(row.payload).1.is_empty()) {
            self.has_sparse.store(true, Ordering::Release);
        }
        rows.iter().for_each(|row| self.records.push(row));
        Ok(())
    }

    /// Takes the page faults of the next `rows` rows, which would otherwise hold up every thread.
    pub fn prepare(&self, rows: usize) {
        self.records.prepare(rows);
        self.index.prepare(rows);
    }

    /// The recall of the graph, as it was last measured.
    pub fn curve(&self) -> Arc<Curve> {
        self.index.curve()
    }

    /// The rows, among the first `rows`, that matched when they were written.
    pub fn select(&self, condition: &Condition, rows: u32) -> Result<FixedBitSet> {
        self.value_index.select(condition, rows, |row| self.metadata(row))
    }

    /// The newest of the first `rows` rows that has this id.
    pub fn find(&self, key: Key, rows: u32) -> Option<u32> {
        self.records.find(key, rows)
    }

    pub fn id_column(&self) -> IdColumn<'_> {
        self.records.id_column()
    }

    /// The rows that have codes. The last few may have no record yet.
    pub fn space(&self) -> Space<'_> {
        self.index.space(self)
    }

    pub fn graph(&self) -> Graph<'_, AtomicU32> {
        self.index.graph.published()
    }
}

impl Vectors for Memtable {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        self.precision.decode(self.stored_vector(row))
    }

    fn has_vector(&self, row: u32) -> bool {
        row < self.rows()
    }
}

impl Adjacency for Memtable {
    fn neighbours(&self, row: u32, out: &mut Vec<u32>) {
        self.graph().neighbours(row, out);
    }
}

impl Rows for Memtable {
    fn key(&self, row: u32) -> Result<Key<'_>> {
        self.records.key(row)
    }

    fn precision(&self) -> Precision {
        self.precision
    }

    fn stored_vector(&self, row: u32) -> &[u8] {
        self.records.vector_bytes(row)
    }

    fn metadata(&self, row: u32) -> Result<&[u8]> {
        Ok(payload::split(self.records.payload(row)?).0)
    }

    fn sparse(&self, row: u32) -> Result<&[u8]> {
        Ok(payload::split(self.records.payload(row)?).1)
    }

    fn has_sparse(&self) -> bool {
        self.has_sparse.load(Ordering::Acquire)
    }

    fn postings_in_memory(&self) -> Option<&PostingsInMemory> {
        Some(&self.postings)
    }

    fn check(&self, _workers: &Workers) -> Result<()> {
        self.records.log().map_or(Ok(()), |log| log.check())
    }
}
