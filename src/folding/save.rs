//! Writes the first members of an open graph to files, while its writer goes on linking.
//!
//! The segments that are *kept* come first in the merged graph, with a node for every row. The live
//! rows of the other members follow, in one new segment.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::dead::dead_nodes;
use crate::directory::OutputFile;
use crate::distance::{Encoder, Space};
use crate::error::Result;
use crate::fs::Allocator;
use crate::graph::{BlockWriter, Copies, MAX_ROWS, NO_ROW};
use crate::growing::{Count, GrowingGraph};
use crate::merged::{Member, Members, MergedGraph, OpenGraph};
use crate::recall;
use crate::schema::Schema;
use crate::segment::{Calibration, Fields, GraphFile, Lifetime, NewGraph, Segment};
use crate::threads::Workers;
use crate::view::Part;

/// The curve is measured in full once this share of the nodes has changed.
const MEASURED_AT: f32 = 0.5;
/// The upper layers go by the nodes' numbers. They are kept if this share of those stays the same.
const LEAST_UNMOVED: f32 = 0.75;

/// What is to be saved of an open graph, as one view has it.
pub struct Saving {
    pub open: Arc<OpenGraph>,
    /// Its first members, each with whether it is kept. They have a live row.
    pub parts: Vec<(Part, bool)>,
    /// Its other members.
    pub later: Vec<Part>,
}

pub struct Save {
    open: Arc<OpenGraph>,
    pub kept: Vec<Part>,
    pub rewritten: Vec<Part>,
    /// The new number of each of their nodes, and the old number of each new one.
    new_nodes: Vec<u32>,
    old_nodes: Vec<u32>,
    /// The nodes that were linked or removed since the curve was last measured in full.
    unmeasured: u32,
    /// The graph under the new numbers.
    next: GrowingGraph,
}

impl Save {
    /// The graph that is [carried over](Self::carry_over) will have `room` for more nodes.
    pub fn begin(
        Saving { open, parts, later }: Saving,
        room: usize,
        workers: &Workers,
    ) -> Result<Self> {
        let dead = dead_nodes(parts.iter().map(|(part, _)| part));
        let (nodes, dead_count) = (dead.len() as u32, dead.count_ones(..) as u32);
        open.link_up_to(nodes, workers)?;
        if dead.ones().any(|node| node > 0 && !open.growing.graph().is_removed(node as u32))
            || open.growing.get(Count::Repaired) < open.growing.get(Count::MostDead)
        {
            // An older view knows itself by having fewer dead nodes than a repair had, of them all.
            let all_dead = dead_nodes(parts.iter().map(|(part, _)| part).chain(&later));
            let writer = open.writer();
            writer.begin_repair(&all_dead, workers)?;
            writer.repair(0..open.growing.linked(), workers)?;
            writer.finish_repair(all_dead.count_ones(..) as u32, workers)?;
        }

        let old_nodes = renumber(&parts, &dead);
        let mut new_nodes = vec![NO_ROW; nodes as usize];
        (0..).zip(&old_nodes).for_each(|(new, &old)| new_nodes[old as usize] = new);
        let capacity = old_nodes.len().saturating_add(room).min(MAX_ROWS) as u32;
        let options = open.growing.builder.options;
        let next = GrowingGraph::placed(&mut Allocator::Private, capacity, options)?;
        next.builder.initialise();
        let those = |wanted| parts.iter().filter(move |it| it.1 == wanted).map(|it| it.0.clone());
        let save = Self {
            kept: those(true).collect(),
            rewritten: those(false).collect(),
            unmeasured: open.unmeasured + (nodes + dead_count).saturating_sub(open.saved),
            open,
            new_nodes,
            old_nodes,
            next,
        };
        save.copy_live_lists(&dead, workers).map(|()| save)
    }

    fn new_node(&self, old: u32) -> u32 {
        self.new_nodes.get(old as usize).copied().unwrap_or(NO_ROW)
    }

    fn copy_live_lists(&self, dead: &FixedBitSet, workers: &Workers) -> Result<()> {
        let (builder, old) = (&self.next.builder, self.open.growing.graph());
        let removed = dead.ones().map(|node| self.new_node(node as u32));
        builder.leave_out(removed.filter(|&node| node != NO_ROW));
        let new = builder.graph();
        let new_end = |old| Some(self.new_node(old)).filter(|&it| !new.is_removed(it));
        builder.copy_lists(
            (&old, 0..self.new_nodes.len() as u32),
            |old| self.new_node(old),
            |old| new_end(old).unwrap_or(NO_ROW),
            workers,
        )?;
        builder.clear_removed_lists(0..self.old_nodes.len() as u32);
        Ok(())
    }

    /// Writes the live rows of the members that are not kept, of which there is at least one.
    pub fn write_segment(
        &self,
        file: OutputFile,
        fields: &Fields,
        workers: &Workers,
    ) -> Result<()> {
        let inputs = Vec::from_iter(self.rewritten.iter().map(Part::input));
        let kept: u32 = self.kept.iter().map(|part| part.rows).sum();
        let members = self.open.members();
        let (codes, nodes) = (members.codes(), &self.old_nodes[kept as usize..]);
        Segment::write_without_graph(file, fields, &inputs, (&codes.space(), nodes), workers)
    }

