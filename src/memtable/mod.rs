//! The newest rows, in memory, with a graph that is searched while it grows.
//!
//! Rows are only ever appended. A snapshot is just a count of them, and a search of the graph takes
//! no lock. The columns cannot move while they are read, so a memtable grows by being copied into a
//! larger one.

mod footprint;
mod id_chains;
mod indexing;

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use arc_swap::ArcSwap;
use fixedbitset::FixedBitSet;

pub use self::footprint::{Footprint, NewRow};
use self::id_chains::IdChains;
use self::indexing::Linking;
use crate::distance::{
    Columns, Encoded, Encoder, FlatVectors, Scale, Space, Vectors, sq4_len, sq8_len,
};
use crate::error::{Error, Result};
use crate::filter::{Condition, GrowingIndex};
use crate::fs::AppendVec;
use crate::graph::{Graph, GraphBuilder, GraphOptions};
use crate::id::{IdKind, Key};
use crate::merge::Adjacency;
use crate::recall::Curve;
use crate::rows::{Rows, span_of};
use crate::schema::Schema;
use crate::threads::Mutex;

pub struct Memtable {
    id_kind: IdKind,
    encoder: Encoder,
    /// The most that it takes. Its columns may have less room for now.
    limit: Footprint,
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
    value_index: Arc<GrowingIndex>,
    curve: ArcSwap<Curve>,
    /// The dead rows that the last repair began with, and those of the last that ended. A copy that
    /// was made during a repair needs another.
    most_dead_rows: AtomicU32,
    repaired_rows: AtomicU32,
    /// Held while the graph is changed.
    linking: Mutex<Linking>,
}

impl Vectors for &[NewRow<'_>] {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        self[row as usize].vector.into()
    }
}

impl Memtable {
    /// An empty memtable that takes up to `most_rows` rows, and at least its `first` batch.
    pub fn new(
        schema: &Schema,
        id_kind: IdKind,
        most_rows: usize,
        first: &[NewRow],
    ) -> Result<Self> {
        let needed = Footprint::of(first);
        let limit = Footprint::limit(most_rows, id_kind, needed);
        let encoder = Encoder::fit(schema.metric, schema.dim, &first, first.len());
        Self::with_room(id_kind, encoder, schema.graph_options(), needed, limit)
    }

    fn with_room(
        id_kind: IdKind,
        encoder: Encoder,
        graph_options: GraphOptions,
        needed: Footprint,
        limit: Footprint,
    ) -> Result<Self> {
        let Footprint { rows, id_text, metadata } = needed.rounded_up(limit);
        let dim = encoder.centre.len();
        Ok(Self {
            id_kind,
            encoder,
            limit,
            ids: AppendVec::new(rows)?,
            id_text: AppendVec::new(id_text)?,
            id_chains: IdChains::new(rows)?,
            metadata_ends: AppendVec::new(rows)?,
            metadata: AppendVec::new(metadata)?,
            vectors: AppendVec::new(rows * dim)?,
            sq4: AppendVec::new(rows * sq4_len(dim))?,
            sq4_scales: AppendVec::new(rows)?,
            sq8: AppendVec::new(rows * sq8_len(dim))?,
            scales: AppendVec::new(rows)?,
            graph: GraphBuilder::new(rows as u32, graph_options)?,
            value_index: Arc::default(),
            curve: ArcSwap::default(),
            most_dead_rows: AtomicU32::new(0),
            repaired_rows: AtomicU32::new(0),
            linking: Mutex::default(),
        })
    }

    /// A larger copy, if `more` is within the limit after the first `rows` rows but has no room
    /// yet.
    pub fn grown_for(&self, rows: u32, more: Footprint) -> Result<Option<Self>> {
        let needed = self.footprint_of_first(rows).plus(more);
        let room = Footprint {
            rows: self.scales.capacity(),
            id_text: self.id_text.capacity(),
            metadata: self.metadata.capacity(),
        };
        if needed.fits_in(room) {
            return Ok(None);
        }
        let (encoder, options) = (self.encoder.clone(), self.graph.options);
        let mut grown = Self::with_room(self.id_kind, encoder, options, needed, self.limit)?;
        grown.value_index = self.value_index.clone();
        grown.ids.extend(&self.ids);
        grown.id_text.extend(&self.id_text);
        grown.metadata_ends.extend(&self.metadata_ends);
        grown.metadata.extend(&self.metadata);
        grown.vectors.extend(&self.vectors);
        grown.sq4.extend(&self.sq4);
        grown.sq4_scales.extend(&self.sq4_scales);
        grown.sq8.extend(&self.sq8);
        grown.scales.extend(&self.scales);
        for row in 0..self.rows() {
            grown.id_chains.push(self.key(row)?);
        }
        let linking = self.linking.lock();
        grown.graph.copy_from(&self.graph);
        grown.linking.lock().clone_from(&linking);
        grown.most_dead_rows = self.most_dead_rows().into();
        grown.repaired_rows = self.repaired_rows().into();
        grown.curve.store(self.curve());
        Ok(Some(grown))
    }

    pub fn rows(&self) -> u32 {
        self.scales.len() as u32
    }

    pub fn is_full(&self) -> bool {
        self.scales.len() == self.limit.rows
    }

    /// How near it is to the first of its limits, from 0 to 1.
    pub fn fullness(&self) -> f32 {
        self.footprint_of_first(self.rows()).share_of(self.limit)
    }

    pub fn is_linked(&self) -> bool {
        self.graph().rows == self.rows()
    }

    /// Whether `more` is within the limit after the first `rows` rows.
    pub fn has_room(&self, rows: u32, more: Footprint) -> bool {
        self.footprint_of_first(rows).plus(more).fits_in(self.limit)
    }

    fn footprint_of_first(&self, rows: u32) -> Footprint {
        let end = |ends: &[u64]| ends[..rows as usize].last().map_or(0, |&end| end as usize);
        let id_text = if self.id_kind == IdKind::Text { end(&self.ids) } else { 0 };
        Footprint { rows: rows as usize, id_text, metadata: end(&self.metadata_ends) }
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
