//! hnswlib's index file: a header, a record for each row, then each row's upper lists.

use std::io::Write;
use std::path::Path;

use bytemuck::{Pod, Zeroable};

use super::{CUT_SHORT, Column, Contents, Lists, Refusal};
use crate::distance::{Encoder, Metric, Vectors};
use crate::error::{Error, IoContext, Result};
use crate::format::Cursor;
use crate::graph::{DEGREE, Graph, Slot, UPPER_DEGREE};
use crate::id::Key;
use crate::part::Input;
use crate::schema::Schema;
use crate::segment::Gathered;
use crate::threads::Workers;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    /// Always 0, which is all that marks the format.
    list_offset: usize,
    capacity: usize,
    rows: usize,
    record_len: usize,
    label_offset: usize,
    vector_offset: usize,
    top_level: i32,
    entry: u32,
    upper_degree: usize,
    degree: usize,
    links_per_insert: usize,
    level_factor: f64,
    build_beam: usize,
}

/// Whether the first word of a record marks it as deleted.
pub fn is_deleted(head: u32) -> bool {
    head >> 16 & 1 != 0
}

pub fn parse(bytes: &[u8]) -> Result<Contents, Refusal> {
    const UNKNOWN: &str = "it is not a store, an hnswlib index or a FAISS index";
    let mut rest = Cursor(bytes);
    let short = if bytes.starts_with(&[0; 8]) || bytes.is_empty() { CUT_SHORT } else { UNKNOWN };
    let header: Header = bytemuck::pod_read_unaligned(rest.take(size_of::<Header>()).ok_or(short)?);
    let Header { rows, record_len, label_offset, vector_offset, degree, .. } = header;
    let is_hnswlib = header.list_offset == 0
        && degree <= usize::from(u16::MAX)
        && vector_offset == 4 + 4 * degree
        && label_offset > vector_offset
        && label_offset.is_multiple_of(4)
        && label_offset.checked_add(8) == Some(record_len);
    if !is_hnswlib {
        return Err(UNKNOWN.into());
    }
    rest.take(rows.saturating_mul(record_len)).ok_or(CUT_SHORT)?;
    // Chroma's fork keeps the length of each vector here, and marks that nowhere.
    check_upper_lists(rest.0, rows).or_else(|refusal| {
        let after_lengths = rest.0.get(4 * rows..).ok_or(CUT_SHORT)?;
        check_upper_lists(after_lengths, rows).map_err(|_| refusal)
    })?;
    let column = |offset: usize| Column {
        start: size_of::<Header>().saturating_add(offset),
        stride: record_len,
    };
    Ok(Contents {
        rows,
        dim: (label_offset - vector_offset) / 4,
        metric: None,
        vectors: column(vector_offset),
        ids: Some(column(label_offset)),
        degree,
        lists: Lists::Counted(column(0)),
    })
}

/// Whether `bytes` are the upper lists of so many rows, and no more.
fn check_upper_lists(bytes: &[u8], rows: usize) -> Result<(), Refusal> {
    let mut rest = Cursor(bytes);
    for _ in 0..rows {
        rest.sized().ok_or(CUT_SHORT)?;
    }
    if rest.0.is_empty() { Ok(()) } else { Err("it is longer than its header says".into()) }
}

/// Writes the live rows of `inputs` as one index with M = 16. The upper layers are kept.
pub fn export(
    out: &mut dyn Write,
    path: &Path,
    schema: &Schema,
    inputs: &[Input],
    workers: &Workers,
) -> Result<()> {
    let gathered = Gathered::new(schema, inputs, workers)?;
    let encoder = Encoder::fit(schema.metric, schema.dim, &gathered, gathered.len() as usize);
    let (_, merged) = gathered.merge_graphs(schema, encoder, workers)?;
    let graph = merged.graph();
    let mut put = |bytes: &[u8]| out.write_all(bytes).context("write", path);
    put(bytemuck::bytes_of(&header_for(&graph, schema)))?;

    let mut words = Vec::new();
    for row in 0..graph.rows {
        let Key::Int(id) = gathered.key(row)? else {
            return Err(Error::internal("a text id in a store of integers"));
        };
        words.clear();
        push_list(&mut words, &graph, 0, row);
        // hnswlib's cosine space takes stored vectors to be of unit length.
        let vector = gathered.vector(row);
        let factor =
            if schema.metric == Metric::Cosine { schema.metric.point_factor(&vector) } else { 1.0 };
        words.extend(vector.iter().map(|&value| ((f64::from(value) * factor) as f32).to_bits()));
        put(bytemuck::cast_slice(&words))?;
        put(&id.to_le_bytes())?;
    }
    for row in 0..graph.rows {
        words.clear();
        for level in (1..graph.levels()).take_while(|&level| graph.is_member(level, row)) {
            push_list(&mut words, &graph, level, row);
        }
        put(&(4 * words.len() as u32).to_le_bytes())?;
        put(bytemuck::cast_slice(&words))?;
    }
    Ok(())
}

fn header_for<S: Slot>(graph: &Graph<S>, schema: &Schema) -> Header {
    let (rows, top_level) = (graph.rows as usize, graph.levels().checked_sub(1));
    let entry = top_level.and_then(|top| (0..graph.rows).find(|&row| graph.is_member(top, row)));
    let vector_offset = 4 + 4 * DEGREE;
    Header {
        list_offset: 0,
        capacity: rows,
        rows,
        record_len: vector_offset + 4 * schema.dim + 8,
        label_offset: vector_offset + 4 * schema.dim,
        vector_offset,
        top_level: top_level.map_or(-1, |level| level as i32),
        entry: entry.unwrap_or(u32::MAX),
        upper_degree: UPPER_DEGREE,
        degree: DEGREE,
        links_per_insert: UPPER_DEGREE,
        level_factor: (UPPER_DEGREE as f64).ln().recip(),
        build_beam: 200,
    }
}

/// Appends a count, then a list padded with zeros.
fn push_list<S: Slot>(words: &mut Vec<u32>, graph: &Graph<S>, level: usize, row: u32) {
    let lists = graph.level(level);
    let end = words.len() + 1 + lists.list(row).len();
    words.push(lists.neighbours(row).count() as u32);
    words.extend(lists.neighbours(row));
    words.resize(end, 0);
}
