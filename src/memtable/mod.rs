//! The newest rows, in memory, with a graph that is searched while it grows.
//!
//! Rows are only ever appended. A snapshot is just a count of them, and readers take no lock.

mod id_chains;

use std::borrow::Cow;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex};

use arc_swap::ArcSwap;
use fixedbitset::FixedBitSet;

use self::id_chains::IdChains;
use crate::distance::{
    Columns, Encoded, Encoder, FlatVectors, Scale, Space, Vectors, sq4_len, sq8_len,
};
use crate::error::{Error, Result};
use crate::filter::{Condition, GrowingIndex};
use crate::fs::AppendVec;
use crate::graph::{Copies, DEGREE, Graph, GraphBuilder};
use crate::id::{IdKind, Key};
use crate::merge::Adjacency;
use crate::recall::{self, Curve};
use crate::rows::{Rows, span_of};
use crate::schema::Schema;
use crate::workers::{Workers, lock};

/// A row to append.
#[derive(Clone, Copy)]
pub struct NewRow<'a> {
    pub key: Key<'a>,
    pub vector: &'a [f32],
    pub metadata: &'a [u8],
}

/// The room for text ids, and for metadata, unless the first batch needs more.
const TEXT_CAPACITY: usize = 64 << 20;

/// The graph's recall is measured again each time it has grown by this factor.
const MEASURED_AT_GROWTH: u32 = 4;

/// How much some rows take.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    pub rows: usize,
    id_text: usize,
    metadata: usize,
}

impl Footprint {
    pub fn of(rows: &[NewRow]) -> Self {
        Self {
            rows: rows.len(),
            id_text: rows.iter().map(|row| row.key.text().len()).sum(),
            metadata: rows.iter().map(|row| row.metadata.len()).sum(),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            id_text: self.id_text + other.id_text,
            metadata: self.metadata + other.metadata,
        }
    }
}

pub struct Memtable {
    id_kind: IdKind,
    encoder: Encoder,
    /// An integer id, or where a text id ends in `id_text`.
    ids: AppendVec<u64>,
    id_text: AppendVec<u8>,
    id_chains: IdChains,
    metadata_ends: AppendVec<u64>,
    metadata: AppendVec<u8>,
    vectors: AppendVec<f32>,
    sq4: AppendVec<u8>,
    sq4_scales: AppendVec<Scale>,
    sq8: AppendVec<i8>,
    /// Appended last, so its length is the number of whole rows.
    scales: AppendVec<Scale>,
    graph: GraphBuilder,
    value_index: GrowingIndex,
    curve: ArcSwap<Curve>,
    /// Held while linking.
    copies: Mutex<Copies>,
}

impl Vectors for &[NewRow<'_>] {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        self[row as usize].vector.into()
    }
}

impl Memtable {
    /// An empty memtable with room for `capacity` rows, and at least for its `first` batch.
    pub fn new(
        schema: &Schema,
        id_kind: IdKind,
        capacity: usize,
        first: &[NewRow],
    ) -> Result<Self> {
        let needed = Footprint::of(first);
        let rows = capacity.max(needed.rows);
        let id_text = if id_kind == IdKind::Text { TEXT_CAPACITY.max(needed.id_text) } else { 0 };
        Ok(Self {
            id_kind,
            encoder: Encoder::fit(schema.metric, schema.dim, &first, first.len()),
            ids: AppendVec::new(rows)?,
            id_text: AppendVec::new(id_text)?,
            id_chains: IdChains::new(rows)?,
            metadata_ends: AppendVec::new(rows)?,
            metadata: AppendVec::new(TEXT_CAPACITY.max(needed.metadata))?,
            vectors: AppendVec::new(rows * schema.dim)?,
            sq4: AppendVec::new(rows * sq4_len(schema.dim))?,
            sq4_scales: AppendVec::new(rows)?,
            sq8: AppendVec::new(rows * sq8_len(schema.dim))?,
            scales: AppendVec::new(rows)?,
            graph: GraphBuilder::new(rows as u32, schema.graph_options())?,
            value_index: GrowingIndex::default(),
            curve: ArcSwap::default(),
            copies: Mutex::default(),
        })
    }

    pub fn rows(&self) -> u32 {
        self.scales.len() as u32
    }

    pub fn is_full(&self) -> bool {
        self.scales.len() == self.scales.capacity()
    }

