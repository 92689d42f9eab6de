//! Keeps a memtable's graph up to date: links new rows, takes dead ones out, and calibrates it.
//!
//! A shared index may be changed only during this process's turn.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::Memtable;
use super::index::Count;
use crate::distance::Space;
use crate::error::Result;
use crate::graph::DEGREE;
use crate::recall::{self, monitor};
use crate::threads::{MutexGuard, Workers};

/// The graph is calibrated again each time it has grown by this factor...
const MEASURED_AT_GROWTH: u32 = 4;
/// ...and when its new rows prove harder, if they are at least one in this many.
const LEAST_DRIFTED: u32 = 16;

impl Memtable {
    /// Links into the graph every row that is not in it yet.
    pub fn link(&self, workers: &Workers) -> Result<()> {
        // A shared graph is linked in a turn, which a process may lose half way through.
        let mut tries_bulk = !self.index.is_shared();
        loop {
            // A writer may be adding rows faster than they can be inserted.
            if tries_bulk && self.index.graph.suits_bulk(&self.space()) {
                tries_bulk = self.link_in_bulk(workers)?;
            } else if self.link_some(workers)? {
                return Ok(());
            }
        }
    }

    fn link_in_bulk(&self, workers: &Workers) -> Result<bool> {
        let _linking = self.index.linking.lock_interruptibly()?;
        // The rows are counted first, so that the space has them all.
        let (rows, finishers) = (self.rows(), &workers.uninterruptible());
        let space = &self.space().slice(0..rows);
        let is_linked = self.index.graph.link_in_bulk(space, workers, finishers)?;
        // Before a checkpoint can save the graph without its curve.
        self.calibrate_if_due(finishers)?;
        Ok(is_linked)
    }

    /// Links rows for a fraction of a second, and returns whether all are linked.
    pub fn link_some(&self, workers: &Workers) -> Result<bool> {
        let copies = &mut *self.index.linking.lock_interruptibly()?;
        if !self.is_linked() {
            let rows = self.rows();
            self.index.graph.link_some(
                &self.space().slice(0..rows),
                self.beam(),
                copies,
                workers,
            )?;
        }
        let is_linked = self.is_linked();
        if is_linked {
            self.calibrate_if_due(workers)?;
        }
        Ok(is_linked)
    }

    fn linked_space(&self) -> Space<'_> {
        // The graph is taken first, so that the space has all its rows.
        let rows = self.graph().rows;
        self.space().slice(0..rows)
    }

    /// The beam to link with: narrower than usual where that has been finding nearly every row's
    /// neighbours.
    fn beam(&self) -> usize {
        let (usual, rows) =
            (self.index.graph.options.beam, self.rows().saturating_sub(self.removed_rows()));
        let enough = self.curve().width(DEGREE as f32, 0.99, rows).unwrap_or(usual);
        enough.clamp(usual / 2, usual)
    }

    fn calibrate_if_due(&self, workers: &Workers) -> Result<()> {
        // The graph is taken first, so that the space has all its rows.
        let (graph, space, curve) = (self.graph(), self.space(), self.curve());
        let present = graph.rows.saturating_sub(self.removed_rows());
        let since_measured = graph.rows.saturating_sub(self.index.get(Count::Measured));
        // A full memtable is about to be flushed and measured anyway, so its curve can be staler.
        let growth = if self.is_full() { MEASURED_AT_GROWTH.pow(3) } else { MEASURED_AT_GROWTH };
        let has_turned_over = self.removed_rows() >= curve.rows && since_measured >= 2 * present;
        let new = self.index.get(Count::Checked)..graph.rows;
        let first_sampled = if present / growth >= curve.rows.max(128) || has_turned_over {
            0
        } else if new.len() < monitor::CHECKED_EVERY.max(present / 64) as usize
            || since_measured < present / LEAST_DRIFTED
            || self.is_full()
        {
            return Ok(());
        } else if monitor::holds(&curve, &graph, &space, new.clone(), workers)? {
            self.index.set(Count::Checked, graph.rows);
            return Ok(());
        } else {
            new.start
        };
        self.index
            .set_curve(recall::measure_roughly(&graph, &space, first_sampled, workers)?.into());
        self.index.set(Count::Measured, graph.rows);
        self.index.set(Count::Checked, graph.rows);
        Ok(())
    }

    /// The number of dead rows that have been taken out of the graph.
    pub fn removed_rows(&self) -> u32 {
        self.index.graph.removed_count()
    }

    /// The most dead rows that it has been told of. A view with fewer is older than that.
    pub fn most_dead_rows(&self) -> u32 {
        self.index.get(Count::MostDead)
    }

    /// The dead rows that no edge leads to any more.
    pub fn repaired_rows(&self) -> u32 {
        self.index.get(Count::Repaired)
    }

    /// Begins to take the `dead` rows out of the graph. A view in which some are still live must
    /// scan those. Writers can link between this step and each of the next.
    pub fn begin_repair(&self, dead: &FixedBitSet, workers: &Workers) -> Result<()> {
        workers.check()?;
        let _linking = self.index.linking.lock();
        self.index.set(Count::MostDead, self.most_dead_rows().max(dead.count_ones(..) as u32));
        self.index.graph.mark_removed(dead.ones().map(|row| row as u32));
        Ok(())
    }

    /// Replaces the edges that lead from some linked rows to dead ones.
    pub fn repair(&self, rows: Range<u32>, workers: &Workers) -> Result<()> {
        workers.check()?;
        let linking = self.index.linking.lock();
        self.index.graph.repair(&self.linked_space(), rows);
        MutexGuard::unlock_fair(linking);
        Ok(())
    }

    /// Ends a repair that has been through every row.
    pub fn finish_repair(&self, workers: &Workers) -> Result<()> {
        let _linking = self.index.linking.lock();
        self.index.graph.connect_unreached(&self.linked_space(), false, workers)?;
        self.index.set(Count::Repaired, self.most_dead_rows());
        Ok(())
    }
}
