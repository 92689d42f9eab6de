//! Writes the dense index of a flush or merge.

use std::sync::Arc;

use bytemuck::Pod;

use super::{Dense, Header, code_lens, cross_edges};
use crate::distance::Table;
use crate::error::Result;
use crate::graph::{BlockWriter, DEGREE, Renumbering, Slot, neighbour_block_len};
use crate::recall;
use crate::schema::Schema;
use crate::segment::container_writer::ContainerWriter;
use crate::segment::gather::Gathered;
use crate::threads::Workers;

/// A smaller segment gets no neighbour blocks: they double its size, and it is searched quickly
/// anyway.
const LEAST_ROWS_FOR_BLOCKS: u32 = 4096;

/// A hint of how long a new segment will live before it is merged.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Lifetime {
    /// Until the next pause in writing, which is too short for neighbour blocks to pay.
    Short,
    #[default]
    Long,
}

/// How a new segment is expected to be searched, which decides what is worth building for it.
#[derive(Clone, Default)]
pub struct Outlook {
    pub lifetime: Lifetime,
    /// The indexes of the segments that will stay beside it, to which it gets cross edges.
    pub partners: Vec<Arc<Dense>>,
}

impl Dense {
    /// Merges the graphs. Returns the header, and the gathered rows in the order of their new
    /// nodes.
    pub(in crate::segment) fn write(
        out: &mut ContainerWriter,
        schema: &Schema,
        gathered: &Gathered,
        outlook: &Outlook,
        workers: &Workers,
    ) -> Result<(Header, Vec<u32>)> {
        let (codes, merged) = gathered.merge_graphs(schema, workers)?;
        let (space, graph) = (codes.space(gathered), merged.graph());
        let renumbering = Renumbering::by_locality(&graph);
        let order = || renumbering.old_rows.iter().copied();
        let block_writer = neighbour_block_len(space.encoder)
            .filter(|_| outlook.lifetime == Lifetime::Long && graph.rows >= LEAST_ROWS_FOR_BLOCKS)
            .filter(|_| schema.precision.is_full());
        let [sq8_len, sq4_len] = code_lens(schema);
        let for_each_row =
            4 * (DEGREE + block_writer.unwrap_or(0)) + sq8_len + sq4_len + schema.vector_bytes();
        workers.progress.begin("writing a segment", u64::from(graph.rows) * for_each_row as u64);
        let block_writer =
            block_writer.map(|len| BlockWriter::new(&graph, &space, len, workers)).transpose()?;
        out.array("centre", space.encoder.centre.iter().copied())?;
        out.array("centroid", gathered.centroid(schema))?;
        out.array("routes", renumbering.upper_layers(&graph))?;
        out.array("edges", renumbering.edges(&graph))?;
        if let Some(block_writer) = &block_writer {
            out.section("signposts", |out| {
                write_neighbour_blocks(out, block_writer, &renumbering, workers)
            })?;
        }
        let group =
            cross_edges::write(out, (&graph, &space, &renumbering), &outlook.partners, workers)?;
        let write_vectors = || {
            let (sq8, sq4) =
                ((sq8_len > 0).then_some(space.sq8), space.sq4.filter(|_| sq4_len > 0));
            write_table(out, ["codes", "scales"], sq8, &renumbering.old_rows)?;
            write_table(out, ["sketches", "sketch_scales"], sq4, &renumbering.old_rows)?;
            out.section("vectors", |out| {
                order().try_for_each(|row| out.put(&gathered.stored_vector(row)))
            })
        };
        let measure = || recall::measure(&graph, block_writer.as_ref(), &space, workers);
        let curve = workers.join(write_vectors, measure)?;
        let (Schema { dim, metric, precision, .. }, rotated) = (*schema, space.encoder.is_rotated);
        Ok((Header { dim, metric, precision, rotated, curve, group }, renumbering.old_rows))
    }
}

fn write_neighbour_blocks<S: Slot>(
    out: &mut ContainerWriter,
    block_writer: &BlockWriter<S>,
    renumbering: &Renumbering,
    workers: &Workers,
) -> Result<()> {
    const ROUND: usize = 8192;
    const RUN: usize = 128;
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

fn write_table<T: Pod>(
    out: &mut ContainerWriter,
    [units, scales]: [&str; 2],
    table: Option<Table<T>>,
    order: &[u32],
) -> Result<()> {
    let rows = || table.iter().flat_map(|table| order.iter().map(move |&row| (table, row)));
    out.array(scales, rows().map(|(table, row)| table.scale(row)))?;
    out.section(units, |out| rows().try_for_each(|(table, row)| out.put(table.row(row))))
}
