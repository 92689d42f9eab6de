//! Makes an open graph: copies a stored one, and folds the graphs of other shards into it by RNSM.

use std::sync::Arc;

use crate::distance::Space;
use crate::error::{Error, Result};
use crate::fs::Allocator;
use crate::graph::{Copies, Graph, GraphBuilder, MAX_ROWS, NO_ROW, Slot};
use crate::growing::{Count, GrowingGraph};
use crate::merge::rnsm::{Rnsm, SEARCH, Target};
use crate::merged::{Member, Members, OpenGraph};
use crate::schema::Schema;
use crate::threads::Workers;
use crate::view::{Part, Shard, Storage};

/// The open graph of some `shards`, with `room` for more nodes. The first has a stored graph, into
/// which the others are folded in turn. Memtables come last, and have the first's encoder.
pub fn open(
    schema: &Schema,
    shards: &[Shard],
    room: usize,
    workers: &Workers,
) -> Result<OpenGraph> {
    let (base, others) = (&shards[0], &shards[1..]);
    let stored = base.stored_graph().ok_or_else(|| Error::internal("a shard has no graph"))?;
    let member = |Part { number, storage, .. }: &Part| match storage {
        Storage::Segment(it) => Member::encoded_by(base.encoder(), (*number, it), workers),
        Storage::Memtable(it) => Ok(Member::of_memtable(*number, it)),
    };
    let parts = shards.iter().flat_map(|shard| &shard.parts);
    let members = Members::new(parts.map(member).collect::<Result<_>>()?);
    let capacity = (members.nodes() as usize).saturating_add(room).min(MAX_ROWS) as u32;
    let growing = GrowingGraph::placed(&mut Allocator::Private, capacity, schema.graph_options())?;
    let (builder, codes, graph) = (&growing.builder, members.codes(), stored.graph());
    builder.initialise();

    let folded: u32 = others.iter().map(nodes_of).sum();
    workers.progress.begin("merging graphs", u64::from(graph.rows) + SEARCH * u64::from(folded));
    stored.check_edges(workers)?;
    copy_in(builder, &graph, 0, workers)?;
    builder.copy_upper_layers(&graph, &codes.space().slice(0..graph.rows));
    workers.progress.advance(graph.rows);
    for shard in others {
        let space = codes.space().slice(0..builder.graph().rows + nodes_of(shard));
        if let Some(memtable) = shard.parts[0].memtable() {
            fold_in(builder, &space, &memtable.dense.growing().graph(), workers)?;
        } else if let Some(stored) = shard.stored_graph() {
            stored.check_edges(workers)?;
            fold_in(builder, &space, &stored.graph(), workers)?;
        }
        let copies = &mut Copies::after(builder.graph().rows);
        builder.link(&space, builder.options.beam, copies, workers)?;
    }
    let linked = builder.graph().rows;
    if linked > graph.rows {
        builder.chain_copies(&codes.space().slice(0..linked), graph.rows, workers)?;
    }

    *growing.linking.lock() = Copies::after(linked);
    growing.set(Count::Repaired, builder.removed_count());
    growing.set(Count::Measured, graph.rows);
    growing.set(Count::Checked, graph.rows);
    let unmeasured = match (stored.neighbour_blocks(), &base.merged) {
        (Some(_), _) => graph.rows,
        (None, merged) => merged.as_ref().map_or(0, |it| it.file.changed),
    };
    growing.set_curve(Arc::new(stored.curve.clone()));
    let saved = graph.rows + (graph.rows - stored.present);
    Ok(OpenGraph::new(members.list.clone(), growing, [saved, unmeasured]))
}

fn nodes_of(shard: &Shard) -> u32 {
    shard.parts.iter().map(|part| part.input().nodes().len()).sum()
}

/// Copies level 0 of a graph, which may still be changing, to the nodes from `first` on.
fn copy_in<S: Slot>(
    builder: &GraphBuilder,
    graph: &Graph<S>,
    first: u32,
    workers: &Workers,
) -> Result<()> {
    let removed = graph.removed_rows().take_while(|&row| row < graph.rows);
    builder.leave_out(removed.map(|row| first + row));
    let ours = builder.graph();
    let is_there = |row| row < graph.rows && !ours.is_removed(first + row);
    let new_end = |row| if is_there(row) { first + row } else { NO_ROW };
    builder.copy_lists((graph, 0..graph.rows), |row| first + row, new_end, workers)?;
    builder.clear_removed_lists(first..first + graph.rows);
    builder.protect_rare_edges(first..first + graph.rows);
    Ok(())
}

/// Folds in the nodes that follow those which are linked, as far as `source` has edges for them.
fn fold_in<S: Slot>(
    builder: &GraphBuilder,
    space: &Space,
    source: &Graph<S>,
    workers: &Workers,
) -> Result<()> {
    let (first, target) = (builder.graph().rows, Target { graph: builder.graph(), first_row: 0 });
    let source = Graph { rows: source.rows.min(space.rows() - first), ..*source };
    let end = first + source.rows;
    if end == first {
        return Ok(());
    }
    let rnsm =
        Rnsm::for_fold(source.present().max(1), target.graph.present(), builder.options.beam);
    copy_in(builder, &source, first, workers)?;
    rnsm.run(builder, space, first..end, &target, workers)?;
    builder.extend_upper_layers(&space.slice(0..end), workers)
}
