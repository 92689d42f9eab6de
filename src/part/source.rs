//! Records with their indexes, and the same as an overlay leaves them.

use std::borrow::Cow;

use super::dense::{DenseIndex, NodeMap};
use super::overlay::Overlay;
use super::records::Records;
use crate::distance::Encoder;
use crate::error::{Error, Result};
use crate::id::Key;
use crate::merge::Adjacency;
use crate::postings::{GrowingPostings, Kind, OutdatedRows, Run};
use crate::schema::Schema;
use crate::text::TextIndex;
use crate::threads::Mutex;
use crate::threads::Workers;

/// A memtable, a segment, or another library's index.
pub trait Source: Sync {
    fn records(&self) -> &dyn Records;

    fn dense(&self) -> &dyn DenseIndex;

    /// None if no row has a sparse vector.
    fn sparse(&self) -> Option<&dyn SparseIndex> {
        None
    }

    /// None if no row can have any.
    fn postings(&self, _indexed: Indexed) -> Option<Postings<'_>> {
        None
    }

    /// Checks everything that a merge will read, so that it never copies damage.
    fn check(&self, _workers: &Workers) -> Result<()> {
        Ok(())
    }
}

pub trait SparseIndex: Sync {
    /// The stored form of a row's sparse vector; no bytes for none.
    fn vector(&self, row: u32) -> Result<&[u8]>;
}

/// What some postings are of.
#[derive(Clone, Copy)]
pub enum Indexed<'a> {
    Text(&'a TextIndex),
    Sparse,
}

impl<'a> Indexed<'a> {
    pub fn kind(self) -> Kind {
        if let Self::Text(_) = self { Kind::Text } else { Kind::Sparse }
    }

    pub fn text_index(self) -> Option<&'a TextIndex> {
        if let Self::Text(index) = self { Some(index) } else { None }
    }
}

pub enum Postings<'a> {
    Stored(Run<'a>, &'a Mutex<OutdatedRows>),
    /// Where they are kept once they have been made from the rows.
    InMemory(&'a GrowingPostings<TextIndex>),
}

/// The first rows of a source, and what has become of them. No id is live in two inputs.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub source: &'a dyn Source,
    pub rows: u32,
    pub overlay: &'a Overlay,
    /// The graph that a merge takes its edges from, unless that is its own.
    pub membership: Option<Membership<'a>>,
}

/// The place of a part in a graph that covers several.
#[derive(Clone, Copy)]
pub struct Membership<'a> {
    pub edges: &'a dyn Adjacency,
    /// How many of the graph's nodes, from the first, have their edges.
    pub linked: u32,
    pub first_node: u32,
}

impl<'a> Input<'a> {
    #[inline]
    pub fn new(source: &'a dyn Source, rows: u32, overlay: &'a Overlay) -> Self {
        Self { source, rows, overlay, membership: None }
    }

    pub fn live(&self) -> usize {
        (self.rows - self.overlay.dead_count()) as usize
    }

    pub fn live_rows(self) -> impl Iterator<Item = u32> {
        (0..self.rows).filter(move |&row| !self.overlay.is_dead(row))
    }

    pub fn key(&self, row: u32) -> Result<Key<'a>> {
        self.source.records().key(row)
    }

    /// The metadata that a row has now.
    pub fn metadata(&self, row: u32) -> Result<&'a [u8]> {
        self.overlay.patches.metadata(row).map_or_else(|| self.source.records().metadata(row), Ok)
    }

    pub fn nodes(&self) -> NodeMap<'a> {
        self.source.dense().nodes().of_first(self.rows)
    }

    /// The vector of a live row, unless it is damaged.
    pub fn vector(&self, row: u32) -> Result<Cow<'a, [f32]>> {
        Ok(self.source.dense().precision().decode(self.stored_vector(row)?))
    }

    /// The same in its stored form.
    pub fn stored_vector(&self, row: u32) -> Result<&'a [u8]> {
        let dense = self.source.dense();
        let node = dense.nodes().node(row).ok_or_else(|| Error::internal("a row has no vector"))?;
        dense.check_vector(node).map(|()| dense.stored_vector(node))
    }

    /// The stored form of a row's sparse vector; no bytes for none.
    pub fn sparse(&self, row: u32) -> Result<&'a [u8]> {
        self.source.sparse().map_or(Ok(&[]), |index| index.vector(row))
    }

    /// The highest live id, if the ids are integers.
    pub fn highest_id(&self) -> Result<Option<u64>> {
        let mut highest = None;
        for row in self.live_rows() {
            let Key::Int(id) = self.key(row)? else { break };
            highest = highest.max(Some(id));
        }
        Ok(highest)
    }

    pub fn centroid(&self, schema: &Schema) -> Vec<f32> {
        Encoder::centroid(
            schema.metric,
            schema.dim,
            self.source.dense(),
            self.nodes().len() as usize,
        )
    }
}
