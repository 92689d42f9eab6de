//! One query's way through level 0, by edges or by neighbour blocks.

use super::layout::{Graph, Slot};
use super::neighbour_blocks::NeighbourBlocks;
use super::walk::Walk;
use super::walker::Walker;
use crate::distance::Probe;

/// Once a walk is this much deeper than it first was, it also starts from rows that lie anywhere...
const DEEPER_BEFORE_SEEDS: usize = 28;
/// ...this many for every two more places.
const SEEDS_FOR_TWO: usize = 3;

/// What a search goes through, and what it may return.
pub struct Route<'a, S, F> {
    /// The graph.
    pub graph: &'a Graph<'a, S>,
    /// Its neighbour blocks, if they are to be used.
    pub blocks: Option<NeighbourBlocks<'a>>,
    /// What scores its rows.
    pub probe: &'a Probe<'a>,
    /// Rows that this rejects are walked through.
    pub is_result: F,
}

impl<S: Slot, F: Fn(u32) -> bool + Copy> Route<'_, S, F> {
    /// Searches from the walker's seeds. Returns false if the budget ran out first.
    pub fn search(&self, walker: &mut Walker, walk: Walk) -> bool {
        let Self { graph, blocks, probe, is_result } = *self;
        match blocks {
            Some(mut blocks) => walker.search_blocks(&mut blocks, probe, walk, is_result),
            None => walker.search(&graph.level(0), probe, walk, is_result),
        }
    }

    /// Takes a search that was `first` so deep, and has ended at `depth`, on to a `deeper` one.
    pub fn deepen(&self, walker: &mut Walker, [first, depth, deeper]: [usize; 3]) -> bool {
        let Self { graph, blocks, probe, is_result } = *self;
        let seeds = |depth: usize| {
            (depth.saturating_sub(first + DEEPER_BEFORE_SEEDS) * SEEDS_FOR_TWO / 2) as u32
        };
        walker.seed_anywhere(graph, seeds(depth)..seeds(deeper));
        match blocks {
            Some(mut blocks) => walker.search_blocks_deeper(&mut blocks, probe, deeper, is_result),
            None => walker.search_deeper(&graph.level(0), probe, deeper, is_result),
        }
    }
}
