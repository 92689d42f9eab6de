//! Opens a graph, and lets new memtables join it.

use std::sync::Arc;

use super::survey;
use crate::compaction;
use crate::engine::config::Config;
use crate::engine::versions::VersionSet;
use crate::error::Result;
use crate::folding;
use crate::threads::Workers;
use crate::view::{Part, View};

/// Opens the graph that the policy chooses. The caller has both the compactor and the flusher, so
/// no part goes meanwhile, though memtables may grow and new ones may come.
pub fn open(versions: &VersionSet, family: u32, workers: &Workers) -> Result<()> {
    let Some(view) = versions.lock_healthy_head()?.version().view(family).cloned() else {
        return Ok(());
    };
    let (config, shards, limits) =
        (&versions.config, view.shards(), versions.config.limits(&view.family));
    let (parts, segments) =
        (survey::summaries(&view, &shards, config), shards.len() - view.memtables().count());
    let Some(chosen) = compaction::to_open(&parts, segments, limits.open_limits()) else {
        return Ok(());
    };
    let chosen = Vec::from_iter(chosen.into_iter().map(|at| shards[at].clone()));
    let open = Arc::new(folding::open(&view.schema, &chosen, limits.open_room(), workers)?);
    tracing::info!(nodes = open.growing.linked(), shards = chosen.len(), "opened a graph");
    versions.change_in_memory(|version| {
        let Some(newest) = version.view_mut(family) else { return };
        newest.open = Some(open.clone());
        for part in newest.memtables() {
            part.memtable().inspect(|memtable| open.replace(part.number, memtable));
        }
        let later = newest.memtables().map(|part| part.number).filter(|&it| !view.has_part(it));
        Vec::from_iter(later).into_iter().for_each(|number| admit(newest, number, config));
        // Searches now report to the first part alone.
        newest.open_parts().iter().skip(1).for_each(|part| part.cost.forget());
    })
}

/// Lets a new memtable join the open graph, if that will stay within the cap on rows. The caller
/// holds the write lock.
pub fn admit(view: &mut View, number: u64, config: &Config) {
    let memtable = view.part(number).and_then(Part::memtable);
    let (Some(open), Some(memtable)) = (&view.open, memtable) else { return };
    let live: usize = view.open_parts().iter().map(|part| part.live()).sum();
    let limits = config.limits(&view.family);
    if live > limits.open_limits().most_rows
        || live + memtable.most_rows() > limits.max_segment_rows
    {
        open.close();
    }
    open.admit(number, memtable);
    // No flush would ever save it, or make way for another.
    if !view.memtables().any(|part| view.is_open(part)) {
        view.open = None;
    }
}
