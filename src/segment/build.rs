//! Makes a segment from the live rows of some inputs. A flush is the case of one input.

use std::borrow::Cow;

use super::container_writer::ContainerWriter;
use super::{Edits, Header, id_index};
use crate::directory::OutputFile;
use crate::distance::{CodeTable, Encoder, Vectors};
use crate::error::Result;
use crate::graph::Renumbering;
use crate::id::{IdKind, Key};
use crate::merge::mos::{self, Costs};
use crate::merge::rnsm::Rnsm;
use crate::merge::{self, Layout, Part};
use crate::rows::Rows;
use crate::schema::Schema;
use crate::workers::Workers;

/// Linked rows to take the live ones from. No id is live in two inputs.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub source: &'a dyn Rows,
    pub rows: u32,
    pub edits: &'a Edits,
}

impl Input<'_> {
    pub fn live(&self) -> usize {
        (self.rows - self.edits.dead_count()) as usize
    }

    fn part(&self) -> Part<'_> {
        Part { edges: self.source, rows: self.rows, dead: self.edits.dead() }
    }
}

/// The live rows of the inputs, end to end, read where they lie.
struct Gathered<'a> {
    inputs: &'a [Input<'a>],
    layout: Layout,
}

impl<'a> Gathered<'a> {
    fn origin(&self, row: u32) -> (Input<'a>, u32) {
        let (input, row) = self.layout.origin(row);
        (self.inputs[input], row)
    }

    fn key(&self, row: u32) -> Result<Key<'a>> {
        let (input, row) = self.origin(row);
        input.source.key(row)
    }

    fn metadata(&self, row: u32) -> Result<&'a [u8]> {
        let (input, row) = self.origin(row);
        input.source.metadata(row)
    }
}

impl Vectors for Gathered<'_> {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        let (input, row) = self.origin(row);
        input.source.vector(row)
    }
}

/// Merges `inputs`, which have at least one live row, into `file`, and syncs it.
pub fn build(
    file: OutputFile,
    schema: &Schema,
    id_kind: IdKind,
    inputs: &[Input],
    workers: &Workers,
) -> Result<()> {
    let inputs = in_fold_order(schema, inputs, workers)?;
    let parts: Vec<_> = inputs.iter().map(Input::part).collect();
    let gathered = Gathered { inputs: &inputs, layout: Layout::of(&parts) };
    let mut out = ContainerWriter::new(file, workers);
    let order = write_graph(&mut out, schema, &gathered, &parts, workers)?;
    write_records(&mut out, &gathered, &order)?;
    out.finish(Header { rows: order.len() as u32, dim: schema.dim, metric: schema.metric, id_kind })
}

/// Checks the inputs that have live rows, and puts them in the order that MOS gives.
fn in_fold_order<'a>(
    schema: &Schema,
    inputs: &[Input<'a>],
    workers: &Workers,
) -> Result<Vec<Input<'a>>> {
    let inputs: Vec<_> = inputs.iter().copied().filter(|input| input.live() > 0).collect();
    inputs.iter().try_for_each(|input| input.source.check(workers))?;
    let centroid = |input: &Input| {
        Encoder::centroid(schema.metric, schema.dim, input.source, input.rows as usize)
    };
    let centroids: Vec<_> = inputs.iter().map(centroid).collect();
    let costs = Costs::between(&centroids.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let sizes: Vec<_> = inputs.iter().map(Input::live).collect();
    Ok(mos::fold_order(&costs, &sizes).into_iter().map(|at| inputs[at]).collect())
}

/// Merges the graphs and writes what a walk reads. Returns the gathered rows in their new order.
fn write_graph(
    out: &mut ContainerWriter,
    schema: &Schema,
    gathered: &Gathered,
    parts: &[Part],
    workers: &Workers,
) -> Result<Vec<u32>> {
    let (rows, options) = (gathered.layout.rows(), schema.graph_options());
    let codes = CodeTable::encode(schema.metric, schema.dim, gathered, rows, workers)?;
    let space = codes.space(gathered);
    let tuning = |source, target| Rnsm::for_fold(source, target, options.beam);
    let (merged, _) = merge::merge(&space, parts, options, tuning, workers)?;
    let graph = merged.graph();
    let renumbering = Renumbering::by_locality(&graph);
    let order = || renumbering.old_rows.iter().copied();

    out.array("centre", space.encoder().centre.iter().copied())?;
    out.array("centroid", Encoder::centroid(schema.metric, schema.dim, gathered, rows))?;
    out.array("routes", renumbering.routes(&graph))?;
    out.array("scales", order().map(|row| space.scale(row)))?;
    out.array("edges", renumbering.edges(&graph))?;
    out.section("codes", |out| order().try_for_each(|row| out.put(space.code(row))))?;
    Ok(renumbering.old_rows)
}

fn write_records(out: &mut ContainerWriter, gathered: &Gathered, order: &[u32]) -> Result<()> {
    let rows = || order.iter().copied();
    out.section("vectors", |out| rows().try_for_each(|row| out.put(&gathered.vector(row))))?;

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
    out.array("metadata_ends", ends)
}