    /// Whether `more` fits after the first `rows` rows.
    pub fn has_room(&self, rows: u32, more: Footprint) -> bool {
        let end = |ends: &[u64]| ends[..rows as usize].last().map_or(0, |&end| end as usize);
        let id_text = if self.id_kind == IdKind::Text { end(&self.ids) } else { 0 };
        let used = Footprint { rows: rows as usize, id_text, metadata: end(&self.metadata_ends) };
        let total = used.plus(more);
        total.rows <= self.scales.capacity()
            && total.id_text <= self.id_text.capacity()
            && total.metadata <= self.metadata.capacity()
    }

    /// Appends rows that there is room for, without linking them. One call runs at a time.
    pub fn append(&self, rows: &[NewRow]) {
        let mut encoded = Encoded::new(&self.encoder);
        for row in rows {
            self.id_text.extend(row.key.text());
            self.ids.extend(&[match row.key {
                Key::Int(number) => number,
                Key::Text(_) => self.id_text.len() as u64,
            }]);
            self.metadata.extend(row.metadata);
            self.metadata_ends.extend(&[self.metadata.len() as u64]);
            self.vectors.extend(row.vector);
            encoded.set(row.vector);
            self.sq4_scales.extend(encoded.sq4_scale.as_slice());
            self.sq4.extend(&encoded.sq4);
            self.sq8.extend(&encoded.code);
            self.id_chains.push(row.key);
            self.scales.extend(&[encoded.scale]);
        }
    }

    /// Takes the page faults of the next `rows` rows, which would otherwise hold up every thread.
    pub fn prepare(&self, rows: usize) {
        let dim = self.encoder.centre.len();
        self.vectors.prepare(rows * dim);
        self.sq8.prepare(rows * sq8_len(dim));
        self.sq4.prepare(rows * sq4_len(dim));
    }

    /// Links into the graph every row that is not in it yet.
    pub fn link(&self, workers: &Workers) -> Result<()> {
        let mut copies = lock(&self.copies);
        let space = self.space();
        self.graph.link(&space, self.beam(space.rows()), &mut copies, workers)?;
        // A full memtable is about to be flushed and measured anyway, so its curve can be staler.
        let growth = if self.is_full() { MEASURED_AT_GROWTH.pow(3) } else { MEASURED_AT_GROWTH };
        if space.rows() / growth >= self.curve.load().rows.max(128) {
            self.curve.store(recall::measure_roughly(&self.graph(), &space, workers)?.into());
        }
        Ok(())
    }

    /// The beam to link with: narrower than usual where that has been finding nearly every row's
    /// neighbours.
    fn beam(&self, rows: u32) -> usize {
        let usual = self.graph.options.beam;
        let enough = self.curve.load().width(DEGREE as f32, 0.99, rows).unwrap_or(usual);
        enough.clamp(usual * 3 / 5, usual)
    }

    /// The recall of the graph, as it was last measured.
    pub fn curve(&self) -> Arc<Curve> {
        self.curve.load_full()
    }

    /// The rows, among the first `rows`, that matched when they were written.
    pub fn select(&self, condition: &Condition, rows: u32) -> Result<FixedBitSet> {
        self.value_index.select(condition, rows, |row| self.metadata(row))
    }

    /// The newest of the first `rows` rows that has this id.
    pub fn find(&self, key: Key, rows: u32) -> Option<u32> {
        let has_key = |row| self.key(row).is_ok_and(|found| found == key);
        self.id_chains.candidates(key).find(|&row| row < rows && has_key(row))
    }

    pub fn space(&self) -> Space<'_> {
        // The scales are counted first, so that the other columns have at least as many rows.
        let columns = Columns {
            scales: &self.scales,
            sq8: &self.sq8,
            sq4: &self.sq4,
            sq4_scales: &self.sq4_scales,
        };
        Space::new(&self.encoder, columns, self)
    }

    pub fn graph(&self) -> Graph<'_, AtomicU32> {
        self.graph.graph()
    }
}

impl Vectors for Memtable {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        FlatVectors { values: &self.vectors, dim: self.encoder.centre.len() }.row(row).into()
    }
}

impl Adjacency for Memtable {
    fn neighbours(&self, row: u32, out: &mut Vec<u32>) {
        self.graph().neighbours(row, out);
    }
}

impl Rows for Memtable {
    fn key(&self, row: u32) -> Result<Key<'_>> {
        if self.id_kind == IdKind::Integer {
            return Ok(Key::Int(self.ids[row as usize]));
        }
        let text = str::from_utf8(&self.id_text[span_of(row, |row| Ok(self.ids[row]))?]);
        text.map(Key::Text).map_err(|error| Error::internal(error.to_string()))
    }

    fn metadata(&self, row: u32) -> Result<&[u8]> {
        Ok(&self.metadata[span_of(row, |row| Ok(self.metadata_ends[row]))?])
    }
}
