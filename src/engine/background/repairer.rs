//! Takes dead rows out of the open graph, or of the open memtable's own. It changes no file, and
//! writes go on meanwhile.

use std::sync::Arc;

use crate::engine::versions::VersionSet;
use crate::error::Result;
use crate::folding::dead_nodes;
use crate::growing::GraphWriter;
use crate::sharing::{Turn, Waiter};
use crate::threads::{Workers, runs};
use crate::view::{Part, View};

/// The nodes that are repaired in one turn, which is what the writers of a shared store wait for.
const STEP: u32 = 1024;

pub fn repair_memtable(versions: &VersionSet, part: &Part, workers: &Workers) -> Result<()> {
    let Some(dense) = part.memtable().map(|memtable| &memtable.dense) else { return Ok(()) };
    // The graph of a log that another process has sealed may have been left half changed.
    let is_sound = || !dense.is_shared() || versions.lock_head().open_log() == Some(part.number);
    repair(versions, &[part], workers, |turn, step| {
        dense.writer(Some(turn)).filter(|_| is_sound()).map_or(Ok(()), step)
    })
}

pub fn repair_open_graph(versions: &VersionSet, view: &View, workers: &Workers) -> Result<()> {
    let Some(open) = &view.open else { return Ok(()) };
    let is_current = || {
        let published = versions.published();
        published.views.iter().filter_map(|view| view.open.as_ref()).any(|it| Arc::ptr_eq(it, open))
    };
    repair(versions, &view.open_parts(), workers, |_, step| {
        if is_current() { step(open.writer()) } else { Ok(()) }
    })
}

type Step<'a> = &'a mut dyn FnMut(GraphWriter) -> Result<()>;

/// `run` takes one step on the graph of the `parts`, unless that is no longer to be changed.
fn repair(
    versions: &VersionSet,
    parts: &[&Part],
    workers: &Workers,
    run: impl Fn(&Turn, Step) -> Result<()>,
) -> Result<()> {
    let step = |step: Step| versions.in_turn(Waiter::Job(workers), |turn| run(turn, step));
    let (dead, mut linked) = (dead_nodes(parts.iter().copied()), 0);
    step(&mut |writer| {
        writer.begin_repair(&dead, workers)?;
        linked = writer.growing.linked();
        Ok(())
    })?;
    workers.progress.begin("repairing a graph", linked);
    for nodes in runs(0..linked, STEP) {
        workers.progress.advance(STEP);
        step(&mut |writer| writer.repair(nodes.clone(), workers))?;
    }
    step(&mut |writer| writer.finish_repair(dead.count_ones(..) as u32, workers))?;
    parts.iter().for_each(|part| part.cost.forget_dead());
    Ok(())
}
