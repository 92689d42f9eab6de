//! A segment: one write-once, memory-mapped file of rows and their graph.

mod build;
mod container;
mod container_writer;
mod cross_edges;
mod gather;
mod id_index;
mod overlay;
mod postings;
mod stored_postings;
mod value_index;
mod verify;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

pub use self::build::{Lifetime, Outlook, build};
use self::container::{Container, Section};
pub use self::gather::{Gathered, Input};
pub use self::overlay::Overlay;
pub use self::postings::{InputPostings, PlacedRun, sparse_term};
use crate::directory::{Directory, FileName, OutputFile};
use crate::distance::kernels::{LONGEST_CODE, prefetch, prefetch_ends};
use crate::distance::{
    Columns, Encoder, Metric, Precision, Scale, Space, StoredVectors, Vectors, sq4_len, sq8_len,
};
use crate::error::Result;
use crate::filter::RunCache;
use crate::graph::{
    DEGREE, Graph, MAX_ROWS, NeighbourBlocks, neighbour_block_len, upper_layer_slots,
};
use crate::id::{IdKind, Key};
use crate::merge::Adjacency;
use crate::postings::Run;
use crate::recall::Curve;
use crate::rows::{IdColumn, Indexed, PostingsInMemory, Rows, span_of};
use crate::schema::Schema;
use crate::threads::Workers;

/// What a segment says of itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Header {
    rows: u32,
    dim: usize,
    metric: Metric,
    id_kind: IdKind,
    #[serde(default, skip_serializing_if = "Precision::is_full")]
    precision: Precision,
    #[serde(default)]
    rotated: bool,
    curve: Curve,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    group: Option<cross_edges::Group>,
    #[serde(flatten)]
    postings: stored_postings::Described,
}

/// The bytes in the SQ8 and SQ4 codes that a segment stores for a row. One of lower precision has
/// only what its walks cannot do without: no SQ8 codes, and no SQ4 codes under `dot`.
fn code_lens(schema: &Schema) -> [usize; 2] {
    match (schema.precision, schema.metric) {
        (Precision::F32, _) => [sq8_len(schema.dim), sq4_len(schema.dim)],
        (_, Metric::Dot) => [0, 0],
        _ => [0, sq4_len(schema.dim)],
    }
}

pub struct Segment {
    file: Container,
    header: Header,
    encoder: Encoder,
    centroid: Vec<f32>,
    edges: Section<u32>,
    upper_layers: Section<u32>,
    neighbour_blocks: Option<Section<u32>>,
    cross_edges: Option<Section<u32>>,
    sq8: Section<i8>,
    scales: Section<Scale>,
    sq4: Section<u8>,
    sq4_scales: Section<Scale>,
    vectors: Section<u8>,
    vector_bytes: usize,
    /// An integer id, or where a text id ends in `id_text`.
    ids: Section<u64>,
    id_text: Section<u8>,
    id_index: Section<u64>,
    metadata_ends: Section<u64>,
    metadata: Section<u8>,
    value_index: Section<u32>,
    value_runs: Section<[u32; 2]>,
    run_cache: RunCache,
    postings: stored_postings::Sections,
}

impl Segment {
    /// Maps the file and reads its table of sections, but none of its rows.
    pub fn open(dir: &Directory, number: u64, schema: &Schema, id_kind: IdKind) -> Result<Self> {
        let name = FileName::Segment(number);
        let (mut file, header) = Container::open::<Header>(dir.path(name), dir.map(name)?)?;
        let (rows, dim) = (header.rows as usize, schema.dim);
        if (header.dim, header.metric, header.precision, header.id_kind)
            != (dim, schema.metric, schema.precision, id_kind)
        {
            return Err(file.damaged(
                "it belongs to a store of another dimension, metric, precision or id kind",
            ));
        }
        if !(1..=MAX_ROWS).contains(&rows) {
            return Err(file.damaged(format!("it claims {rows} rows")));
        }
        if header.rotated && dim > LONGEST_CODE {
            return Err(file.damaged("its codes are too long to have been rotated"));
        }
        let ([sq8_len, sq4_len], vector_bytes) = (code_lens(schema), schema.vector_bytes());
        let vectors = file.section("vectors", Some(rows * vector_bytes))?;
        let ids = file.section("ids", Some(rows))?;
        match sq8_len + sq4_len {
            0 => file.expect_walks_before(ids),
            _ => file.expect_walks_before(vectors),
        }
        let scales = |len: usize| Some(if len > 0 { rows } else { 0 });
        let point = |name| Ok(file.checked_whole(file.section::<f32>(name, Some(dim))?)?.to_vec());
        let encoder =
            Encoder { metric: schema.metric, centre: point("centre")?, is_rotated: header.rotated };
        let neighbour_blocks =
            neighbour_block_len(&encoder).filter(|_| sq8_len > 0 && file.has_section("signposts"));
        Ok(Self {
            encoder,
            neighbour_blocks: neighbour_blocks
                .map(|len| file.section("signposts", Some(rows * len)))
                .transpose()?,
            cross_edges: (header.group.as_ref())
                .map(|group| file.section("cross_edges", Some(group.edges(rows))))
                .transpose()?,
            centroid: point("centroid")?,
            edges: file.section("edges", Some(rows * DEGREE))?,
            upper_layers: file.section("routes", Some(upper_layer_slots(header.rows)))?,
            sq8: file.section("codes", Some(rows * sq8_len))?,
            scales: file.section("scales", scales(sq8_len))?,
            sq4: file.section("sketches", Some(rows * sq4_len))?,
            sq4_scales: file.section("sketch_scales", scales(sq4_len))?,
            vectors,
            vector_bytes,
            ids,
            id_text: file.section("id_text", None)?,
            id_index: file.section("id_index", Some(id_index::slots(rows)))?,
            metadata_ends: file.section("metadata_ends", Some(rows))?,
            metadata: file.section("metadata", None)?,
            value_index: file.section("value_index", None)?,
            value_runs: file.section("value_runs", None)?,
            run_cache: RunCache::default(),
            postings: stored_postings::Sections::find(&file, &header.postings, header.rows)?,
            header,
            file,
        })
    }

