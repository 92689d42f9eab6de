//! Keeps a memtable's graph up to date: links new nodes, takes dead ones out, and calibrates it.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::Dense;
use super::index::{Count, Index};
use crate::distance::Space;
use crate::error::Result;
use crate::graph::DEGREE;
use crate::part::DenseIndex;
use crate::recall::{self, monitor};
use crate::threads::{MutexGuard, Workers};

/// The graph is calibrated again each time it has grown by this factor...
const MEASURED_AT_GROWTH: u32 = 4;
/// ...and when its new nodes prove harder, if they are at least one in this many.
const LEAST_DRIFTED: u32 = 16;

/// The right to change a dense index, from [`Dense::writer`].
pub struct DenseWriter<'a> {
    pub(super) dense: &'a Dense,
    pub(super) index: &'a Index,
}

impl<'a> DenseWriter<'a> {
    pub(super) fn new(dense: &'a Dense) -> Self {
        Self { dense, index: &dense.index }
    }

    /// Lets the other processes show every row that has a code.
    pub fn publish(&self) {
        self.index.set(Count::Published, self.index.encoded_rows() as u32);
    }

    /// Links every node that is not in the graph yet. The graph of a memtable that `is_full` is
    /// about to be flushed and measured anyway, so its curve can be staler.
    pub fn link(&self, is_full: bool, workers: &Workers) -> Result<()> {
        // A shared graph is linked in a turn, which a process may lose half way through.
        let mut tries_bulk = !self.dense.is_shared();
        loop {
            // A writer may be adding nodes faster than they can be inserted.
            if tries_bulk && self.index.graph.suits_bulk(&self.space()) {
                tries_bulk = self.link_in_bulk(is_full, workers)?;
            } else if self.link_some(is_full, workers)? {
                return Ok(());
            }
        }
    }

    fn link_in_bulk(&self, is_full: bool, workers: &Workers) -> Result<bool> {
        let _linking = self.index.linking.lock_interruptibly()?;
        let finishers = &workers.uninterruptible();
        let is_linked = self.index.graph.link_in_bulk(&self.space(), workers, finishers)?;
        // Before a checkpoint can save the graph without its curve.
        self.calibrate_if_due(is_full, finishers)?;
        Ok(is_linked)
    }

    /// Links nodes for a fraction of a second, and returns whether all are linked.
    pub fn link_some(&self, is_full: bool, workers: &Workers) -> Result<bool> {
        let copies = &mut *self.index.linking.lock_interruptibly()?;
        // Not by what is published, which a bulk link that broke off holds back for good.
        let is_linked = || self.index.graph.graph().rows >= self.dense.nodes().len();
        if !is_linked() {
            self.index.graph.link_some(&self.space(), self.beam(), copies, workers)?;
        }
        if !is_linked() {
            return Ok(false);
        }
        self.calibrate_if_due(is_full, workers).map(|()| true)
    }

    fn space(&self) -> Space<'_> {
        // The nodes are counted first, so that the space has them all.
        let nodes = self.dense.nodes().len();
        self.dense.space().slice(0..nodes)
    }

    fn linked_space(&self) -> Space<'_> {
        let linked = self.dense.linked();
        self.dense.space().slice(0..linked)
    }

    /// The beam to link with: narrower than usual where that has been finding nearly every node's
    /// neighbours.
    fn beam(&self) -> usize {
        let (usual, dense) = (self.index.graph.options.beam, self.dense);
        let present = dense.nodes().len().saturating_sub(dense.removed());
        let enough = dense.curve().width(DEGREE as f32, 0.99, present).unwrap_or(usual);
        enough.clamp(usual / 2, usual)
    }

    fn calibrate_if_due(&self, is_full: bool, workers: &Workers) -> Result<()> {
        let Self { dense, index } = *self;
        // The graph is taken first, so that the space has all its nodes.
        let (graph, space, curve) = (dense.graph(), dense.space(), dense.curve());
        let present = graph.rows.saturating_sub(dense.removed());
        let since_measured = graph.rows.saturating_sub(index.get(Count::Measured));
        let growth = if is_full { MEASURED_AT_GROWTH.pow(3) } else { MEASURED_AT_GROWTH };
        let has_turned_over = dense.removed() >= curve.rows && since_measured >= 2 * present;
        let new = index.get(Count::Checked)..graph.rows;
        let first_sampled = if present / growth >= curve.rows.max(128) || has_turned_over {
            0
        } else if new.len() < monitor::CHECKED_EVERY.max(present / 64) as usize
            || since_measured < present / LEAST_DRIFTED
            || is_full
        {
            return Ok(());
        } else if monitor::holds(&curve, &graph, &space, new.clone(), workers)? {
            index.set(Count::Checked, graph.rows);
            return Ok(());
        } else {
            new.start
        };
        index.set_curve(recall::measure_roughly(&graph, &space, first_sampled, workers)?.into());
        index.set(Count::Measured, graph.rows);
        index.set(Count::Checked, graph.rows);
        Ok(())
    }

    /// Begins to take the nodes of the `dead` rows out of the graph. A view in which some are still
    /// live must scan those. Writers can link between this step and each of the next.
    pub fn begin_repair(&self, dead: &FixedBitSet, workers: &Workers) -> Result<()> {
        workers.check()?;
        let (dead, _linking) = (self.dense.nodes().nodes_of(dead), self.index.linking.lock());
        self.index.set(Count::MostDead, self.dense.most_dead().max(dead.count_ones(..) as u32));
        self.index.graph.mark_removed(dead.ones().map(|node| node as u32));
        Ok(())
    }

    /// Replaces the edges that lead from some linked nodes to dead ones.
    pub fn repair(&self, nodes: Range<u32>, workers: &Workers) -> Result<()> {
        workers.check()?;
        let linking = self.index.linking.lock();
        self.index.graph.repair(&self.linked_space(), nodes);
        MutexGuard::unlock_fair(linking);
        Ok(())
    }

    /// Ends a repair that has been through every node.
    pub fn finish_repair(&self, workers: &Workers) -> Result<()> {
        let _linking = self.index.linking.lock();
        self.index.graph.connect_unreached(&self.linked_space(), false, workers)?;
        self.index.set(Count::Repaired, self.dense.most_dead());
        Ok(())
    }
}
