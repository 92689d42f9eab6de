//! Takes dead rows out of the open memtable's graph, once they have slowed searches enough.

use super::version_set::{Head, VersionSet};
use crate::compaction;
use crate::error::Result;
use crate::threads::{Workers, runs};
use crate::view::Part;

/// Writers can link after each time that this many rows have been repaired...
const STEP: u32 = 64;
/// ...or this many in a shared store, where each step waits for a turn.
const SHARED_STEP: u32 = 1024;

/// The open memtable, if its graph is due for repair.
pub fn next_repair(head: &Head) -> Option<&Part> {
    let (part, memtable) = head.open_memtable().filter(|(_, memtable)| memtable.is_linked())?;
    let dead = part.overlay.dead_count().saturating_sub(memtable.repaired_rows());
    let rows = part.rows.saturating_sub(memtable.removed_rows());
    compaction::is_repair_due(rows as usize, dead as usize, part.cost.dead()).then_some(part)
}

/// Runs the repair that is due, if any. It changes no file, and writes go on meanwhile.
pub fn repair(versions: &VersionSet) -> Result<()> {
    let Some(part) = next_repair(&versions.lock_head()).cloned() else { return Ok(()) };
    let Some(memtable) = part.memtable() else { return Ok(()) };
    let workers = Workers::in_background(1).until(&versions.health.closing);
    // The graph of a log that another process has sealed may have been left half changed.
    let is_sealed = || {
        versions.peers.is_some()
            && versions
                .lock_head()
                .journal
                .open
                .as_ref()
                .is_none_or(|log| log.number != part.number)
    };
    let in_turn = |step: &dyn Fn() -> Result<()>| {
        versions.in_turn_of_job(&workers, || if is_sealed() { Ok(()) } else { step() })
    };
    in_turn(&|| memtable.begin_repair(part.overlay.tombstones(), &workers))?;
    let step = if versions.peers.is_some() { SHARED_STEP } else { STEP };
    for rows in runs(0..memtable.graph().rows, step) {
        in_turn(&|| memtable.repair(rows.clone(), &workers))?;
    }
    in_turn(&|| memtable.finish_repair(&workers))?;
    part.cost.forget_dead();
    Ok(())
}
