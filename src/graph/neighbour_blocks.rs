//! Neighbour blocks: for each row of a finished graph, its neighbours and a RaBitQ code of the edge
//! to each.
//!
//! Reading a neighbour block costs the same however full it is. So after a row's own edges it lists
//! the rows that only have an edge to it, which shortens searches.

use std::collections::HashMap;

use super::inverted::Inverted;
use super::layout::{DEGREE, Graph, Level, NO_ROW, Slot};
use crate::distance::kernels::{Strip, strips};
use crate::distance::{Encoder, Space, sq8_len};
use crate::error::Result;
use crate::threads::{Workers, runs};

/// The `u32` in a neighbour block: a list of rows, then their edge codes. None if the codes do not
/// allow it.
pub fn neighbour_block_len(encoder: &Encoder) -> Option<usize> {
    let strips = strips(sq8_len(encoder.centre.len()));
    encoder.is_rotated.then_some(DEGREE + strips * size_of::<Strip>() / size_of::<u32>())
}

/// The neighbour blocks of some rows, end to end.
#[derive(Clone, Copy)]
pub struct NeighbourBlocks<'a> {
    /// All of them.
    pub words: &'a [u32],
    /// The length of each.
    pub len: usize,
}

impl<'a> NeighbourBlocks<'a> {
    /// The list and the edge codes of one.
    #[inline(always)]
    pub fn get(&self, at: u32) -> (&'a [u32], &'a [Strip]) {
        let (list, edge_codes) = self.words[at as usize * self.len..][..self.len].split_at(DEGREE);
        (list, bytemuck::cast_slice(edge_codes))
    }
}

/// Where a walk gets neighbour blocks from.
pub trait BlockSource {
    /// Makes the neighbour block of a row ready, and says where it is among
    /// [`Self::neighbour_blocks`].
    fn find(&mut self, row: u32) -> u32;

    /// Those that are ready.
    fn neighbour_blocks(&self) -> NeighbourBlocks<'_>;
}

impl BlockSource for NeighbourBlocks<'_> {
    #[inline(always)]
    fn find(&mut self, row: u32) -> u32 {
        row
    }

    #[inline(always)]
    fn neighbour_blocks(&self) -> NeighbourBlocks<'_> {
        *self
    }
}

/// Makes the neighbour blocks of one graph.
pub struct BlockWriter<'a, S> {
    /// The length of each.
    pub len: usize,
    edges: Level<'a, S>,
    space: &'a Space<'a>,
    /// The edges that have none coming back.
    one_way: Inverted,
}

impl<'a, S: Slot> BlockWriter<'a, S> {
    /// A writer of neighbour blocks of `len`, as [`neighbour_block_len`] gives it.
    pub fn new(
        graph: &Graph<'a, S>,
        space: &'a Space,
        len: usize,
        workers: &Workers,
    ) -> Result<Self> {
        let edges = graph.level(0);
        let one_way = workers.map(runs(0..graph.rows, 4096), |run| {
            let mut found = Vec::new();
            for row in run {
                edges.neighbours(row + 1).for_each(|next| edges.prefetch(next));
                let lacks_row = |&to: &u32| !lists(edges.list(to), row);
                found.extend(edges.neighbours(row).filter(lacks_row).map(|to| (row, to)));
            }
            Ok(found)
        })?;
        let one_way = Inverted::new(0..graph.rows, || one_way.iter().flatten().copied());
        Ok(Self { len, edges, space, one_way })
    }

    /// Writes the neighbour blocks of `rows`, end to end.
    pub fn write(&self, rows: &[u32], out: &mut [u32]) {
        let (mut ends, mut upcoming) = (Vec::with_capacity(DEGREE), Vec::with_capacity(DEGREE));
        upcoming.extend(rows.iter().take(1).flat_map(|&row| self.ends(row)));
        self.space.sq8.prefetch(&upcoming);
        for (at, (&row, out)) in rows.iter().zip(out.chunks_mut(self.len)).enumerate() {
            std::mem::swap(&mut ends, &mut upcoming);
            upcoming.clear();
            upcoming.extend(rows.get(at + 1).into_iter().flat_map(|&next| self.ends(next)));
            if let Some(&later) = rows.get(at + 3) {
                self.edges.prefetch(later);
                self.space.sq8.prefetch(&[later]);
            }
            let (list, edge_codes) = out.split_at_mut(DEGREE);
            list.fill(NO_ROW);
            list[..ends.len()].copy_from_slice(&ends);
            self.space.encode_edges(row, &ends, &upcoming, bytemuck::cast_slice_mut(edge_codes));
        }
    }

    fn ends(&self, row: u32) -> impl Iterator<Item = u32> {
        self.edges.neighbours(row).chain(self.one_way.sources(row).iter().copied()).take(DEGREE)
    }

    /// A source that writes each neighbour block when a walk first needs it.
    pub fn on_demand(&self) -> impl BlockSource {
        OnDemand { writer: self, words: Vec::new(), places: HashMap::new() }
    }
}

/// Looks at every slot, which is quicker than a branch for each.
fn lists<S: Slot>(list: &[S], row: u32) -> bool {
    list.iter().fold(false, |found, slot| found | (slot.row() == row))
}

struct OnDemand<'a, S> {
    writer: &'a BlockWriter<'a, S>,
    words: Vec<u32>,
    places: HashMap<u32, u32>,
}

impl<S: Slot> BlockSource for OnDemand<'_, S> {
    fn find(&mut self, row: u32) -> u32 {
        *self.places.entry(row).or_insert_with(|| {
            let start = self.words.len();
            self.words.resize(start + self.writer.len, 0);
            self.writer.write(&[row], &mut self.words[start..]);
            (start / self.writer.len) as u32
        })
    }

    fn neighbour_blocks(&self) -> NeighbourBlocks<'_> {
        NeighbourBlocks { words: &self.words, len: self.writer.len }
    }
}