    /// Writes the merged graph of the `segments`: those that are kept, and then any new one.
    pub fn write_graph(
        &mut self,
        file: OutputFile,
        (schema, lifetime): (&Schema, Lifetime),
        segments: &[(u64, &Arc<Segment>)],
        workers: &Workers,
    ) -> Result<()> {
        let members = segments.iter().map(|&(number, it)| Member::of_segment(number, it));
        let members = Members::new(members.collect());
        let codes = members.codes();
        let (space, builder) = (&codes.space(), &self.next.builder);
        let nodes = space.rows();

        let unmoved = (0..).zip(&self.old_nodes).take_while(|(new, old)| new == *old).count();
        if unmoved as f32 >= LEAST_UNMOVED * nodes as f32 {
            builder.copy_upper_layers(&self.open.growing.graph(), &space.slice(0..unmoved as u32));
        }
        builder.extend_upper_layers(space, workers)?;
        self.relink_first_node(space, workers)?;
        builder.connect_unreached(space, true, workers)?;

        let graph = builder.graph();
        let block_writer = (lifetime.block_len(schema, space.encoder, graph.present()))
            .map(|len| BlockWriter::new(&graph, space, len, workers))
            .transpose()?;
        let mut curve = self.open.growing.curve();
        if block_writer.is_some() || self.unmeasured as f32 >= MEASURED_AT * graph.present() as f32
        {
            curve = Arc::new(recall::measure(&graph, block_writer.as_ref(), space, workers)?);
            self.unmeasured = 0;
        }
        self.next.set_curve(curve.clone());
        let new = NewGraph {
            members: &Vec::from_iter(segments.iter().map(|&(_, segment)| segment.clone())),
            graph,
            block_writer: block_writer.as_ref(),
            calibration: Calibration {
                curve: Arc::unwrap_or_clone(curve),
                changed: self.unmeasured,
            },
            centroid: Encoder::centroid(schema.metric, schema.dim, &codes, nodes as usize),
        };
        GraphFile::write(file, new, workers)
    }

    fn relink_first_node(&self, space: &Space, workers: &Workers) -> Result<()> {
        if self.open.growing.graph().is_removed(self.old_nodes[0]) {
            self.next.builder.relink_first_row(space, workers)?;
        }
        Ok(())
    }

    /// The open graph that follows on from `merged`, which was written without neighbour blocks. It
    /// has the later members, and every edge that was made meanwhile. None if there is no use or no
    /// room for it. The caller holds the write lock.
    pub fn carry_over(self, merged: &MergedGraph, workers: &Workers) -> Result<Option<OpenGraph>> {
        let (old, old_members) = (&self.open.growing, self.open.members());
        let later = &old_members.list[self.kept.len() + self.rewritten.len()..];
        let members = Members::new([&merged.members.list, later].concat());
        let (builder, was_closed) = (&self.next.builder, self.open.is_closed());
        let room = builder.capacity().checked_sub(members.first_node(members.list.len() - 1));
        if (was_closed && later.is_empty()) || room < later.last().map(Member::most_nodes) {
            return Ok(None);
        }

        let linking = old.linking.lock();
        let (graph, saved) = (old.graph(), self.old_nodes.len() as u32);
        let dropped = self.new_nodes.len() as u32 - saved;
        let new_node = |old: u32| match self.new_nodes.get(old as usize) {
            Some(&new) => new,
            None if old < graph.rows => old - dropped,
            None => NO_ROW,
        };
        let (codes, linked) = (members.codes(), graph.rows - dropped);
        let space = &codes.space().slice(0..linked);
        builder.copy_lists((&graph, 0..graph.rows), new_node, new_node, workers)?;
        builder.copy_protection(&old.builder, 0..graph.rows, new_node);
        builder.leave_out(graph.removed_rows().map(new_node).filter(|&node| node != NO_ROW));
        builder.extend_upper_layers(space, workers)?;
        self.relink_first_node(space, workers)?;
        if self.old_nodes[0] != 0 {
            // No repair takes out the first node, so it may have gone with edges that others need.
            builder.connect_unreached(space, false, workers)?;
        }

        *self.next.linking.lock() = Copies::after(saved);
        for count in [Count::MostDead, Count::Repaired, Count::Measured, Count::Checked] {
            self.next.set(count, old.get(count).saturating_sub(dropped));
        }
        if self.unmeasured == 0 {
            self.next.set(Count::Measured, saved);
        }
        drop(linking);
        let removed = saved - merged.file.graph.present;
        let open =
            OpenGraph::new(members.list.clone(), self.next, [saved + removed, self.unmeasured]);
        if was_closed {
            open.close();
        }
        Ok(Some(open))
    }
}

/// The old number of each node of the merged graph.
fn renumber(parts: &[(Part, bool)], dead: &FixedBitSet) -> Vec<u32> {
    let (mut kept, mut rewritten, mut first) = (Vec::new(), Vec::new(), 0);
    for (part, is_kept) in parts {
        let nodes = first..first + part.input().nodes().len();
        first = nodes.end;
        if *is_kept {
            kept.extend(nodes);
        } else {
            rewritten.extend(nodes.filter(|&node| !dead.contains(node as usize)));
        }
    }
    kept.append(&mut rewritten);
    kept
}
