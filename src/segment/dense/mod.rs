//! The dense index in a segment: vectors, their codes, and their graph, unless the segment was
//! written for a merged graph. Every row has one node, of the same number, unless the rows have no
//! vectors.

mod verify;
mod write;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::write::Outlook;
use super::container::{Container, Section};
use super::graph::StoredGraph;
use crate::distance::{
    Columns, Encoder, Metric, Precision, Scale, Space, StoredVectors, Table, Vectors,
    sign_code_len, sq4_len, sq8_len,
};
use crate::error::Result;
use crate::graph::neighbour_block_len;
use crate::merge::Adjacency;
use crate::part::{DenseIndex, NodeMap};
use crate::recall::Curve;
use crate::schema::Schema;

#[derive(Serialize, Deserialize)]
pub struct Header {
    dim: usize,
    metric: Metric,
    #[serde(default, skip_serializing_if = "Precision::is_full")]
    precision: Precision,
    #[serde(default)]
    rotated: bool,
    /// Present if it has a graph.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    curve: Option<Curve>,
}

impl Header {
    /// That of the field which it was written for. The edge rule does not matter to a reader.
    pub fn schema(&self) -> Schema {
        Schema { metric: self.metric, precision: self.precision, ..Schema::of_dim(self.dim) }
    }

    pub fn is_of(&self, schema: &Schema) -> bool {
        (self.dim, self.metric, self.precision) == (schema.dim, schema.metric, schema.precision)
    }
}

/// The bytes in the SQ8 and SQ4 codes that are stored for a node. An index of lower precision has
/// only what its walks cannot do without: no SQ8 codes, and no SQ4 codes under `dot` or of bits.
fn code_lens(schema: &Schema) -> [usize; 2] {
    match (schema.precision, schema.metric) {
        (Precision::F32, _) => [sq8_len(schema.dim), sq4_len(schema.dim)],
        (_, Metric::Dot | Metric::Hamming) => [0, 0],
        _ => [0, sq4_len(schema.dim)],
    }
}

pub struct Dense {
    file: Arc<Container>,
    header: Header,
    len: u32,
    encoder: Encoder,
    /// The middle of its points.
    pub centroid: Vec<f32>,
    /// Its own, which is not searched while a merged graph covers the segment.
    pub graph: Option<StoredGraph>,
    sq8: Section<i8>,
    scales: Section<Scale>,
    sq4: Section<u8>,
    sq4_scales: Section<Scale>,
    /// With the words in each.
    signs: Option<(Section<u64>, usize)>,
    vectors: Section<u8>,
    vector_bytes: usize,
}

impl Dense {
    pub(super) fn open(
        file: &Arc<Container>,
        schema: &Schema,
        mut header: Header,
        len: u32,
    ) -> Result<Self> {
        let (nodes, dim) = (len as usize, schema.dim);
        let ([sq8_len, sq4_len], vector_bytes) = (code_lens(schema), schema.vector_bytes());
        let vectors = file.section("vectors", Some(nodes * vector_bytes))?;
        // The vectors come last, and walks read them only if there are no codes.
        file.expect_walks_up_to(vectors, if sq8_len + sq4_len == 0 { vectors.len } else { 0 });
        let scales = |len: usize| Some(if len > 0 { nodes } else { 0 });
        let point = |name| Ok(file.checked_whole(file.section::<f32>(name, Some(dim))?)?.to_vec());
        let encoder =
            Encoder { metric: schema.metric, centre: point("centre")?, is_rotated: header.rotated };
        let block_len = neighbour_block_len(&encoder).filter(|_| sq8_len > 0);
        let open_graph = |curve| StoredGraph::open(file, [len, 0], block_len, curve);
        let open_signs = |len| Ok((file.section("signs", Some(nodes * len))?, len));
        let signs = sign_code_len(&encoder).filter(|_| sq8_len > 0 && file.has_section("signs"));
        Ok(Self {
            file: file.clone(),
            signs: signs.map(open_signs).transpose()?,
            len,
            encoder,
            graph: header.curve.take().map(open_graph).transpose()?,
            centroid: point("centroid")?,
            sq8: file.section("codes", Some(nodes * sq8_len))?,
            scales: file.section("scales", scales(sq8_len))?,
            sq4: file.section("sketches", Some(nodes * sq4_len))?,
            sq4_scales: file.section("sketch_scales", scales(sq4_len))?,
            vectors,
            vector_bytes,
            header,
        })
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

    /// Its sign codes, unchecked, and the words in each.
    pub fn signs(&self) -> Option<(&[u64], usize)> {
        self.signs.map(|(section, len)| (self.file.unchecked(section), len))
    }

    pub fn encoder(&self) -> &Encoder {
        &self.encoder
    }
}

impl Vectors for Dense {
    fn vector(&self, node: u32) -> Cow<'_, [f32]> {
        self.header.precision.decode(self.stored_vector(node))
    }
}

impl Adjacency for Dense {
    fn neighbours(&self, node: u32, out: &mut Vec<u32>) {
        self.graph.as_ref().inspect(|graph| graph.neighbours(node, out));
    }
}

impl DenseIndex for Dense {
    fn nodes(&self) -> NodeMap<'_> {
        NodeMap::Identity(self.len)
    }

    fn linked(&self) -> u32 {
        if self.graph.is_some() { self.len } else { 0 }
    }

    fn precision(&self) -> Precision {
        self.header.precision
    }

    fn stored_vector(&self, node: u32) -> &[u8] {
        self.vectors().row(node)
    }

    fn check_vector(&self, node: u32) -> Result<()> {
        self.file.checked(self.vectors, self.vectors().span(node)).map(drop)
    }

    fn codes(&self) -> Option<Table<'_, i8>> {
        self.header.precision.is_full().then(|| self.space().sq8)
    }

    fn check_codes(&self, nodes: Range<u32>) -> Result<()> {
        let (start, end, len) =
            (nodes.start as usize, nodes.end as usize, sq8_len(self.header.dim));
        self.file.checked(self.scales, start..end)?;
        self.file.checked(self.sq8, start * len..end * len).map(drop)
    }

    fn read_vector_soon(&self, node: u32) {
        self.file.read_soon(self.vectors, self.vectors().span(node));
    }
}
