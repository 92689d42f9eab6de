//! The beam search, by neighbour blocks.

use std::ops::Deref;

use super::beam::{Beam, Scored};
use super::layout::DEGREE;
use super::neighbour_blocks::{BlockSource, NeighbourBlocks};
use super::walk::Walk;
use super::walker::{SETTLED, Walker, offer};
use crate::distance::Probe;
use crate::distance::kernels::prefetch;

/// A step by neighbour blocks is over before memory can answer, so up to this many are taken
/// together.
const MOST_TOGETHER: usize = 4;

impl Walker {
    /// A [`search`](Self::search) of level 0 that scores only the promising neighbours.
    pub fn search_blocks(
        &mut self,
        source: &mut impl BlockSource,
        probe: &Probe,
        walk: Walk,
        is_result: impl Fn(u32) -> bool,
    ) -> bool {
        self.start(probe, walk, &is_result);
        self.screened.clear();
        self.walk_on_blocks(source, probe, is_result)
    }

    /// The same for [`search_deeper`](Self::search_deeper).
    pub fn search_blocks_deeper(
        &mut self,
        source: &mut impl BlockSource,
        probe: &Probe,
        depth: usize,
        is_result: impl Fn(u32) -> bool,
    ) -> bool {
        self.deepen(probe, depth, &is_result);
        self.reconsider(source.neighbour_blocks(), probe, &is_result);
        self.walk_on_blocks(source, probe, is_result)
    }

    /// Scores the neighbours that seemed too far for a narrower beam, and may belong in this one.
    fn reconsider(
        &mut self,
        neighbour_blocks: NeighbourBlocks,
        probe: &Probe,
        is_result: &impl Fn(u32) -> bool,
    ) {
        let Self { beam, visited, scores, screened, .. } = self;
        let mut loading = 0..0;
        // The last turn only scores what the one before it found.
        for some in screened.all().rchunks_mut(2 * MOST_TOGETHER).chain([&mut [][..]]) {
            let start = visited.len();
            for block in some {
                visited.visit_some(neighbour_blocks.get(block.at).0, block.promising(beam.bound()));
            }
            let loaded = std::mem::replace(&mut loading, start..visited.len());
            let rows = [loaded, loading.clone()].map(|span| visited.trail(span));
            offer_all((beam, scores), probe, rows, is_result);
        }
    }

    fn walk_on_blocks(
        &mut self,
        source: &mut impl BlockSource,
        probe: &Probe,
        is_result: impl Fn(u32) -> bool,
    ) -> bool {
        let (Self { beam, visited, scores, screened, .. }, screen) = (self, probe.screen());
        // In each turn some neighbour blocks load, those of the last turn are read, and the rows
        // that the turn before that found promising are scored.
        let (mut taken, mut loading) = (Steps::default(), 0..0);
        while visited.len() <= beam.budget() {
            let is_idle = taken.is_empty() && loading.is_empty();
            let due = std::mem::replace(&mut taken, Steps::take(beam, source, is_idle));
            if is_idle && taken.is_empty() {
                return true;
            }
            let (neighbour_blocks, start) = (source.neighbour_blocks(), visited.len());
            for (at, step) in taken.iter().enumerate() {
                let (list, edge_codes) = neighbour_blocks.get(step.block);
                prefetch(list, 0, DEGREE);
                // The others load bit by bit, each while one that is due is read.
                if at >= due.len() {
                    prefetch(edge_codes, 0, edge_codes.len());
                }
            }
            for (at, step) in due.iter().enumerate() {
                let (list, edge_codes) = neighbour_blocks.get(step.block);
                let (_, upcoming) = neighbour_blocks.get(taken.get(at).unwrap_or(step).block);
                let block = screened.add(step.block);
                screen.estimate([edge_codes, upcoming], step.score, &mut block.estimates);
                visited.visit_some(list, block.promising(beam.bound()));
            }
            let loaded = std::mem::replace(&mut loading, start..visited.len());
            let rows = [loaded, loading.clone()].map(|span| visited.trail(span));
            offer_all((beam, scores), probe, rows, &is_result);
        }
        false
    }
}

/// An [`offer`] of any number of rows.
#[inline(always)]
fn offer_all(
    (beam, scores): (&mut Beam, &mut Vec<f32>),
    probe: &Probe,
    [rows, mut upcoming]: [&[u32]; 2],
    is_result: &impl Fn(u32) -> bool,
) {
    for rows in rows.chunks(DEGREE) {
        offer((beam, scores), probe, rows, std::mem::take(&mut upcoming), is_result);
    }
    probe.prefetch(upcoming);
}

/// A row to expand by its neighbour block.
#[derive(Clone, Copy, Default)]
struct Step {
    block: u32,
    score: f32,
}

/// The steps of one turn.
#[derive(Default)]
struct Steps {
    all: [Step; MOST_TOGETHER],
    len: usize,
}

impl Steps {
    /// Takes the next rows off the beam: the more, the more settled it is.
    #[inline(always)]
    fn take(beam: &mut Beam, source: &mut impl BlockSource, is_idle: bool) -> Self {
        let Self { mut all, mut len } = Self::default();
        while len < MOST_TOGETHER
            && let Some((Scored { row, score }, ahead)) = beam.next()
            && ((is_idle && len == 0) || ahead >= SETTLED + 2 * len)
        {
            beam.expand();
            all[len] = Step { block: source.find(row), score };
            len += 1;
        }
        Self { all, len }
    }
}

impl Deref for Steps {
    type Target = [Step];

    #[inline(always)]
    fn deref(&self) -> &[Step] {
        &self.all[..self.len]
    }
}
