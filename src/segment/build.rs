//! Makes a segment from the live rows of some inputs. A flush is the case of one input.

use bytemuck::Pod;

use super::container_writer::ContainerWriter;
use super::{Gathered, Header, Input, id_index, value_index};
use crate::directory::OutputFile;
use crate::distance::{Encoder, Table, Vectors};
use crate::error::Result;
use crate::graph::Renumbering;
use crate::id::{IdKind, Key};
use crate::recall::{self, Curve};
use crate::schema::Schema;
use crate::workers::Workers;

/// Merges `inputs`, which have at least one live row, into `file`, and syncs it.
pub fn build(
    file: OutputFile,
    schema: &Schema,
    id_kind: IdKind,
    inputs: &[Input],
    workers: &Workers,
) -> Result<()> {
    let gathered = Gathered::new(schema, inputs, workers)?;
    let mut out = ContainerWriter::new(file, workers);
    let (order, curve) = write_graph(&mut out, schema, &gathered, workers)?;
    write_records(&mut out, &gathered, &order)?;
    out.finish(Header {
        rows: order.len() as u32,
        dim: schema.dim,
        metric: schema.metric,
        id_kind,
        curve,
    })
}

/// Merges the graphs and writes what a search reads. Returns the gathered rows in their new order,
/// and the graph's recall.
fn write_graph(
    out: &mut ContainerWriter,
    schema: &Schema,
    gathered: &Gathered,
    workers: &Workers,
) -> Result<(Vec<u32>, Curve)> {
    let (codes, merged) = gathered.merge_graphs(schema, workers)?;
    let (space, graph) = (codes.space(gathered), merged.graph());
    let renumbering = Renumbering::by_locality(&graph);
    let order = || renumbering.old_rows.iter().copied();
    let write = || {
        out.array("centre", space.encoder.centre.iter().copied())?;
        out.array(
            "centroid",
            Encoder::centroid(schema.metric, schema.dim, gathered, graph.rows as usize),
        )?;
        out.array("routes", renumbering.routes(&graph))?;
        out.array("edges", renumbering.edges(&graph))?;
        write_table(out, ["codes", "scales"], Some(space.codes), &renumbering.old_rows)?;
        write_table(out, ["sketches", "sketch_scales"], space.sketches, &renumbering.old_rows)?;
        out.section("vectors", |out| order().try_for_each(|row| out.put(&gathered.vector(row))))
    };
    let curve = workers.overlap(write, |workers| recall::measure(&graph, &space, workers))?;
    Ok((renumbering.old_rows, curve))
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

    let mut ends = Vec::with_capacity(order.len());
    out.section("metadata", |out| {
        rows().try_for_each(|row| {
            let json = gathered.metadata(row)?;
            ends.push(ends.last().unwrap_or(&0) + json.len() as u64);
            out.put(json)
        })
    })?;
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
