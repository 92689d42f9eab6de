//! Describes a store to the plan and to the compaction policy, which see nothing else of it.

use super::plan::{OpenLog, Waiting};
use crate::compaction::Summary;
use crate::cost::Unit;
use crate::engine::linker;
use crate::engine::versions::Head;
use crate::part::DenseIndex;
use crate::view::{Part, Storage, View};

pub fn summary<'a>(view: &View, part: &'a Part) -> Summary<'a> {
    let rewritten_row = view.observer.meter.costs().rewritten_row;
    let common =
        Summary { live: part.live(), scored: part.cost.all(), rewritten_row, ..Summary::default() };
    match &part.storage {
        Storage::Segment(segment) => Summary {
            centroid: &segment.dense.centroid,
            stale: part.overlay.stale(),
            scored_dead: part.cost.dead(),
            is_outdated: segment.text.is_outdated_for(view.text_index.as_deref()),
            ..common
        },
        // Its dead rows are taken out in place, with no rewrite.
        Storage::Memtable(memtable) => Summary { centroid: memtable.dense.centre(), ..common },
    }
}

pub fn open_log(head: &Head, writes_checkpoints: bool) -> OpenLog {
    let (view, bytes) = (head.view(), head.open_log().map_or(0, |_| head.loaded.tail.end));
    let Some((part, memtable)) = head.open_memtable() else {
        return OpenLog { bytes, ..OpenLog::default() };
    };
    let (dense, live_rows) = (&memtable.dense, part.live());
    let unlinked = dense.nodes().len().saturating_sub(dense.linked());
    let graph = Summary {
        stale: part.dead_nodes().saturating_sub(dense.repaired()) as usize,
        scored_dead: part.cost.dead(),
        centroid: &[],
        ..summary(view, part)
    };
    let waiting = || Waiting {
        is_searched: linker::is_searched(view),
        insertable_by: head.last_linked
            + view.observer.meter.time_of(Unit::LinkedRow).unwrap_or_default() * unlinked,
    };
    OpenLog {
        bytes,
        live_bytes: (memtable.logged_bytes() as f64 * live_rows as f64
            / f64::from(part.rows.max(1))) as u64,
        live_rows,
        dead_rows: part.overlay.dead_count() as usize,
        graph: (unlinked == 0).then_some(graph),
        waiting: (unlinked > 0 && !dense.is_shared()).then(waiting),
        not_checkpointed: dense.share_not_checkpointed().filter(|_| writes_checkpoints),
    }
}
