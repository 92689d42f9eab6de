//! What a memtable derives from its vectors: their codes, their graph, and its recall curve.
//!
//! An index is in the process's own memory, or in a file that the processes of a shared store have
//! all mapped. Damage to that file can lower the recall, but cannot change a record.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use arc_swap::ArcSwap;

use super::sealed_words::SealedWords;
use crate::distance::{Columns, ColumnsMut, Encoder, Scale, Space, Vectors, sq4_len, sq8_len};
use crate::error::Result;
use crate::fs::{Allocator, AppendVec, Atomics, load_acquire};
use crate::graph::{Copies, GraphBuilder, GraphOptions};
use crate::recall::Curve;
use crate::threads::{Mutex, Workers};

/// The room for a curve, as JSON, in shared memory.
const CURVE_BYTES: usize = 8 << 10;
const COUNTS: usize = Count::Curves as usize + 1;

/// The numbers that an index keeps.
#[derive(Clone, Copy)]
pub enum Count {
    /// The rows that have codes.
    Encoded,
    /// The rows of the turns that have ended, which every process may show.
    Published,
    /// The dead rows that the last repair began with, and those of the last that ended. A copy that
    /// was made during a repair needs another.
    MostDead,
    Repaired,
    /// The rows that there were when the curve was measured, and when it was last found to hold.
    Measured,
    Checked,
    /// The rows in the last checkpoint that was written or read.
    Checkpointed,
    /// How often the curve has been replaced.
    Curves,
}

impl Count {
    /// Those that go with the graph when it is copied.
    pub const OF_GRAPH: [Self; 5] =
        [Self::MostDead, Self::Repaired, Self::Measured, Self::Checked, Self::Checkpointed];
}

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
    pub(super) graph: GraphBuilder,
    counts: Atomics,
    /// The curve, and the count of curves when it was read.
    curve: ArcSwap<Curve>,
    curves_seen: AtomicU32,
    /// Present if the index is shared.
    shared_curve: Option<SealedWords>,
    /// Held while this process changes the graph.
    pub(super) linking: Mutex<Copies>,
}

impl Index {
    /// An empty index in this process's own memory.
    pub fn new(encoder: Encoder, capacity: usize, options: GraphOptions) -> Result<Self> {
        Self::placed(&mut Allocator::Private, Owner::ThisProcess, encoder, capacity, options)
            .inspect(|index| index.graph.initialise())
    }

    /// The index that lies wherever `allocator` leads.
    pub(super) fn placed(
        allocator: &mut Allocator,
        owner: Owner,
        encoder: Encoder,
        capacity: usize,
        options: GraphOptions,
    ) -> Result<Self> {
        let (dim, is_shared) = (encoder.centre.len(), owner != Owner::ThisProcess);
        Ok(Self {
            owner,
            encoder,
            counts: Atomics::new(allocator, COUNTS)?,
            shared_curve: is_shared
                .then(|| SealedWords::new(allocator, CURVE_BYTES))
                .transpose()?,
            graph: GraphBuilder::placed(allocator, capacity as u32, options)?,
            sq4: AppendVec::new(allocator, capacity * sq4_len(dim))?,
            sq4_scales: AppendVec::new(allocator, capacity)?,
            sq8: AppendVec::new(allocator, capacity * sq8_len(dim))?,
            scales: AppendVec::new(allocator, capacity)?,
            curve: ArcSwap::default(),
            curves_seen: AtomicU32::new(0),
            linking: Mutex::default(),
        })
    }

    /// Enough shared memory to [place](Self::placed) an index in.
    pub(super) fn bytes(dim: usize, capacity: usize) -> usize {
        let graph = GraphBuilder::array_lengths(capacity as u32).map(|words| 4 * words);
        let codes = [sq4_len(dim), sq8_len(dim), size_of::<Scale>(), size_of::<Scale>()];
        let arrays = [4 * COUNTS, SealedWords::bytes(CURVE_BYTES)].into_iter().chain(graph);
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
        self.set(Count::Encoded, rows);
        self.set(Count::Published, rows);
        let _linking = other.linking.lock();
        self.graph.restore(&other.graph.image(rows));
        Count::OF_GRAPH.into_iter().for_each(|count| self.set(count, other.get(count)));
        self.set_curve(other.curve());
    }

    pub fn capacity(&self) -> usize {
        self.scales.capacity()
    }

    #[inline]
    pub(super) fn get(&self, count: Count) -> u32 {
        load_acquire(&self.counts[count as usize])
    }

    pub(super) fn set(&self, count: Count, value: u32) {
        self.counts[count as usize].store(value, Ordering::Release);
    }

    /// The rows that have codes, with any that another process has added.
    #[inline]
    pub(super) fn encoded_rows(&self) -> usize {
        let rows = (self.get(Count::Encoded) as usize).min(self.capacity());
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
        self.get(Count::Published).min(self.encoded_rows() as u32)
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
        self.set(Count::Encoded, self.scales.len() as u32);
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

    /// The recall of the graph, as it was last measured by any process.
    pub(super) fn curve(&self) -> Arc<Curve> {
        let curves = self.get(Count::Curves);
        if let Some(shared) = &self.shared_curve
            && curves != self.curves_seen.load(Ordering::Acquire)
        {
            // If it is being replaced again, the count will change again.
            if let Some(curve) = shared.load() {
                self.curve.store(Arc::new(curve));
            }
            self.curves_seen.store(curves, Ordering::Release);
        }
        self.curve.load_full()
    }

    pub(super) fn set_curve(&self, curve: Arc<Curve>) {
        if let Some(shared) = &self.shared_curve {
            shared.store(&*curve);
        }
        self.curve.store(curve);
        self.set(Count::Curves, self.get(Count::Curves).wrapping_add(1));
    }
}
