//! The sections of a finished graph, which are the same in a segment and in a merged graph's file.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::container::{Container, Section};
use super::container_writer::ContainerWriter;
use crate::distance::{Encoder, Space};
use crate::error::Result;
use crate::graph::{
    self, BlockWriter, DEGREE, Graph, NO_ROW, NeighbourBlocks, Renumbering, Slot,
    neighbour_block_len, upper_layer_slots,
};
use crate::merge::Adjacency;
use crate::recall::Curve;
use crate::schema::Schema;
use crate::threads::{Workers, runs};

/// A smaller graph gets no neighbour blocks: they double a store's size, and it is searched quickly
/// anyway.
const LEAST_NODES_FOR_BLOCKS: u32 = 4096;
/// Nor does one of these dimensions, where they add half to its size and a tenth to its speed.
const DIMS_WITHOUT_BLOCKS: RangeInclusive<usize> = 257..=512;

/// A hint of how long a new graph will live before it is merged.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Lifetime {
    /// Until the next pause in writing, which is too short for neighbour blocks to pay.
    Short,
    #[default]
    Long,
}

impl Lifetime {
    /// The length of the neighbour blocks that a graph of so many `nodes` gets, if any.
    pub fn block_len(self, schema: &Schema, encoder: &Encoder, nodes: u32) -> Option<usize> {
        let pays = self == Self::Long
            && nodes >= LEAST_NODES_FOR_BLOCKS
            && !DIMS_WITHOUT_BLOCKS.contains(&schema.dim);
        neighbour_block_len(encoder).filter(|_| pays && schema.precision.is_full())
    }
}

pub struct StoredGraph {
    file: Arc<Container>,
    nodes: u32,
    /// The nodes that have not been taken out of the graph.
    pub present: u32,
    pub curve: Curve,
    edges: Section<u32>,
    upper_layers: Section<u32>,
    /// With the length of each.
    neighbour_blocks: Option<(Section<u32>, usize)>,
    removed: Option<Section<u32>>,
}

impl StoredGraph {
    /// Writes a graph in which every node is linked.
    pub(super) fn write<S: Slot>(
        out: &mut ContainerWriter,
        graph: &Graph<S>,
        renumbering: &Renumbering,
        block_writer: Option<&BlockWriter<S>>,
        workers: &Workers,
    ) -> Result<()> {
        out.array("routes", renumbering.upper_layers(graph))?;
        out.array("edges", renumbering.edges(graph))?;
        block_writer.map_or(Ok(()), |block_writer| {
            out.section("signposts", |out| write_blocks(out, block_writer, renumbering, workers))
        })
    }

    /// `block_len` is the length that its neighbour blocks have, if its codes allow any.
    pub(super) fn open(
        file: &Arc<Container>,
        [nodes, removed]: [u32; 2],
        block_len: Option<usize>,
        curve: Curve,
    ) -> Result<Self> {
        let len = nodes as usize;
        let blocks = |each| file.section("signposts", Some(len * each)).map(|all| (all, each));
        let bitmap = || file.section("removed", Some(len.div_ceil(32)));
        Ok(Self {
            file: file.clone(),
            nodes,
            present: nodes.saturating_sub(removed),
            curve,
            edges: file.section("edges", Some(len * DEGREE))?,
            upper_layers: file.section("routes", Some(upper_layer_slots(nodes)))?,
            neighbour_blocks: (block_len.filter(|_| file.has_section("signposts")))
                .map(blocks)
                .transpose()?,
            removed: (removed > 0).then(bitmap).transpose()?,
        })
    }

    pub fn graph(&self) -> Graph<'_, u32> {
        Graph {
            edges: self.file.unchecked(self.edges),
            upper_layers: self.file.unchecked(self.upper_layers),
            rows: self.nodes,
            removed: self.removed.map_or(&[], |removed| self.file.unchecked(removed)),
        }
    }

    pub fn neighbour_blocks(&self) -> Option<NeighbourBlocks<'_>> {
        let (words, len) = self.neighbour_blocks?;
        Some(NeighbourBlocks { words: self.file.unchecked(words), len })
    }

    /// Checks all that a copy of it will read, so that the copy never has its damage.
    pub fn check_edges(&self, workers: &Workers) -> Result<()> {
        workers.check()?;
        let mut sections = [self.edges, self.upper_layers].into_iter().chain(self.removed);
        sections.try_for_each(|section| self.file.checked_whole(section).map(drop))
    }

    /// Checks that it is well formed, and that its neighbour blocks are those of this `space`.
    pub fn verify(&self, space: &Space, workers: &Workers) -> Result<()> {
        let graph = self.graph();
        graph::validate(&graph).map_err(|broken| self.file.damaged(broken))?;
        if graph.present() != self.present {
            return Err(self.file.damaged("it miscounts the rows that were removed"));
        }
        let Some(blocks) = self.neighbour_blocks() else { return Ok(()) };
        let verify_row = |row| self.verify_block(row, blocks, space);
        workers.map(runs(0..self.nodes, 4096), |mut run| run.try_for_each(verify_row)).map(drop)
    }

    fn verify_block(&self, row: u32, blocks: NeighbourBlocks, space: &Space) -> Result<()> {
        let (list, edge_codes) = blocks.get(row);
        let broken =
            |rule| Err(self.file.damaged(format!("row {row}: its neighbour block {rule}")));
        let (ends, padding) =
            list.split_at(list.iter().take_while(|&&end| end < self.nodes).count());
        let edges: Vec<u32> = self.graph().level(0).neighbours(row).collect();
        if !ends.starts_with(&edges) || padding.iter().any(|&end| end != NO_ROW) {
            return broken("does not list its edges");
        }
        let mut expected = edge_codes.to_vec();
        space.encode_edges(row, ends, &[], &mut expected);
        if edge_codes == expected { Ok(()) } else { broken("has the wrong edge codes") }
    }
}

impl Adjacency for StoredGraph {
    fn neighbours(&self, node: u32, out: &mut Vec<u32>) {
        self.graph().neighbours(node, out);
    }

    fn check(&self, workers: &Workers) -> Result<()> {
        self.check_edges(workers)
    }
}

fn write_blocks<S: Slot>(
    out: &mut ContainerWriter,
    block_writer: &BlockWriter<S>,
    renumbering: &Renumbering,
    workers: &Workers,
) -> Result<()> {
    const ROUND: usize = 1024;
    const RUN: usize = 64;
    let mut buffer = vec![0; ROUND * block_writer.len];
    renumbering.old_rows.chunks(ROUND).try_for_each(|rows| {
        let words = &mut buffer[..rows.len() * block_writer.len];
        workers.each(
            rows.chunks(RUN).zip(words.chunks_mut(RUN * block_writer.len)),
            |(rows, words)| {
                block_writer.write(rows, words);
                let lists =
                    words.chunks_mut(block_writer.len).flat_map(|block| &mut block[..DEGREE]);
                lists.for_each(|row| *row = renumbering.renumbered(row));
            },
        )?;
        out.put(words)
    })
}
