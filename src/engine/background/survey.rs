//! Describes a store to the plan and to the compaction policy, which see nothing else of it.

use std::sync::Arc;

use super::plan::OpenLog;
use crate::compaction::{self, Summary};
use crate::distance::Encoder;
use crate::engine::config::{Config, Limits};
use crate::engine::linker;
use crate::engine::versions::Head;
use crate::growing::{Count, GrowingGraph};
use crate::memtable::Memtable;
use crate::segment::Lifetime;
use crate::view::{Part, Shard, Storage, View};

/// One for each of a view's `shards`.
pub fn summaries<'a>(view: &View, shards: &'a [Shard], config: &Config) -> Vec<Summary<'a>> {
    let (rewritten_row, limits) =
        (view.observer.meter.costs().rewritten_row, config.limits(&view.family));
    let mut all = Vec::from_iter(
        shards.iter().map(|shard| Summary { rewritten_row, ..summary(view, shard, &limits) }),
    );
    let patches = |at: &usize| {
        let segments = shards[*at].parts.iter().filter(|part| part.segment().is_some());
        segments.map(|part| part.overlay.patches.memory()).sum::<usize>()
    };
    if (0..all.len()).map(|at| patches(&at)).sum::<usize>() > config.caps.memory.for_patches() {
        (0..all.len()).max_by_key(patches).inspect(|&most| all[most].has_too_many_patches = true);
    }
    all
}

fn summary<'a>(view: &View, shard: &'a Shard, limits: &Limits) -> Summary<'a> {
    let (first, live, encoder) = (&shard.parts[0], shard.live(), shard.encoder());
    let (scored, is_open) = (first.cost.all(), view.is_open(first));
    let common = Summary { live, scored, is_open, centre: &encoder.centre, ..Summary::default() };
    if !view.schema.has_vectors() && !shard.is_memtable() {
        let Summary { stale, is_outdated, .. } = of_part(view, first);
        // Every row of it is outdated if it has the vectors of a field that was dropped.
        let stale = stale.max(first.input().nodes().len() as usize);
        return Summary { live, stale, is_outdated, files: 1, ..Summary::default() };
    }
    let (Storage::Segment(segment), Some(graph)) = (&first.storage, shard.stored_graph()) else {
        // The dead rows of a memtable are taken out in place, with no rewrite.
        return Summary { centroid: &encoder.centre, ..common };
    };
    let parts = || shard.parts.iter().map(|part| of_part(view, part));
    let is_foldable =
        view.schema.precision.is_full() && live >= limits.least_kept_rows() && encoder.is_current();
    let gets_blocks = Lifetime::Long.block_len(&view.schema, encoder, live as u32).is_some();
    let largest = parts().map(|part| part.live).max().unwrap_or(0);
    let span = view.spanning_graph_of(shard).map(|graph| graph.number);
    Summary {
        centroid: shard.merged.as_ref().map_or(&segment.dense.centroid, |it| &it.file.centroid),
        stale: parts().map(|part| part.stale).sum(),
        repairable: (graph.present as usize).saturating_sub(live),
        scored_dead: if is_open { 0 } else { first.cost.dead() },
        is_outdated: parts().any(|part| part.is_outdated),
        files: shard.parts.len(),
        is_foldable,
        most_spanned: if is_foldable { limits.most_spanned_rows() } else { 0 },
        span,
        lacks_blocks: is_foldable
            && gets_blocks
            && span.is_none()
            && graph.neighbour_blocks().is_none(),
        is_fragmented: shard.merged.is_some()
            && !compaction::is_nearly_all(largest, live)
            && !(is_open && view.memtables().any(|part| view.is_open(part))),
        ..common
    }
}

/// What decides whether a merge keeps a part as it is.
pub fn of_part(view: &View, part: &Part) -> Summary<'static> {
    let is_outdated =
        part.segment().is_some_and(|it| it.text.is_outdated_for(view.text_index.as_deref()));
    Summary { live: part.live(), stale: part.overlay.stale(), is_outdated, ..Summary::default() }
}

/// The encoder for new rows: that of the graph which they are likely to join, if there is one.
pub fn common_encoder(view: &View, config: &Config) -> Option<Encoder> {
    if let Some(open) = &view.open {
        return Some(open.members().encoder().clone());
    }
    let (shards, limits) = (view.segment_shards(), config.limits(&view.family));
    let all = summaries(view, &shards, config);
    let may_grow = |&at: &usize| {
        all[at].is_foldable && !compaction::is_finished(all[at].live, limits.max_segment_rows)
    };
    let base = compaction::base_to_open(&all, limits.open_limits())
        .or_else(|| (0..all.len()).filter(may_grow).max_by_key(|&at| all[at].live))
        // A graph may come to span them and the finished segments.
        .or_else(|| all.iter().position(|it| it.is_foldable));
    // Until the first large flush is in, it and the next memtable each come to the same one.
    let fit_to_memtable = || {
        let first = view.memtables().find(|part| part.live() >= limits.least_kept_rows())?;
        let (dense, nodes) = (first.source().dense(), first.input().nodes().len() as usize);
        Some(Encoder::fit(view.schema.metric, view.schema.dim, dense, nodes))
    };
    base.map(|at| shards[at].encoder().clone()).or_else(fit_to_memtable)
}

/// A growing graph of these `parts`.
fn of_growing(view: &View, growing: &GrowingGraph, parts: &[&Part]) -> Summary<'static> {
    let dead: u32 = parts.iter().map(|part| part.dead_nodes()).sum();
    Summary {
        live: parts.iter().map(|part| part.live()).sum(),
        stale: parts.iter().map(|part| part.overlay.stale()).sum(),
        repairable: dead.saturating_sub(growing.get(Count::Repaired)) as usize,
        scored_dead: parts.first().map_or(0, |first| first.cost.dead()),
        rewritten_row: view.observer.meter.costs().rewritten_row,
        ..Summary::default()
    }
}

pub fn open_graph(view: &View) -> Option<Summary<'static>> {
    view.open.as_ref().map(|open| of_growing(view, &open.growing, &view.open_parts()))
}

/// As it bears on one of the head's views.
pub fn open_log(head: &Head, view: &View, writes_checkpoints: bool) -> OpenLog {
    let live_bytes = |(part, memtable): (&Part, &Arc<Memtable>)| {
        (memtable.logged_bytes() as f64 * part.live() as f64 / f64::from(part.rows.max(1))) as u64
    };
    let memtables = head.version().views.iter().filter_map(|view| head.open_memtable(view));
    let (bytes, live_bytes) =
        (head.open_log().map_or(0, |_| head.loaded.tail.end), memtables.map(live_bytes).sum());
    let Some((part, memtable)) = head.open_memtable(view) else {
        return OpenLog { bytes, live_bytes, ..OpenLog::default() };
    };
    let (dense, live_rows, is_linked) =
        (&memtable.dense, part.live(), linker::is_linked(view, part));
    let has_own_graph = !view.is_open(part);
    OpenLog {
        bytes,
        live_bytes,
        live_rows,
        dead_rows: part.overlay.dead_count() as usize,
        graph: (has_own_graph && is_linked).then(|| of_growing(view, dense.growing(), &[part])),
        has_unlinked_rows: !is_linked && !dense.is_shared(),
        not_checkpointed: (dense.share_not_checkpointed())
            .filter(|_| has_own_graph && writes_checkpoints),
    }
}
