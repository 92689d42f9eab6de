//! A memtable's dense index: a vector for each row, and codes and a graph for those that are nodes.

mod checkpoint;
mod index;
mod index_file;

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use fixedbitset::FixedBitSet;

use self::index::{Index, Owner};
use super::placement::Placement;
use crate::distance::{Encoder, Precision, Space, Table, Vectors};
use crate::error::Result;
use crate::fs::{Allocator, AppendVec};
use crate::growing::{Count, GraphWriter, GrowingGraph, Nodes};
use crate::merge::Adjacency;
use crate::part::{DenseIndex, NodeMap};
use crate::schema::Schema;
use crate::sharing::Turn;
use crate::threads::Workers;
use crate::wal::{Logged, MappedLog, NewRow};

/// Among fewer new rows than this, even the dead ones get nodes.
const LEAST_TO_THIN: usize = 1024;

pub struct Dense {
    schema: Schema,
    /// The vector of each row or, if there is a `log`, its offset there.
    vectors: AppendVec<u8>,
    log: Option<Arc<MappedLog>>,
    /// The row of each node.
    rows: AppendVec<u32>,
    /// How many rows, from the first, have been given a node or passed over.
    considered: AtomicU32,
    index: Arc<Index>,
}

/// Stored vectors, whose bytes need not be aligned.
struct Stored<'a>(Vec<&'a [u8]>, Precision);

impl Vectors for Stored<'_> {
    fn vector(&self, at: u32) -> Cow<'_, [f32]> {
        self.1.decode(self.0[at as usize])
    }
}

/// The room that so many rows need in an index. Even one that stays empty has a place.
fn nodes_for(schema: &Schema, rows: usize) -> usize {
    if schema.has_vectors() { rows } else { 1 }
}

impl Dense {
    pub(super) fn new(
        schema: &Schema,
        (first, encoder): (&[NewRow], Option<Encoder>),
        room: usize,
        at: &Placement,
    ) -> Result<Self> {
        let encoder = encoder.unwrap_or_else(|| {
            let vectors = first.iter().map(|row| row.vector.bytes).collect();
            Encoder::fit(schema.metric, schema.dim, &Stored(vectors, schema.precision), first.len())
        });
        let index = match Index::in_file(at, schema, &encoder, None, first.len())? {
            Some(shared) => shared,
            None => Index::new(encoder, nodes_for(schema, room), schema.graph_options())?,
        };
        Self::empty(schema, at.mapped, room, Arc::new(index))
    }

    fn empty(
        schema: &Schema,
        log: Option<&Arc<MappedLog>>,
        room: usize,
        index: Arc<Index>,
    ) -> Result<Self> {
        let width = if log.is_some() { size_of::<u64>() } else { schema.vector_bytes() };
        let private = &mut Allocator::Private;
        let (vectors, rows) =
            (AppendVec::new(private, room * width)?, AppendVec::new(private, room)?);
        Ok(Self { schema: *schema, vectors, log: log.cloned(), rows, considered: 0.into(), index })
    }

    /// A copy with `room` for rows, whose index takes at least `needed` nodes.
    pub(super) fn grown(&self, needed: usize, room: usize, at: &Placement) -> Result<Self> {
        let (index, nodes) = (&self.index, self.nodes().len());
        if !self.is_shared() {
            return self.detached(room);
        }
        if needed <= index.capacity() {
            return self.copy(room, index.clone());
        }
        match Index::in_file(at, &self.schema, &index.encoder, Some((index, nodes)), needed)? {
            Some(larger) => self.copy(room, Arc::new(larger)),
            None => self.detached(room),
        }
    }

    pub(super) fn detached(&self, room: usize) -> Result<Self> {
        let index = Index::new(
            self.index.encoder.clone(),
            nodes_for(&self.schema, room),
            self.growing().builder.options,
        )?;
        index.copy_from(&self.index, self.nodes().len());
        self.copy(room, Arc::new(index))
    }

    fn copy(&self, room: usize, index: Arc<Index>) -> Result<Self> {
        let copy = Self::empty(&self.schema, self.log.as_ref(), room, index)?;
        copy.vectors.extend(&self.vectors);
        copy.rows.extend(&self.rows);
        Ok(Self { considered: self.considered.load(Ordering::Relaxed).into(), ..copy })
    }

    pub(super) fn push(&self, Logged { bytes, offset }: Logged) {
        let offset = offset.to_le_bytes();
        self.vectors.extend(if self.log.is_some() { &offset } else { bytes });
    }

    #[inline]
    fn vector_of_row(&self, row: u32) -> &[u8] {
        let (row, len) = (row as usize, self.vector_bytes());
        match &self.log {
            Some(log) => log.bytes_at(bytemuck::cast_slice(&self.vectors)[row], len),
            None => &self.vectors[row * len..][..len],
        }
    }

