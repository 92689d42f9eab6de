//! Keeps a growing graph up to date: links new nodes, takes dead ones out, and calibrates it.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::{Count, GrowingGraph};
use crate::distance::Space;
use crate::error::Result;
use crate::graph::DEGREE;
use crate::recall::{self, monitor};
use crate::threads::Workers;

/// The graph is calibrated again each time it has grown by this factor...
const MEASURED_AT_GROWTH: u32 = 4;
/// ...and when its new nodes prove harder, if they are at least one in this many.
const LEAST_DRIFTED: u32 = 16;

/// The nodes of a growing graph, linked or not.
pub trait Nodes: Sync {
    /// Lends the space of exactly those that there are now.
    fn with_space(&self, task: &mut dyn FnMut(&Space) -> Result<()>) -> Result<()>;
}

/// The right to change a graph.
#[derive(Clone, Copy)]
pub struct GraphWriter<'a> {
    pub growing: &'a GrowingGraph,
    pub nodes: &'a dyn Nodes,
    /// A shared graph is linked in a turn, which a process may lose half way through.
    pub may_link_in_bulk: bool,
}

impl GraphWriter<'_> {
    /// Links every node that is not in the graph yet. A graph that `is_full` is about to be flushed
    /// and measured anyway, so its curve can be staler.
    pub fn link(&self, is_full: bool, workers: &Workers) -> Result<()> {
        if self.may_link_in_bulk {
            self.link_in_bulk(is_full, workers)?;
        }
        while !self.link_some(is_full, workers)? {}
        Ok(())
    }

    fn link_in_bulk(&self, is_full: bool, workers: &Workers) -> Result<()> {
        let _linking = self.growing.linking.lock_interruptibly()?;
        let finishers = &workers.uninterruptible();
        self.nodes.with_space(&mut |space| {
            if !self.growing.builder.link_in_bulk(space, workers, finishers)? {
                return Ok(());
            }
            // Before a checkpoint can save the graph without its curve.
            self.calibrate_if_due(space, is_full, finishers)
        })
    }

    /// Links nodes for a fraction of a second, and returns whether all are linked.
    pub fn link_some(&self, is_full: bool, workers: &Workers) -> Result<bool> {
        let (builder, mut is_linked) = (&self.growing.builder, false);
        let copies = &mut *self.growing.linking.lock_interruptibly()?;
        self.nodes.with_space(&mut |space| {
            // Not by what is published, which a bulk link that broke off holds back for good.
            if builder.graph().rows < space.rows() {
                builder.link_some(space, self.beam(space.rows()), copies, workers)?;
            }
            is_linked = builder.graph().rows >= space.rows();
            if is_linked { self.calibrate_if_due(space, is_full, workers) } else { Ok(()) }
        })?;
        Ok(is_linked)
    }

    /// The beam to link with: narrower than usual where that has been finding nearly every node's
    /// neighbours.
    fn beam(&self, nodes: u32) -> usize {
        let builder = &self.growing.builder;
        let (usual, present) =
            (builder.options.beam, nodes.saturating_sub(builder.removed_count()));
        let enough = self.growing.curve().width(DEGREE as f32, 0.99, present).unwrap_or(usual);
        enough.clamp(usual / 2, usual)
    }

    fn calibrate_if_due(&self, space: &Space, is_full: bool, workers: &Workers) -> Result<()> {
        let growing = self.growing;
        let (graph, curve) = (growing.graph(), growing.curve());
        let removed = growing.builder.removed_count();
        let present = graph.rows.saturating_sub(removed);
        let since_measured = graph.rows.saturating_sub(growing.get(Count::Measured));
        let growth = if is_full { MEASURED_AT_GROWTH.pow(3) } else { MEASURED_AT_GROWTH };
        let has_turned_over = removed >= curve.rows && since_measured >= 2 * present;
        let new = growing.get(Count::Checked)..graph.rows;
        let first_sampled = if graph.rows > space.rows() {
            // Another process has linked nodes that this one has yet to read.
            return Ok(());
        } else if present / growth >= curve.rows.max(128) || has_turned_over {
            0
        } else if new.len() < monitor::CHECKED_EVERY.max(present / 64) as usize
            || since_measured < present / LEAST_DRIFTED
            || is_full
        {
            return Ok(());
        } else if monitor::holds(&curve, &graph, space, new.clone(), workers)? {
            growing.set(Count::Checked, graph.rows);
            return Ok(());
        } else {
            new.start
        };
        growing.set_curve(recall::measure_roughly(&graph, space, first_sampled, workers)?.into());
        growing.set(Count::Measured, graph.rows);
        growing.set(Count::Checked, graph.rows);
        Ok(())
    }

    /// Begins to take the `dead` nodes out of the graph. A view in which some are still live must
    /// scan those. Writers go on linking during the steps that follow.
    pub fn begin_repair(&self, dead: &FixedBitSet, workers: &Workers) -> Result<()> {
        workers.check()?;
        let (growing, _linking) = (self.growing, self.growing.linking.lock());
        let most_dead = growing.get(Count::MostDead).max(dead.count_ones(..) as u32);
        growing.set(Count::MostDead, most_dead);
        growing.builder.mark_removed(dead.ones().map(|node| node as u32));
        Ok(())
    }

    /// Replaces the edges that lead from some linked nodes to dead ones.
    pub fn repair(&self, nodes: Range<u32>, workers: &Workers) -> Result<()> {
        self.with_linked_space(|space| self.growing.builder.repair(space, nodes.clone(), workers))
    }

    /// Ends a repair that has been through every node, for so many `dead` ones.
    pub fn finish_repair(&self, dead: u32, workers: &Workers) -> Result<()> {
        let (growing, _linking) = (self.growing, self.growing.linking.lock());
        self.with_linked_space(|space| growing.builder.connect_unreached(space, false, workers))?;
        growing.set(Count::Repaired, dead.max(growing.get(Count::Repaired)));
        Ok(())
    }

    fn with_linked_space(&self, task: impl Fn(&Space) -> Result<()>) -> Result<()> {
        // Counted first, so that the space has them all.
        let linked = self.growing.linked();
        self.nodes.with_space(&mut |space| task(&space.slice(0..linked.min(space.rows()))))
    }
}
