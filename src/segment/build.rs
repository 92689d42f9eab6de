//! Makes a segment from the live rows of some inputs. Flushes, merges and backups all come here.

use std::sync::Arc;

use bytemuck::Pod;

use super::container_writer::ContainerWriter;
use super::{
    Gathered, Header, Input, Segment, code_lens, cross_edges, id_index, stored_postings,
    value_index,
};
use crate::directory::OutputFile;
use crate::distance::{Encoder, Table};
use crate::error::Result;
use crate::graph::{BlockWriter, DEGREE, Renumbering, Slot, neighbour_block_len};
use crate::id::{IdKind, Key};
use crate::recall;
use crate::schema::Schema;
use crate::text::TextIndex;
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
    /// The segments that will stay beside it, to which it gets cross edges.
    pub partners: Vec<Arc<Segment>>,
    pub text_index: Option<Arc<TextIndex>>,
}

impl Outlook {
    pub fn with_text_index(self, text_index: &Option<Arc<TextIndex>>) -> Self {
        Self { text_index: text_index.clone(), ..self }
    }
}

/// Merges `inputs`, which have at least one live row, into `file`, and syncs it.
pub fn build(
    file: OutputFile,
    schema: &Schema,
    id_kind: IdKind,
    inputs: &[Input],
    outlook: &Outlook,
    workers: &Workers,
) -> Result<()> {
    let gathered = Gathered::new(schema, inputs, workers)?;
    let mut out = ContainerWriter::new(file, workers);
    let (order, header) = write_graph(&mut out, schema, id_kind, &gathered, outlook, workers)?;
    write_records(&mut out, &gathered, &order)?;
    let text_index = outlook.text_index.as_deref();
    let postings = stored_postings::write(&mut out, (&gathered, &order), text_index, workers)?;
    out.finish(Header { postings, ..header })
}

/// Merges the graphs and writes what a search reads. Returns the gathered rows in their new order,
/// and the segment's header.
fn write_graph(
    out: &mut ContainerWriter,
    schema: &Schema,
    id_kind: IdKind,
    gathered: &Gathered,
    outlook: &Outlook,
    workers: &Workers,
) -> Result<(Vec<u32>, Header)> {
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
    out.array(
        "centroid",
        Encoder::centroid(schema.metric, schema.dim, gathered, graph.rows as usize),
    )?;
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
        let (sq8, sq4) = ((sq8_len > 0).then_some(space.sq8), space.sq4.filter(|_| sq4_len > 0));
        write_table(out, ["codes", "scales"], sq8, &renumbering.old_rows)?;
        write_table(out, ["sketches", "sketch_scales"], sq4, &renumbering.old_rows)?;
        out.section("vectors", |out| {
            order().try_for_each(|row| out.put(&gathered.stored_vector(row)))
        })
    };
    let measure = || recall::measure(&graph, block_writer.as_ref(), &space, workers);
    let curve = workers.join(write_vectors, measure)?;
    let (dim, metric, rotated) = (schema.dim, schema.metric, space.encoder.is_rotated);
    let header = Header {
        rows: graph.rows,
        dim,
        metric,
        id_kind,
        precision: schema.precision,
        rotated,
        curve,
        group,
        postings: Default::default(),
    };
    Ok((renumbering.old_rows, header))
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

fn write_records(out: &mut ContainerWriter, gathered: &Gathered, order: &[u32]) -> Result<()> {
    let rows = || order.iter().copied();
    let keys = rows().map(|row| gathered.key(row)).collect::<Result<Vec<_>>>()?;
    let id_or_end = |end: &mut u64, key: &Key| {
        *end += key.text().len() as u64;
        Some(if let Key::Int(number) = key { *number } else { *end })
    };
    out.array("ids", keys.iter().scan(0, id_or_end))?;
    out.section("id_text", |out| keys.iter().try_for_each(|key| out.put(key.text())))?;
    out.array("id_index", id_index::build(&keys))?;
    drop(keys);

    let ends = out.byte_column("metadata", rows().map(|row| gathered.metadata(row)))?;
    let placed = |row: u32| {
        let json = gathered.metadata(order[row as usize])?;
        Ok((ends[row as usize] - json.len() as u64, json))
    };
    let runs = out.section("value_index", |out| {
        value_index::build(order.len() as u32, placed, |words| out.put(words))
    })?;
    out.array("value_runs", runs)?;
    out.array("metadata_ends", ends)
}