    pub fn rows(&self) -> u32 {
        self.header.rows
    }

    /// The bytes in the file.
    pub fn size(&self) -> u64 {
        self.file.size()
    }

    /// Writes the whole file to `out`, and syncs it.
    pub fn copy_to(&self, out: &OutputFile, workers: &Workers) -> Result<()> {
        self.file.copy_to(out, workers)
    }

    pub fn fingerprint(&self) -> u32 {
        self.file.fingerprint
    }

    /// The middle of its rows' points.
    pub fn centroid(&self) -> &[f32] {
        &self.centroid
    }

    pub fn space(&self) -> Space<'_> {
        let columns = Columns {
            sq8: self.file.unchecked(self.sq8),
            scales: self.file.unchecked(self.scales),
            sq4: self.file.unchecked(self.sq4),
            sq4_scales: self.file.unchecked(self.sq4_scales),
        };
        if self.header.precision.is_full() {
            return Space::new(&self.encoder, columns, self);
        }
        Space::of_stored(&self.encoder, self.vectors(), (columns.sq4, columns.sq4_scales), self)
    }

    fn vectors(&self) -> StoredVectors<'_> {
        let (precision, bytes) = (self.header.precision, self.file.unchecked(self.vectors));
        StoredVectors { precision, bytes, len: self.vector_bytes }
    }

    pub fn graph(&self) -> Graph<'_, u32> {
        let (edges, upper_layers) =
            (self.file.unchecked(self.edges), self.file.unchecked(self.upper_layers));
        Graph { edges, upper_layers, rows: self.rows(), removed: &[] }
    }

    pub fn neighbour_blocks(&self) -> Option<NeighbourBlocks<'_>> {
        Some(NeighbourBlocks {
            words: self.file.unchecked(self.neighbour_blocks?),
            len: neighbour_block_len(&self.encoder)?,
        })
    }

    /// The recall of the graph.
    pub fn curve(&self) -> &Curve {
        &self.header.curve
    }

    /// The row with this id. No two rows of a segment share one.
    pub fn find(&self, key: Key) -> Result<Option<u32>> {
        let slot = |at| self.file.checked_one(self.id_index, at);
        id_index::find(self.rows() as usize, key, slot, |row| Ok(self.key(row)? == key))
    }

    pub fn id_column(&self) -> Result<IdColumn<'_>> {
        let file = &self.file;
        Ok(IdColumn { ids: file.checked_whole(self.ids)?, text: file.checked_whole(self.id_text)? })
    }

    fn bytes_of(&self, row: u32, ends: Section<u64>, bytes: Section<u8>) -> Result<&[u8]> {
        self.file.checked(bytes, span_of(row, |row| self.file.checked_one(ends, row))?)
    }
}

impl Vectors for Segment {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        self.header.precision.decode(self.stored_vector(row))
    }
}

impl Adjacency for Segment {
    fn neighbours(&self, row: u32, out: &mut Vec<u32>) {
        self.graph().neighbours(row, out);
    }
}

impl Rows for Segment {
    fn key(&self, row: u32) -> Result<Key<'_>> {
        if self.header.id_kind == IdKind::Integer {
            return self.file.checked_one(self.ids, row as usize).map(Key::Int);
        }
        let text = str::from_utf8(self.bytes_of(row, self.ids, self.id_text)?);
        text.map(Key::Text)
            .map_err(|_| self.file.damaged(format!("the id of row {row} is not text")))
    }

    fn precision(&self) -> Precision {
        self.header.precision
    }

    fn stored_vector(&self, row: u32) -> &[u8] {
        self.vectors().row(row)
    }

    fn prefetch_hit(&self, row: u32) {
        prefetch(self.file.unchecked(self.ids), row as usize, 1);
        prefetch_ends(self.stored_vector(row));
    }

    fn metadata(&self, row: u32) -> Result<&[u8]> {
        if self.metadata.len == 0 {
            return Ok(&[]);
        }
        self.bytes_of(row, self.metadata_ends, self.metadata)
    }

    fn sparse(&self, row: u32) -> Result<&[u8]> {
        self.postings.sparse.map_or(Ok(&[]), |it| self.bytes_of(row, it.ends, it.vectors))
    }

    fn has_sparse(&self) -> bool {
        self.postings.sparse.is_some()
    }

    fn stored_postings(&self, indexed: Indexed) -> Option<Run<'_>> {
        self.run(indexed)
    }

    fn postings_in_memory(&self) -> Option<&PostingsInMemory> {
        Some(&self.postings.in_memory)
    }

    fn check_vector(&self, row: u32) -> Result<()> {
        self.file.checked(self.vectors, self.vectors().span(row)).map(drop)
    }

    fn read_vector_soon(&self, row: u32) {
        self.file.read_soon(self.vectors, self.vectors().span(row));
    }

    fn check(&self, workers: &Workers) -> Result<()> {
        self.file.check_all(workers)
    }
}
