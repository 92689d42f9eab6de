//! Writes the dense index of a flush or merge.

use bytemuck::Pod;

use super::{Dense, Header, code_lens};
use crate::distance::{Encoder, SignEncoder, Space, Table, sign_code_len};
use crate::error::Result;
use crate::graph::{BlockWriter, DEGREE, Renumbering};
use crate::recall;
use crate::schema::Schema;
use crate::segment::container_writer::ContainerWriter;
use crate::segment::gather::Gathered;
use crate::segment::graph::{Lifetime, StoredGraph};
use crate::threads::Workers;

/// A smaller segment gets no sign codes, since any scan of it is short.
const LEAST_WITH_SIGNS: usize = 4096;

/// How a new segment is expected to be searched, which decides what is worth building for it.
#[derive(Clone, Default)]
pub struct Outlook {
    pub lifetime: Lifetime,
    /// That of the graph which it is likely to be folded into. If that suits its rows it takes it,
    /// and so need not be written again.
    pub encoder: Option<Encoder>,
    /// Whether it takes that even if it does not.
    pub needs_encoder: bool,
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
        let rows = gathered.len() as usize;
        let encoder = (outlook.encoder.clone())
            .filter(|wanted| outlook.needs_encoder || wanted.suits(gathered, rows))
            .unwrap_or_else(|| Encoder::fit(schema.metric, schema.dim, gathered, rows));
        let (codes, merged) = gathered.merge_graphs(schema, encoder, workers)?;
        let (space, graph) = (codes.space(gathered), merged.graph());
        let renumbering = Renumbering::by_locality(&graph);
        let block_len = outlook.lifetime.block_len(schema, space.encoder, graph.rows);
        let graph_bytes = 4 * (DEGREE + block_len.unwrap_or(0));
        begin_progress(schema, graph.rows, graph_bytes, workers);
        let block_writer =
            block_len.map(|len| BlockWriter::new(&graph, &space, len, workers)).transpose()?;
        write_points(out, schema, &space, gathered)?;
        StoredGraph::write(out, &graph, &renumbering, block_writer.as_ref(), workers)?;
        let rows = &renumbering.old_rows;
        let write_vectors =
            || write_vectors(out, schema, (&space, rows), gathered, rows.iter().copied());
        let measure = || recall::measure(&graph, block_writer.as_ref(), &space, workers);
        let curve = Some(workers.join(write_vectors, measure)?);
        Ok((Header { curve, ..Header::new(schema, &space) }, renumbering.old_rows))
    }

    /// Writes one with no nodes, for rows that have no vectors.
    pub(in crate::segment) fn write_empty(
        out: &mut ContainerWriter,
        schema: &Schema,
    ) -> Result<Header> {
        for name in
            ["centre", "centroid", "scales", "codes", "sketch_scales", "sketches", "vectors"]
        {
            out.section(name, |_| Ok(()))?;
        }
        let Schema { dim, metric, precision, .. } = *schema;
        Ok(Header { dim, metric, precision, rotated: false, curve: None })
    }

    /// Writes no graph. The gathered rows have the codes of these `nodes` of a `space`.
    pub(in crate::segment) fn write_without_graph(
        out: &mut ContainerWriter,
        schema: &Schema,
        gathered: &Gathered,
        (space, nodes): (&Space, &[u32]),
        workers: &Workers,
    ) -> Result<Header> {
        begin_progress(schema, gathered.len(), 0, workers);
        write_points(out, schema, space, gathered)?;
        write_vectors(out, schema, (space, nodes), gathered, 0..gathered.len())?;
        Ok(Header::new(schema, space))
    }
}

impl Header {
    fn new(&Schema { dim, metric, precision, .. }: &Schema, space: &Space) -> Self {
        Self { dim, metric, precision, rotated: space.encoder.is_rotated, curve: None }
    }
}

fn begin_progress(schema: &Schema, rows: u32, graph_bytes: usize, workers: &Workers) {
    let row_bytes = graph_bytes + code_lens(schema).iter().sum::<usize>() + schema.vector_bytes();
    workers.progress.begin("writing a segment", u64::from(rows) * row_bytes as u64);
}

fn write_points(
    out: &mut ContainerWriter,
    schema: &Schema,
    space: &Space,
    gathered: &Gathered,
) -> Result<()> {
    out.array("centre", space.encoder.centre.iter().copied())?;
    out.array("centroid", gathered.centroid(schema))
}

/// Writes the codes of some `nodes` of a `space`, and the vectors of the same gathered `rows`.
fn write_vectors(
    out: &mut ContainerWriter,
    schema: &Schema,
    (space, nodes): (&Space, &[u32]),
    gathered: &Gathered,
    mut rows: impl Iterator<Item = u32>,
) -> Result<()> {
    let [sq8_len, sq4_len] = code_lens(schema);
    write_table(out, ["codes", "scales"], (sq8_len > 0).then_some(space.sq8), nodes)?;
    write_table(out, ["sketches", "sketch_scales"], space.sq4.filter(|_| sq4_len > 0), nodes)?;
    // Only a filter makes a scan long.
    let gets_signs = sq8_len > 0 && nodes.len() >= LEAST_WITH_SIGNS && gathered.has_metadata()?;
    if let Some(mut encoder) =
        sign_code_len(space.encoder).filter(|_| gets_signs).map(SignEncoder::new)
    {
        out.section("signs", |out| {
            nodes.iter().try_for_each(|&node| out.put(encoder.encode(space.sq8.get(node))))
        })?;
    }
    out.section("vectors", |out| rows.try_for_each(|row| out.put(&gathered.stored_vector(row))))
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
