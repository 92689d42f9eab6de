//! Keeps a memtable's graph up to date: links new rows, takes dead ones out, and calibrates it.

use std::sync::atomic::Ordering;

use fixedbitset::FixedBitSet;

use super::Memtable;
use crate::error::Result;
use crate::graph::{Copies, DEGREE};
use crate::recall::{self, monitor};
use crate::threads::{MutexGuard, Workers, runs};

/// The graph is calibrated again each time it has grown by this factor...
const MEASURED_AT_GROWTH: u32 = 4;
/// ...and when its new rows prove harder, if they are at least one in this many.
const LEAST_DRIFTED: u32 = 16;
/// Writers can link after each time that this many rows have been repaired.
const REPAIR_STEP: u32 = 64;

/// What only the thread that is changing the graph needs.
#[derive(Clone, Default)]
pub struct Linking {
    copies: Copies,
    rows_when_measured: u32,
    rows_when_checked: u32,
}

impl Memtable {
    /// Links into the graph every row that is not in it yet.
    pub fn link(&self, workers: &Workers) -> Result<()> {
        loop {
            // The lock is released between steps, for a reader that wants to grow the memtable.
            let linking = &mut *self.linking.lock();
            if !self.is_linked() {
                self.graph.link_some(&self.space(), self.beam(), &mut linking.copies, workers)?;
            }
            if self.is_linked() {
                return self.calibrate_if_due(linking, workers);
            }
        }
    }

    /// The beam to link with: narrower than usual where that has been finding nearly every row's
    /// neighbours.
    fn beam(&self) -> usize {
        let (usual, rows) = (self.graph.options.beam, self.rows() - self.removed_rows());
        let enough = self.curve.load().width(DEGREE as f32, 0.99, rows).unwrap_or(usual);
        enough.clamp(usual * 3 / 5, usual)
    }

    fn calibrate_if_due(&self, linking: &mut Linking, workers: &Workers) -> Result<()> {
        // The graph is taken first, so that the space has all its rows.
        let (graph, space, curve) = (self.graph(), self.space(), self.curve());
        let (present, since_measured) =
            (graph.rows - self.removed_rows(), graph.rows - linking.rows_when_measured);
        // A full memtable is about to be flushed and measured anyway, so its curve can be staler.
        let growth = if self.is_full() { MEASURED_AT_GROWTH.pow(3) } else { MEASURED_AT_GROWTH };
        let has_turned_over = self.removed_rows() >= curve.rows && since_measured >= 2 * present;
        let new = linking.rows_when_checked..graph.rows;
        let first_sampled = if present / growth >= curve.rows.max(128) || has_turned_over {
            0
        } else if new.len() < monitor::CHECKED_EVERY.max(present / 64) as usize
            || since_measured < present / LEAST_DRIFTED
            || self.is_full()
        {
            return Ok(());
        } else if monitor::holds(&curve, &graph, &space, new.clone(), workers)? {
            linking.rows_when_checked = graph.rows;
            return Ok(());
        } else {
            new.start
        };
        self.curve.store(recall::measure_roughly(&graph, &space, first_sampled, workers)?.into());
        (linking.rows_when_measured, linking.rows_when_checked) = (graph.rows, graph.rows);
        Ok(())
    }

    /// The number of dead rows that have been taken out of the graph.
    pub fn removed_rows(&self) -> u32 {
        self.graph.removed_count()
    }

    /// The most dead rows that it has been told of. A view with fewer is older than that.
    pub fn most_dead_rows(&self) -> u32 {
        self.most_dead_rows.load(Ordering::Acquire)
    }

    /// The dead rows that no edge leads to any more.
    pub fn repaired_rows(&self) -> u32 {
        self.repaired_rows.load(Ordering::Relaxed)
    }

    /// Takes the `dead` rows out of the graph, in short steps between which writers can link.
    ///
    /// They include all that were given before. A view in which some are still live must scan those.
    pub fn remove_from_graph(&self, dead: &FixedBitSet, workers: &Workers) -> Result<()> {
        let linked_space = || self.space().slice(0..self.graph().rows);
        let linking = self.linking.lock();
        self.most_dead_rows.fetch_max(dead.count_ones(..) as u32, Ordering::Release);
        self.graph.mark_removed(dead.ones().map(|row| row as u32));
        drop(linking);
        for rows in runs(0..self.graph().rows, REPAIR_STEP) {
            workers.check()?;
            let linking = self.linking.lock();
            self.graph.repair(&linked_space(), rows);
            MutexGuard::unlock_fair(linking);
        }
        let _linking = self.linking.lock();
        self.graph.connect_unreached(&linked_space(), false, workers)?;
        self.repaired_rows.store(self.most_dead_rows(), Ordering::Relaxed);
        Ok(())
    }
}
