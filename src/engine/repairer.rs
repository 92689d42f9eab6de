//! Takes dead rows out of the open memtable's graph, once they have slowed searches enough.

use super::version_set::{Head, VersionSet};
use crate::compaction;
use crate::error::Result;
use crate::threads::Workers;
use crate::view::Part;

/// The open memtable, if its graph is due for repair.
pub fn next_repair(head: &Head) -> Option<&Part> {
    let (part, memtable) = head.view.memtable_of(head.journal.open.as_ref()?.number)?;
    let dead = part.overlay.dead_count().saturating_sub(memtable.repaired_rows());
    let rows = part.rows.saturating_sub(memtable.removed_rows());
    compaction::is_repair_due(rows as usize, dead as usize, part.cost.dead()).then_some(part)
}

/// Runs the repair that is due, if any. It changes no file, and writes go on meanwhile.
pub fn repair(versions: &VersionSet) -> Result<()> {
    let part = next_repair(&versions.lock_head()).cloned();
    if let Some(part) = &part
        && let Some(memtable) = part.memtable()
    {
        let workers = Workers::in_background(1).until(&versions.health.closing);
        memtable.remove_from_graph(part.overlay.tombstones(), &workers)?;
        part.cost.forget_dead();
    }
    Ok(())
}
