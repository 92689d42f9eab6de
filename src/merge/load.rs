//! Copies a graph into a merge, leaving out its dead rows and mending the edges around them.

use fixedbitset::FixedBitSet;

use crate::distance::Space;
use crate::error::Result;
use crate::graph::{
    DEGREE, Graph, GraphBuilder, Inverted, NO_ROW, OFFERED, Scratch, Slot, Surroundings,
};
use crate::threads::{Workers, runs};

/// The edges of a graph of any degree. They are not trusted to lead to rows that exist.
pub trait Adjacency: Sync {
    /// Appends the neighbours of `row` to `out`.
    fn neighbours(&self, row: u32, out: &mut Vec<u32>);

    /// Fails if they are in a file of their own, and that is damaged.
    fn check(&self, _workers: &Workers) -> Result<()> {
        Ok(())
    }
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
        let mut near = Surroundings::new(part.rows);
        let neighbours = |row, out: &mut Vec<u32>| part.edges.neighbours(row, out);
        let is_dead = |row: u32| new_rows[row as usize] == NO_ROW;
        let mut added = Vec::new();
        workers.progress.advance(run.len() as u64);
        Scratch::with(|Scratch { pruner, .. }| {
            for at in run {
                let row = first_row + at;
                let direct = near.gather(live[at as usize], neighbours, is_dead);
                near.live.iter_mut().for_each(|row| *row = new_rows[*row as usize]);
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
                let chosen = pruner.choose(space, row, merged.options.rule, DEGREE);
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
    merged.link_back(space, &Inverted::new(rows, || added.iter().flatten().copied()), workers)
}
