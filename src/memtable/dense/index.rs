//! What a memtable derives from its vectors: their codes, their graph, and its recall curve.
//!
//! An index is in the process's own memory, or in a file that the processes of a shared store have
//! all mapped. Damage to that file can lower the recall, but cannot change a record.

use crate::distance::{Columns, ColumnsMut, Encoder, Scale, Space, Vectors, sq4_len, sq8_len};
use crate::error::Result;
use crate::fs::{Allocator, AppendVec};
use crate::graph::GraphOptions;
use crate::growing::{Count, GrowingGraph};
use crate::threads::Workers;

/// Whose memory an index is in.
#[derive(Clone, Copy, PartialEq)]
pub enum Owner {
    ThisProcess,
    /// That of a shared store's writers, of which this process is one.
    WritersWithThis,
    /// Theirs too, but mapped so that it can only be read.
    Others,
}

pub struct Index {
    pub owner: Owner,
    pub encoder: Encoder,
    sq4: AppendVec<u8>,
    sq4_scales: AppendVec<Scale>,
    sq8: AppendVec<i8>,
    /// Appended last, so its length is the number of whole codes.
    scales: AppendVec<Scale>,
    pub(super) growing: GrowingGraph,
}

impl Index {
    /// An empty index in this process's own memory.
    pub fn new(encoder: Encoder, capacity: usize, options: GraphOptions) -> Result<Self> {
        Self::placed(&mut Allocator::Private, Owner::ThisProcess, encoder, capacity, options)
            .inspect(|index| index.growing.builder.initialise())
    }

    /// The index that lies wherever `allocator` leads.
    pub(super) fn placed(
        allocator: &mut Allocator,
        owner: Owner,
        encoder: Encoder,
        capacity: usize,
        options: GraphOptions,
    ) -> Result<Self> {
        let dim = encoder.centre.len();
        Ok(Self {
            owner,
            encoder,
            growing: GrowingGraph::placed(allocator, capacity as u32, options)?,
            sq4: AppendVec::new(allocator, capacity * sq4_len(dim))?,
            sq4_scales: AppendVec::new(allocator, capacity)?,
            sq8: AppendVec::new(allocator, capacity * sq8_len(dim))?,
            scales: AppendVec::new(allocator, capacity)?,
        })
    }

    /// Enough shared memory to [place](Self::placed) an index in.
    pub(super) fn bytes(dim: usize, capacity: usize) -> usize {
        let codes = [sq4_len(dim), sq8_len(dim), size_of::<Scale>(), size_of::<Scale>()];
        let arrays = GrowingGraph::array_bytes(capacity as u32);
        let arrays = arrays.chain(codes.map(|bytes| bytes * capacity));
        arrays.map(|bytes| bytes.next_multiple_of(Allocator::ALIGNMENT)).sum()
    }

    /// Makes this empty index a copy of the first `rows` rows of `other`.
    pub(super) fn copy_from(&self, other: &Self, rows: u32) {
        let (dim, len) = (self.encoder.centre.len(), rows as usize);
        self.sq4.extend(&other.sq4[..len * sq4_len(dim)]);
        self.sq4_scales.extend(&other.sq4_scales[..other.sq4_scales.len().min(len)]);
        self.sq8.extend(&other.sq8[..len * sq8_len(dim)]);
        self.scales.extend(&other.scales[..len]);
        self.growing.set(Count::Encoded, rows);
        self.growing.set(Count::Published, rows);
        let (ours, theirs) = (&self.growing, &other.growing);
        let _linking = theirs.linking.lock();
        ours.builder.restore(&theirs.builder.image(rows));
        Count::OF_GRAPH.into_iter().for_each(|count| ours.set(count, theirs.get(count)));
        ours.set_curve(theirs.curve());
    }

    pub fn capacity(&self) -> usize {
        self.scales.capacity()
    }

    /// The rows that have codes, with any that another process has added.
    #[inline]
    pub(super) fn encoded_rows(&self) -> usize {
        let rows = (self.growing.get(Count::Encoded) as usize).min(self.capacity());
        if rows > self.scales.len() {
            let dim = self.encoder.centre.len();
            self.sq4.take_in(rows * sq4_len(dim));
            self.sq4_scales.take_in(rows);
            self.sq8.take_in(rows * sq8_len(dim));
            self.scales.take_in(rows);
        }
        self.scales.len()
    }

    /// The rows that every process may show.
    pub fn published_rows(&self) -> u32 {
        self.growing.get(Count::Published).min(self.encoded_rows() as u32)
    }

    /// Appends the codes of the first `rows` of `vectors`. One call runs at a time.
    pub fn encode(&self, vectors: &dyn Vectors, rows: usize, workers: &Workers) -> Result<()> {
        if rows == 0 {
            return Ok(());
        }
        let dim = self.encoder.centre.len();
        let mut scales = self.scales.appending(rows);
        let mut sq8 = self.sq8.appending(rows * sq8_len(dim));
        let mut sq4 = self.sq4.appending(rows * sq4_len(dim));
        let mut sq4_scales = self.sq4_scales.appending(if sq4.is_empty() { 0 } else { rows });
        let columns = ColumnsMut {
            sq8: &mut sq8,
            scales: &mut scales,
            sq4: &mut sq4,
            sq4_scales: &mut sq4_scales,
        };
        self.encoder.encode_all(vectors, columns, &workers.uninterruptible())?;
        drop((sq4_scales, sq4, sq8, scales));
        self.growing.set(Count::Encoded, self.scales.len() as u32);
        Ok(())
    }

    /// Takes the page faults of the next `rows` rows.
    pub(super) fn prepare(&self, rows: usize) {
        let dim = self.encoder.centre.len();
        self.sq8.prepare(rows * sq8_len(dim));
        self.sq4.prepare(rows * sq4_len(dim));
    }

    #[inline]
    pub(super) fn space<'a>(&'a self, vectors: &'a dyn Vectors) -> Space<'a> {
        // The scales are counted first, so that the other columns have at least as many rows.
        let rows = self.encoded_rows();
        let columns = Columns {
            scales: &self.scales[..rows],
            sq8: &self.sq8,
            sq4: &self.sq4,
            sq4_scales: &self.sq4_scales,
        };
        Space::new(&self.encoder, columns, vectors)
    }
}
