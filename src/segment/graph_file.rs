//! The file of a merged graph, whose nodes are the rows of several segments in turn.
//!
//! It holds no vector or code. So folding a segment into a graph writes only this file again, which
//! is a small part of the bytes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Segment;
use super::container::Container;
use super::container_writer::ContainerWriter;
use super::graph::StoredGraph;
use crate::directory::{Directory, FileName, OutputFile};
use crate::distance::MOST_RANGES;
use crate::error::Result;
use crate::graph::{BlockWriter, Graph, MAX_ROWS, Renumbering, Slot, neighbour_block_len};
use crate::part::DenseIndex;
use crate::recall::Curve;
use crate::threads::Workers;

#[derive(Serialize, Deserialize)]
struct Header {
    /// The fingerprint of each segment.
    members: Vec<u32>,
    removed: u32,
    #[serde(flatten)]
    calibration: Calibration,
}

#[derive(Serialize, Deserialize)]
pub struct Calibration {
    pub curve: Curve,
    /// The nodes that have been linked or removed since the curve was measured in full.
    pub changed: u32,
}

/// What a file is written from.
pub struct NewGraph<'a, S> {
    pub members: &'a [Arc<Segment>],
    pub graph: Graph<'a, S>,
    pub block_writer: Option<&'a BlockWriter<'a, S>>,
    pub calibration: Calibration,
    pub centroid: Vec<f32>,
}

pub struct GraphFile {
    file: Arc<Container>,
    pub graph: StoredGraph,
    /// As in its [`Calibration`].
    pub changed: u32,
    /// The middle of its points.
    pub centroid: Vec<f32>,
}

impl GraphFile {
    /// Writes the file, and syncs it.
    pub fn write<S: Slot>(file: OutputFile, new: NewGraph<S>, workers: &Workers) -> Result<()> {
        let NewGraph { members, graph, block_writer, calibration, centroid } = new;
        let mut out = ContainerWriter::new(file, workers);
        out.array("centroid", centroid)?;
        let words = graph.removed.iter().take(graph.rows.div_ceil(32) as usize);
        out.array("removed", words.map(Slot::row))?;
        let numbering = Renumbering::unchanged(graph.rows);
        StoredGraph::write(&mut out, &graph, &numbering, block_writer, workers)?;
        let members = members.iter().map(|member| member.fingerprint()).collect();
        out.finish(Header { members, removed: graph.rows - graph.present(), calibration })
    }

    /// Maps the file, and checks that these are its `members`.
    pub fn open(dir: &Directory, number: u64, members: &[Arc<Segment>]) -> Result<Self> {
        let name = FileName::MergedGraph(number);
        let (file, header) = Container::open::<Header>(dir.path(name), dir.map(name)?)?;
        let (file, Calibration { curve, changed }) = (Arc::new(file), header.calibration);
        let nodes: u64 = members.iter().map(|member| u64::from(member.rows())).sum();
        let is_ours = members.iter().map(|member| member.fingerprint()).eq(header.members)
            && members.len() <= MOST_RANGES
            && nodes <= MAX_ROWS as u64;
        let Some(encoder) = members.first().map(|it| it.dense.encoder()).filter(|_| is_ours) else {
            return Err(file.damaged("it is not the graph of the segments that the manifest names"));
        };
        let is_alike = |member: &Arc<Segment>| {
            member.dense.encoder() == encoder && member.dense.precision().is_full()
        };
        if !members.iter().all(is_alike) {
            return Err(file.damaged("the codes of its segments are not of one kind"));
        }
        file.expect_walks_everywhere();
        let (counts, dim) = ([nodes as u32, header.removed], encoder.centre.len());
        Ok(Self {
            graph: StoredGraph::open(&file, counts, neighbour_block_len(encoder), curve)?,
            changed,
            centroid: file.checked_whole(file.section("centroid", Some(dim))?)?.to_vec(),
            file,
        })
    }

    /// Checks every block afresh.
    pub fn check(&self, workers: &Workers) -> Result<()> {
        self.file.check_all(workers)
    }

    pub fn expect_too_little_memory(&self) {
        self.file.expect_too_little_memory();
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
}
