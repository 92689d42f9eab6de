//! Copies a graph into a merge, leaving out its dead rows and mending the edges around them.

use fixedbitset::FixedBitSet;

use crate::distance::Space;
use crate::error::Result;
use crate::graph::{DEGREE, Graph, GraphBuilder, Inverted, NO_ROW, Scratch, Slot};
use crate::threads::{Workers, runs};

/// The edges of a graph of any degree. They are not trusted to lead to rows that exist.
pub trait Adjacency: Sync {
    /// Appends the neighbours of `row` to `out`.
    fn neighbours(&self, row: u32, out: &mut Vec<u32>);
}

impl<S: Slot> Adjacency for Graph<'_, S> {
    fn neighbours(&self, row: u32, out: &mut Vec<u32>) {
        out.extend(self.level(0).neighbours(row));
    }
}

/// One graph going into a merge.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    /// Its edges.
    pub edges: &'a dyn Adjacency,
    /// The number of its rows, dead ones included.
    pub rows: u32,
    /// The rows to leave out.
    pub dead: &'a FixedBitSet,
}

impl<'a> Part<'a> {
    /// The rows to keep, in order.
    pub fn live_rows(self) -> impl Iterator<Item = u32> + use<'a> {
        (0..self.rows).filter(move |&row| !self.dead.contains(row as usize))
    }
}

/// Mending looks through dead rows until it has seen this many live ones...
const ENOUGH_CANDIDATES: usize = 200;
/// ...or this many dead ones, and offers the closest of them.
const MOST_DEAD: usize = 512;
const OFFERED: usize = 64;

/// Copies the live rows of `part` into `merged`, numbered from `first_row`.
pub fn load(
    merged: &GraphBuilder,
    space: &Space,
    part: Part,
    first_row: u32,
    workers: &Workers,
) -> Result<()> {
    let live: Vec<u32> = part.live_rows().collect();
    let mut new_rows = vec![NO_ROW; part.rows as usize];
    for (new, &old) in (first_row..).zip(&live) {
        new_rows[old as usize] = new;
    }
    let added = workers.map(runs(0..live.len() as u32, 1024), |run| {
        let mut near = Surroundings::new(part, &new_rows);
        let mut added = Vec::new();
        Scratch::with(|Scratch { pruner, .. }| {
            for at in run {
                let row = first_row + at;
                let direct = near.gather(live[at as usize]);
                let (kept, beyond) = near.live.split_at(direct);
                if beyond.is_empty() && kept.len() <= DEGREE {
                    merged.set_neighbours(0, row, kept);
                    continue;
                }
                if kept.len() > DEGREE {
                    pruner.offer(space, row, &near.live, usize::MAX);
                } else {
                    pruner.offer_existing(space, row, kept);
                    pruner.offer(space, row, beyond, OFFERED);
                }
                let chosen = pruner.choose(space, merged.options.rule, DEGREE);
                merged.set_neighbours(0, row, chosen);
                added.extend(chosen.iter().filter(|to| !kept.contains(to)).map(|&to| (row, to)));
            }
        });
        Ok(added)
    })?;
    if added.iter().all(Vec::is_empty) {
        return Ok(());
    }
    let rows = first_row..first_row + live.len() as u32;
    Inverted::new(rows, || added.iter().flatten().copied()).link_back(merged, space, workers)
}

/// The live rows around one row: its neighbours, then those that its dead neighbours lead to.
struct Surroundings<'a> {
    part: Part<'a>,
    new_rows: &'a [u32],
    /// By their new numbers.
    live: Vec<u32>,
    /// By their old numbers.
    dead: Vec<u32>,
    met: Vec<u32>,
    seen: FixedBitSet,
}

impl<'a> Surroundings<'a> {
    fn new(part: Part<'a>, new_rows: &'a [u32]) -> Self {
        let seen = FixedBitSet::with_capacity(new_rows.len());
        Self { part, new_rows, live: Vec::new(), dead: Vec::new(), met: Vec::new(), seen }
    }

    /// Fills `live`, and returns how many at its start are the row's own neighbours.
    fn gather(&mut self, row: u32) -> usize {
        self.live.clear();
        self.dead.clear();
        self.met.clear();
        self.met.push(row);
        self.seen.insert(row as usize);
        self.look_from(row);
        let (direct, lost) = (self.live.len(), self.dead.len());
        let mut next = 0;
        while next < lost
            || (next < self.dead.len().min(MOST_DEAD)
                && self.live.len() < ENOUGH_CANDIDATES.min(lost * 16))
        {
            self.look_from(self.dead[next]);
            next += 1;
        }
        for &row in self.met.iter().filter(|&&row| (row as usize) < self.new_rows.len()) {
            self.seen.remove(row as usize);
        }
        direct
    }

    fn look_from(&mut self, row: u32) {
        let start = self.met.len();
        self.part.edges.neighbours(row, &mut self.met);
        for &old in &self.met[start..] {
            match self.new_rows.get(old as usize) {
                Some(_) if self.seen.put(old as usize) => {}
                Some(&NO_ROW) => self.dead.push(old),
                Some(&new) => self.live.push(new),
                None => {}
            }
        }
    }
}