    /// Gives nodes to the new rows among the first `rows`, without linking them. One call runs at a
    /// time. Outside a turn, a shared index must have published their codes.
    ///
    /// If most of them are `dead` already, as in a log that rewrites a few records, those get none.
    pub fn add_nodes(
        &self,
        rows: u32,
        dead: &FixedBitSet,
        turn: Option<&Turn>,
        workers: &Workers,
    ) -> Result<()> {
        if !self.schema.has_vectors() {
            return Ok(());
        }
        let new = self.considered.load(Ordering::Relaxed)..rows;
        let mut chosen = Vec::from_iter(new.clone().filter(|&row| !dead.contains(row as usize)));
        if self.is_shared() || new.len() < LEAST_TO_THIN.max(2 * chosen.len()) {
            chosen = new.collect();
        }
        if self.writer(turn).is_some() {
            let encoded = self.index.encoded_rows() - self.rows.len();
            let vectors = chosen.iter().skip(encoded).map(|&row| self.vector_of_row(row));
            let vectors = Stored(vectors.collect(), self.schema.precision);
            self.index.encode(&vectors, vectors.0.len(), workers)?;
        }
        self.rows.extend(&chosen);
        self.considered.fetch_max(rows, Ordering::Relaxed);
        Ok(())
    }

    /// What changes the graph. A process's own may be changed at any time, a shared one only by a
    /// writer in its turn.
    pub fn writer<'a>(&'a self, turn: Option<&'a Turn>) -> Option<GraphWriter<'a>> {
        let may_write = match self.index.owner {
            Owner::ThisProcess => true,
            Owner::WritersWithThis => turn.is_some(),
            Owner::Others => false,
        };
        let (growing, may_link_in_bulk) = (self.growing(), !self.is_shared());
        may_write.then_some(GraphWriter { growing, nodes: self, may_link_in_bulk })
    }

    /// Lets the other processes show every row that has a code.
    pub fn publish(&self, turn: &Turn) {
        if self.writer(Some(turn)).is_some() {
            self.growing().set(Count::Published, self.index.encoded_rows() as u32);
        }
    }

    /// Takes the page faults of the next `rows` rows, which would otherwise hold up every thread.
    pub fn prepare(&self, rows: usize) {
        self.vectors.prepare(if self.log.is_some() { 0 } else { rows * self.vector_bytes() });
        self.index.prepare(rows);
    }

    pub(super) fn has_room_for(&self, rows: usize) -> bool {
        nodes_for(&self.schema, rows) <= self.index.capacity()
    }

    pub(super) fn vector_bytes(&self) -> usize {
        self.schema.vector_bytes()
    }

    /// Whether its codes and graph are in a file that other processes use too.
    pub fn is_shared(&self) -> bool {
        self.index.owner != Owner::ThisProcess
    }

    /// The rows of a shared index that every process may show.
    pub fn published_rows(&self) -> u32 {
        self.index.published_rows()
    }

    pub fn is_linked(&self) -> bool {
        self.linked() >= self.nodes().len()
    }

    pub fn encoder(&self) -> &Encoder {
        &self.index.encoder
    }

    /// The nodes that have codes. The last few may not be in the map yet.
    pub fn space(&self) -> Space<'_> {
        self.index.space(self)
    }

    /// Its own graph, which stays empty while the open graph covers it.
    pub fn growing(&self) -> &GrowingGraph {
        &self.index.growing
    }
}

impl Nodes for Dense {
    fn with_space(&self, task: &mut dyn FnMut(&Space) -> Result<()>) -> Result<()> {
        // The nodes are counted first, so that the space has them all.
        let nodes = self.nodes().len();
        task(&self.space().slice(0..nodes))
    }
}

impl Vectors for Dense {
    fn vector(&self, node: u32) -> Cow<'_, [f32]> {
        self.schema.precision.decode(self.stored_vector(node))
    }

    fn has_vector(&self, node: u32) -> bool {
        (node as usize) < self.rows.len()
    }
}

impl Adjacency for Dense {
    fn neighbours(&self, node: u32, out: &mut Vec<u32>) {
        self.growing().graph().neighbours(node, out);
    }
}

impl DenseIndex for Dense {
    #[inline]
    fn nodes(&self) -> NodeMap<'_> {
        NodeMap::of_rows(&self.rows)
    }

    fn linked(&self) -> u32 {
        self.growing().linked()
    }

    fn precision(&self) -> Precision {
        self.schema.precision
    }

    fn stored_vector(&self, node: u32) -> &[u8] {
        self.vector_of_row(self.nodes().row(node))
    }

    fn codes(&self) -> Option<Table<'_, i8>> {
        // The file of a shared index has no checksums.
        (!self.is_shared()).then(|| self.space().sq8)
    }
}
