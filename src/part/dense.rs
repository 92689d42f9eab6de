//! The index of a field of dense vectors. Its vectors, codes and graph are numbered by *node*, and
//! a map says which row each node belongs to.

use std::borrow::Cow;
use std::ops::Range;

use fixedbitset::FixedBitSet;

use crate::distance::{Precision, Table, Vectors};
use crate::error::Result;
use crate::graph::NO_ROW;
use crate::merge::Adjacency;

/// [`Vectors`] and [`Adjacency`] read nodes unchecked, which is safe but may mislead a search.
pub trait DenseIndex: Vectors + Adjacency {
    fn nodes(&self) -> NodeMap<'_>;

    /// How many nodes, from the first, are in the graph.
    fn linked(&self) -> u32;

    fn precision(&self) -> Precision;

    /// A vector in the stored form of that precision, unchecked.
    fn stored_vector(&self, node: u32) -> &[u8];

    /// Fails if a vector is damaged.
    fn check_vector(&self, _node: u32) -> Result<()> {
        Ok(())
    }

    /// The SQ8 codes, if it has any in which damage would be noticed.
    fn codes(&self) -> Option<Table<'_, i8>> {
        None
    }

    /// Fails if the codes of some nodes are damaged.
    fn check_codes(&self, _nodes: Range<u32>) -> Result<()> {
        Ok(())
    }

    /// Starts reading a vector from the disk, if it is not in memory.
    fn read_vector_soon(&self, _node: u32) {}
}

/// The row of each node. Rows come in order, and a row may have no node.
#[derive(Clone, Copy)]
pub enum NodeMap<'a> {
    /// There are this many nodes, and each has the number of its row.
    Identity(u32),
    Listed(&'a [u32]),
}

impl<'a> NodeMap<'a> {
    #[inline]
    pub fn of_rows(rows: &'a [u32]) -> Self {
        let has_gaps = rows.last().is_some_and(|&last| last as usize >= rows.len());
        if has_gaps { Self::Listed(rows) } else { Self::Identity(rows.len() as u32) }
    }

    #[inline]
    pub fn len(self) -> u32 {
        match self {
            Self::Identity(len) => len,
            Self::Listed(rows) => rows.len() as u32,
        }
    }

    /// Only the nodes of the first `rows` rows.
    pub fn of_first(self, rows: u32) -> Self {
        match self {
            Self::Identity(len) => Self::Identity(len.min(rows)),
            Self::Listed(all) => Self::Listed(&all[..all.partition_point(|&row| row < rows)]),
        }
    }

    /// A node past the end has a row that is past the end too.
    #[inline]
    pub fn row(self, node: u32) -> u32 {
        match self {
            Self::Identity(_) => node,
            Self::Listed(rows) => rows.get(node as usize).copied().unwrap_or(NO_ROW),
        }
    }

    #[inline]
    pub fn node(self, row: u32) -> Option<u32> {
        match self {
            Self::Identity(len) => (row < len).then_some(row),
            Self::Listed(rows) => rows.binary_search(&row).ok().map(|node| node as u32),
        }
    }

    /// The nodes of some rows.
    pub fn nodes_of(self, rows: &FixedBitSet) -> Cow<'_, FixedBitSet> {
        let Self::Listed(all) = self else { return Cow::Borrowed(rows) };
        Cow::Owned((0..all.len()).filter(|&node| rows.contains(all[node] as usize)).collect())
    }
}
