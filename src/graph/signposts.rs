//! Signposts: for each row of a finished graph, where its edges lead and on what bearings.
//!
//! Reading a signpost costs the same however full it is. So after a row's own edges it lists the
//! rows that only have an edge to it, which shortens searches.

use std::collections::HashMap;

use super::inverted::Inverted;
use super::layout::{DEGREE, Graph, Level, NO_ROW, Slot};
use crate::distance::kernels::{Strip, strips};
use crate::distance::{Encoder, Space, code_len};
use crate::error::Result;
use crate::workers::{Workers, runs};

/// The `u32` in a signpost: a list of rows, then their bearings. None if the codes do not allow it.
pub fn signpost_len(encoder: &Encoder) -> Option<usize> {
    let strips = strips(code_len(encoder.centre.len()));
    encoder.is_rotated.then_some(DEGREE + strips * size_of::<Strip>() / size_of::<u32>())
}

/// The signposts of some rows, end to end.
#[derive(Clone, Copy)]
pub struct Signposts<'a> {
    /// All of them.
    pub words: &'a [u32],
    /// The length of each.
    pub len: usize,
}

impl<'a> Signposts<'a> {
    /// The list and the bearings of one.
    #[inline(always)]
    pub fn get(&self, at: u32) -> (&'a [u32], &'a [Strip]) {
        let (list, bearings) = self.words[at as usize * self.len..][..self.len].split_at(DEGREE);
        (list, bytemuck::cast_slice(bearings))
    }
}

/// Where a walk gets signposts from.
pub trait Guide {
    /// Makes the signpost of a row ready, and says where it is among [`Self::signposts`].
    fn find(&mut self, row: u32) -> u32;

    /// Those that are ready.
    fn signposts(&self) -> Signposts<'_>;
}

impl Guide for Signposts<'_> {
    #[inline(always)]
    fn find(&mut self, row: u32) -> u32 {
        row
    }

    #[inline(always)]
    fn signposts(&self) -> Signposts<'_> {
        *self
    }
}

/// Makes the signposts of one graph.
pub struct Signwriter<'a, S> {
    /// The length of each.
    pub len: usize,
    edges: Level<'a, S>,
    space: &'a Space<'a>,
    /// The edges that have none coming back.
    one_way: Inverted,
}

impl<'a, S: Slot> Signwriter<'a, S> {
    /// A writer of signposts of `len`, as [`signpost_len`] gives it.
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

    /// Writes the signposts of `rows`, end to end.
    pub fn write(&self, rows: &[u32], out: &mut [u32]) {
        let (mut ends, mut upcoming) = (Vec::with_capacity(DEGREE), Vec::with_capacity(DEGREE));
        upcoming.extend(rows.iter().take(1).flat_map(|&row| self.ends(row)));
        self.space.codes.prefetch(&upcoming);
        for (at, (&row, out)) in rows.iter().zip(out.chunks_mut(self.len)).enumerate() {
            std::mem::swap(&mut ends, &mut upcoming);
            upcoming.clear();
            upcoming.extend(rows.get(at + 1).into_iter().flat_map(|&next| self.ends(next)));
            if let Some(&later) = rows.get(at + 3) {
                self.edges.prefetch(later);
                self.space.codes.prefetch(&[later]);
            }
            let (list, bearings) = out.split_at_mut(DEGREE);
            list.fill(NO_ROW);
            list[..ends.len()].copy_from_slice(&ends);
            self.space.take_bearings(row, &ends, &upcoming, bytemuck::cast_slice_mut(bearings));
        }
    }

    fn ends(&self, row: u32) -> impl Iterator<Item = u32> {
        self.edges.neighbours(row).chain(self.one_way.sources(row).iter().copied()).take(DEGREE)
    }

    /// A guide that writes each signpost when a walk first needs it.
    pub fn on_demand(&self) -> impl Guide {
        OnDemand { writer: self, words: Vec::new(), places: HashMap::new() }
    }
}

/// Looks at every slot, which is quicker than a branch for each.
fn lists<S: Slot>(list: &[S], row: u32) -> bool {
    list.iter().fold(false, |found, slot| found | (slot.row() == row))
}

struct OnDemand<'a, S> {
    writer: &'a Signwriter<'a, S>,
    words: Vec<u32>,
    places: HashMap<u32, u32>,
}

impl<S: Slot> Guide for OnDemand<'_, S> {
    fn find(&mut self, row: u32) -> u32 {
        *self.places.entry(row).or_insert_with(|| {
            let start = self.words.len();
            self.words.resize(start + self.writer.len, 0);
            self.writer.write(&[row], &mut self.words[start..]);
            (start / self.writer.len) as u32
        })
    }

    fn signposts(&self) -> Signposts<'_> {
        Signposts { words: &self.words, len: self.writer.len }
    }
}
