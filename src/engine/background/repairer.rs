//! Takes dead rows out of the open memtable's graph. It changes no file, and writes go on
//! meanwhile.

use crate::engine::versions::VersionSet;
use crate::error::Result;
use crate::memtable::DenseWriter;
use crate::part::DenseIndex;
use crate::sharing::Waiter;
use crate::threads::{Workers, runs};
use crate::view::Part;

/// Writers can link after each time that this many nodes have been repaired...
const STEP: u32 = 64;
/// ...or this many in a shared index, where each step waits for a turn.
const SHARED_STEP: u32 = 1024;

pub fn repair(versions: &VersionSet, part: &Part) -> Result<()> {
    let Some(dense) = part.memtable().map(|memtable| &memtable.dense) else { return Ok(()) };
    let workers = Workers::in_background(1).until(&versions.health.closing);
    // The graph of a log that another process has sealed may have been left half changed.
    let is_sound = || !dense.is_shared() || versions.lock_head().open_log() == Some(part.number);
    let step = |step: &dyn Fn(DenseWriter) -> Result<()>| {
        versions.in_turn(Waiter::Job(&workers), |turn| {
            dense.writer(Some(turn)).filter(|_| is_sound()).map_or(Ok(()), step)
        })
    };
    step(&|writer| writer.begin_repair(part.overlay.tombstones(), &workers))?;
    for nodes in runs(0..dense.linked(), if dense.is_shared() { SHARED_STEP } else { STEP }) {
        step(&|writer| writer.repair(nodes.clone(), &workers))?;
    }
    step(&|writer| writer.finish_repair(&workers))?;
    part.cost.forget_dead();
    Ok(())
}
