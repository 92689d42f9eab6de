//! The index files of hnswlib and FAISS, read in place.
//!
//! Every size in a header is checked against the file before it is used, and none is taken on
//! trust.

mod faiss;
mod hnswlib;

use std::borrow::Cow;
use std::path::{Path, PathBuf};

pub use self::hnswlib::export as export_hnswlib;
use crate::distance::{Metric, Precision, Vectors};
use crate::error::{Error, Result};
use crate::format::Cursor;
use crate::fs::Mapping;
use crate::graph::MAX_ROWS;
use crate::id::Key;
use crate::merge::Adjacency;
use crate::part::{DenseIndex, NodeMap, Overlay, Records, Source};
use crate::schema::MAX_DIM;

/// Why a file cannot be read.
type Refusal = String;

const CUT_SHORT: &str = "it is cut short";

/// A field that every row has, at a fixed stride.
#[derive(Clone, Copy)]
struct Column {
    start: usize,
    stride: usize,
}

impl Column {
    fn of(self, bytes: &[u8], row: u32) -> Cursor<'_> {
        Cursor(bytes.get(self.start + row as usize * self.stride..).unwrap_or_default())
    }
}

/// Where the lists of the lowest level are.
enum Lists {
    /// A `u16` count, a byte of flags, a spare byte, then the neighbours.
    Counted(Column),
    /// Each row has the position of its list among `slots`; −1 pads the list.
    Padded { positions: Column, slots: usize },
    /// Where each row's list starts. It ends with −1.
    Terminated(Vec<usize>),
    /// The file has no graph.
    Absent,
}

/// What a parser finds out about a file.
struct Contents {
    rows: usize,
    dim: usize,
    metric: Option<Metric>,
    vectors: Column,
    ids: Option<Column>,
    degree: usize,
    lists: Lists,
}

pub struct ForeignIndex {
    path: PathBuf,
    map: Mapping,
    contents: Contents,
    /// The id of row 0, if the file has no ids.
    pub first_id: u64,
}

impl ForeignIndex {
    pub fn open(path: &Path, map: Mapping) -> Result<Self> {
        let parsed =
            if faiss::recognises(&map) { faiss::parse(&map) } else { hnswlib::parse(&map) };
        let contents = parsed.and_then(|contents| match contents {
            Contents { dim, .. } if !(1..=MAX_DIM).contains(&dim) => {
                Err(format!("its dimension is {dim}, and must be 1 to {MAX_DIM}"))
            }
            Contents { rows, .. } if rows > MAX_ROWS => Err(format!("it has over {MAX_ROWS} rows")),
            contents => Ok(contents),
        });
        let contents = contents.map_err(|why| refusal(path, why))?;
        Ok(Self { path: path.to_owned(), map, contents, first_id: 0 })
    }

    pub fn rows(&self) -> u32 {
        self.contents.rows as u32
    }

    pub fn dim(&self) -> usize {
        self.contents.dim
    }

    /// The metric, if the format records one.
    pub fn metric(&self) -> Option<Metric> {
        self.contents.metric
    }

    pub fn has_ids(&self) -> bool {
        self.contents.ids.is_some()
    }

    /// The rows that are marked as deleted.
    pub fn deletions(&self) -> Overlay {
        let mut overlay = Overlay::default();
        if let Lists::Counted(lists) = self.contents.lists {
            let is_marked =
                |&row: &u32| lists.of(&self.map, row).u32().is_some_and(hnswlib::is_deleted);
            (0..self.rows()).filter(is_marked).for_each(|row| overlay.add_tombstone(row));
        }
        overlay
    }
}

/// The error for a source that cannot be merged.
pub fn refusal(path: &Path, why: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot merge {}: {why}", path.display()))
}

impl Vectors for ForeignIndex {
    fn vector(&self, row: u32) -> Cow<'_, [f32]> {
        Precision::F32.decode(self.stored_vector(row))
    }
}

impl Adjacency for ForeignIndex {
    fn neighbours(&self, row: u32, out: &mut Vec<u32>) {
        let from = |start| Cursor(self.map.get(start..).unwrap_or_default());
        let (mut list, count) = match &self.contents.lists {
            Lists::Counted(lists) => {
                let mut list = lists.of(&self.map, row);
                let count = list.u32().map_or(0, |head| head as u16);
                (list, self.contents.degree.min(count.into()))
            }
            Lists::Padded { positions, slots } => {
                let position = positions.of(&self.map, row).u64().unwrap_or(0) as usize;
                (from(slots.saturating_add(position.saturating_mul(4))), self.contents.degree)
            }
            Lists::Terminated(starts) => (from(starts[row as usize]), self.contents.degree),
            Lists::Absent => return,
        };
        out.extend((0..count).map_while(|_| list.u32().filter(|&next| next != u32::MAX)));
    }
}

impl Source for ForeignIndex {
    fn records(&self) -> &dyn Records {
        self
    }

    fn dense(&self) -> &dyn DenseIndex {
        self
    }
}

impl Records for ForeignIndex {
    fn key(&self, row: u32) -> Result<Key<'_>> {
        let id = match self.contents.ids {
            Some(ids) => ids.of(&self.map, row).u64(),
            None => self.first_id.checked_add(row.into()),
        };
        id.map(Key::Int)
            .ok_or_else(|| refusal(&self.path, "no ids are left to number its rows with"))
    }

    fn metadata(&self, _row: u32) -> Result<&[u8]> {
        Ok(&[])
    }
}

impl DenseIndex for ForeignIndex {
    fn nodes(&self) -> NodeMap<'_> {
        NodeMap::Identity(self.rows())
    }

    fn linked(&self) -> u32 {
        if let Lists::Absent = self.contents.lists { 0 } else { self.rows() }
    }

    fn precision(&self) -> Precision {
        Precision::F32
    }

    fn stored_vector(&self, row: u32) -> &[u8] {
        &self.contents.vectors.of(&self.map, row).0[..4 * self.dim()]
    }
}
