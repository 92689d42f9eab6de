//! A graph that is searched while nodes are linked into it and taken out of it, with its recall
//! curve. A memtable has one, and so does the open graph that covers several parts.

mod sealed_words;
mod writer;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use arc_swap::ArcSwap;

pub use self::sealed_words::SealedWords;
pub use self::writer::{GraphWriter, Nodes};
use crate::error::Result;
use crate::fs::{Allocator, Atomics, load_acquire};
use crate::graph::{Copies, Graph, GraphBuilder, GraphOptions};
use crate::recall::Curve;
use crate::threads::Mutex;

/// The room for a curve, as JSON, in shared memory.
const CURVE_BYTES: usize = 8 << 10;
const COUNTS: usize = Count::Curves as usize + 1;

/// The numbers that are kept with a graph.
#[derive(Clone, Copy)]
pub enum Count {
    /// The rows of a memtable that have codes.
    Encoded,
    /// Its rows from the turns that have ended, which every process may show.
    Published,
    /// The dead nodes that the last repair began with, and those of the last that ended. A copy that
    /// was made during a repair needs another.
    MostDead,
    Repaired,
    /// The nodes that there were when the curve was measured, and when it was last found to hold.
    Measured,
    Checked,
    /// The nodes in the last checkpoint that was written or read.
    Checkpointed,
    /// How often the curve has been replaced.
    Curves,
}

impl Count {
    /// Those that go with the graph when it is copied.
    pub const OF_GRAPH: [Self; 5] =
        [Self::MostDead, Self::Repaired, Self::Measured, Self::Checked, Self::Checkpointed];
}

pub struct GrowingGraph {
    counts: Atomics,
    /// Present if the graph is in shared memory.
    shared_curve: Option<SealedWords>,
    pub builder: GraphBuilder,
    /// The curve, and the count of curves when it was read.
    curve: ArcSwap<Curve>,
    curves_seen: AtomicU32,
    /// Held while this process changes the graph.
    pub linking: Mutex<Copies>,
}

impl GrowingGraph {
    /// The graph that lies wherever `allocator` leads. A new one's builder must be initialised.
    pub fn placed(allocator: &mut Allocator, capacity: u32, options: GraphOptions) -> Result<Self> {
        let is_shared = matches!(allocator, Allocator::Shared { .. });
        Ok(Self {
            counts: Atomics::new(allocator, COUNTS)?,
            shared_curve: is_shared
                .then(|| SealedWords::new(allocator, CURVE_BYTES))
                .transpose()?,
            builder: GraphBuilder::placed(allocator, capacity, options)?,
            curve: ArcSwap::default(),
            curves_seen: AtomicU32::new(0),
            linking: Mutex::default(),
        })
    }

    /// The bytes in each of the arrays that it takes of shared memory.
    pub fn array_bytes(capacity: u32) -> impl Iterator<Item = usize> {
        let builder = GraphBuilder::array_lengths(capacity).map(|words| 4 * words);
        [4 * COUNTS, SealedWords::bytes(CURVE_BYTES)].into_iter().chain(builder)
    }

    /// The graph that searches get.
    pub fn graph(&self) -> Graph<'_, AtomicU32> {
        self.builder.published()
    }

    /// How many nodes, from the first, are linked.
    pub fn linked(&self) -> u32 {
        self.graph().rows
    }

    #[inline]
    pub fn get(&self, count: Count) -> u32 {
        load_acquire(&self.counts[count as usize])
    }

    pub fn set(&self, count: Count, value: u32) {
        self.counts[count as usize].store(value, Ordering::Release);
    }

    /// The recall of the graph, as it was last measured by any process.
    pub fn curve(&self) -> Arc<Curve> {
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

    pub fn set_curve(&self, curve: Arc<Curve>) {
        if let Some(shared) = &self.shared_curve {
            shared.store(&*curve);
        }
        self.curve.store(curve);
        self.set(Count::Curves, self.get(Count::Curves).wrapping_add(1));
    }
}
