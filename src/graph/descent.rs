//! Follows the upper layers down to where a search should start.

use std::ops::Range;

use super::beam::Scored;
use super::layout::{Graph, NO_ROW, Slot, member, members, scatter_below};
use super::walk::Walk;
use super::walker::Walker;
use crate::distance::Probe;

/// A level this small is scanned, not walked.
const SCANNED_LEVEL: u32 = 48;
/// The beam on the upper layers is this many times narrower, and then this many if they led astray.
const UPPER_NARROWING: [usize; 2] = [192, 8];

/// A descent is astray if its origin is this many times further from its end than near rows are.
const ASTRAY: f32 = 4.0;

/// The closest row on each of the first few upper layers, from the top.
type Path = [u32; 4];

/// A descent, kept for later. Searches that are sorted by these and then run in turn find much of
/// what they read still in the cache.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Approach {
    path: Path,
    /// The rows to start from.
    pub seeds: Vec<u32>,
}

impl Walker {
    /// Follows the upper layers down, and seeds the next search, of `width`, with where they lead
    /// on `level`. Returns the way it took.
    pub fn descend<S: Slot>(
        &mut self,
        graph: &Graph<S>,
        probe: &Probe,
        level: usize,
        width: usize,
    ) -> Path {
        let size = |level| members(graph.rows, level);
        let top = (level..).find(|&level| size(level) <= SCANNED_LEVEL).unwrap_or(level);
        let [narrow, wide] = UPPER_NARROWING.map(|narrowing| (width / narrowing).clamp(2, 64));
        let is_present = |row| !graph.is_removed(row);
        let mut path = Path::default();
        for upper_width in [narrow, wide] {
            self.seeds.clear();
            self.seed(
                (0..size(top)).map(|position| member(top, position)).filter(|&row| is_present(row)),
            );
            for layer in (level + 1..=top).rev() {
                self.search(&graph.level(layer), probe, Walk::of_width(upper_width), is_present);
                self.seeds.extend(self.beam.results().map(|found| found.row));
                if let Some((step, &closest)) = path.get_mut(top - layer).zip(self.seeds.first()) {
                    *step = closest;
                }
            }
            if top == level || upper_width == wide || !self.is_astray(graph, probe) {
                break;
            }
        }
        if level == 0 {
            self.seed(
                graph
                    .entries()
                    .iter()
                    .map(Slot::row)
                    .take_while(|&row| row != NO_ROW)
                    .filter(|&row| is_present(row)),
            );
        }
        // Every row can be reached from the first, wherever the upper layers ended.
        self.seed([member(level, 0)]);
        path
    }

    /// Seeds the next search with rows from all over the graph: these `draws` of an endless series.
    ///
    /// A query that is far from every row may be nearest to a small cluster that no edge near the
    /// end of its descent leads to.
    pub fn seed_anywhere<S: Slot>(&mut self, graph: &Graph<S>, draws: Range<u32>) {
        let rows = draws.map(|draw| scatter_below(draw, graph.rows as usize) as u32);
        self.seed(rows.filter(|&row| !graph.is_removed(row)));
    }

    /// A descent for a search of level 0 that is not the next.
    pub(super) fn approach<S: Slot>(
        &mut self,
        graph: &Graph<S>,
        probe: &Probe,
        width: usize,
    ) -> Approach {
        let path = self.descend(graph, probe, 0, width);
        Approach { path, seeds: self.seeds.drain(..).collect() }
    }

    /// Whether the last search ended among rows that are far closer to each other than to its
    /// origin: in the wrong one of many tight clusters, perhaps.
    fn is_astray<S: Slot>(&self, graph: &Graph<S>, probe: &Probe) -> bool {
        self.results().next().is_none_or(|found| graph.is_remote(probe, found))
    }
}

impl<S: Slot> Graph<'_, S> {
    /// Whether the score of a row is far more than that of a near neighbour from the row.
    fn is_remote(&self, probe: &Probe, Scored { row, score }: Scored) -> bool {
        // Not the very closest, which may be a near copy.
        let near = self.level(0).neighbours(row).take(4).filter(|&near| near < probe.rows()).last();
        near.is_none_or(|near| probe.is_beyond(score / ASTRAY, [row, near]))
    }
}
