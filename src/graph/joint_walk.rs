//! One beam search through several graphs, which cross edges join into one.
//!
//! A row has a cross edge to its nearest row in each other graph. Only the best results follow
//! theirs, so a graph with nothing near the query costs a few distances.

use std::cell::OnceCell;
use std::ops::Range;

use super::beam::{Beam, Scored};
use super::block_search::MOST_TOGETHER;
use super::layout::{DEGREE, Graph, MAX_ROWS, NO_ROW};
use super::neighbour_blocks::NeighbourBlocks;
use super::visited::Visited;
use super::walk::Walk;
use super::walker::{SETTLED, offer_from};
use crate::distance::kernels::prefetch;
use crate::distance::{LEAD, Probe, Screen};

/// The most graphs in one walk.
pub const MOST_JOINED: usize = 8;
/// The most rows in each. In the beam, the rows of graph i are numbered from i times this.
pub const MOST_JOINED_ROWS: usize = MAX_ROWS / MOST_JOINED;

/// One of the graphs.
pub struct Joined<'a> {
    /// Its edges.
    pub graph: Graph<'a, u32>,
    /// What is read instead of those, if it is there.
    pub neighbour_blocks: Option<NeighbourBlocks<'a>>,
    /// Scores its rows.
    pub probe: Probe<'a>,
    /// Made when a neighbour block is first read.
    pub screen: OnceCell<Box<Screen>>,
    /// For each graph, its nearest row to each row here. Empty where that is not known.
    pub cross_edges: [&'a [u32]; MOST_JOINED],
}

/// The memory of a joint walk, kept from one to the next.
#[derive(Default)]
pub struct JointWalker {
    beam: Beam,
    visited: [Visited; MOST_JOINED],
    /// Rows that have been met but not scored: a graph, and a span of its trail.
    loading: Vec<(usize, Range<usize>)>,
    /// Rows that were among the best when they were expanded, and have not crossed yet.
    waiting: Vec<Scored>,
    /// Rows whose cross edges are loading.
    crossing: Vec<u32>,
}

impl JointWalker {
    /// Forgets the last walk.
    pub fn reset(&mut self, graphs: &[Joined], walk: Walk) {
        self.beam.reset(walk);
        self.loading.clear();
        self.waiting.clear();
        self.crossing.clear();
        for (visited, joined) in self.visited.iter_mut().zip(graphs) {
            visited.reset(joined.probe.rows());
        }
    }

    /// Adds rows of graph `at` to start, or to go on, from.
    pub fn seed(&mut self, at: usize, rows: &[u32]) {
        for rows in rows.chunks(DEGREE) {
            self.loading.push((at, self.visited[at].visit(rows)));
        }
    }

    /// Walks until the beam has settled and its best `crossing` results have followed their cross
    /// edges. Rows that `is_result` rejects are walked through. Returns false if that would score
    /// more than `budget` rows.
    pub fn search(
        &mut self,
        graphs: &[Joined],
        crossing: usize,
        budget: usize,
        is_result: impl Fn(usize, u32) -> bool,
    ) -> bool {
        // The walk is bound by memory, so each turn scores what the last one began to load.
        while (0..graphs.len()).map(|at| self.scored(at)).sum::<usize>() <= budget {
            let (loaded, ahead) = (self.loading.len(), self.beam.next().map(|(_, ahead)| ahead));
            self.follow_cross_edges(graphs);
            // While the best rows are still changing, their cross edges would be wasted.
            if ahead.is_none_or(|ahead| ahead >= 2) {
                self.choose_rows_to_cross(graphs, crossing);
            }
            let is_idle = self.loading.is_empty() && self.crossing.is_empty();
            if is_idle && ahead.is_none() {
                return true;
            }
            self.expand(graphs, crossing, is_idle);
            for (at, span) in &self.loading[loaded..] {
                let rows = self.visited[*at].trail(span.clone());
                graphs[*at].probe.prefetch(&rows[..rows.len().min(LEAD)]);
            }
            self.score(graphs, if is_idle { self.loading.len() } else { loaded }, &is_result);
        }
        false
    }

    /// The number of rows that were scored in graph `at`.
    pub fn scored(&self, at: usize) -> usize {
        self.visited[at].len()
    }

    /// The results, closest first, each with its graph.
    pub fn results(&self) -> impl Iterator<Item = (usize, Scored)> {
        self.beam.results().map(|Scored { row, score }| {
            let (at, row) = split(row);
            (at, Scored { row, score })
        })
    }

    /// Scores the first `count` spans that are loading.
    fn score(&mut self, graphs: &[Joined], count: usize, is_result: &impl Fn(usize, u32) -> bool) {
        let Self { beam, visited, loading, .. } = self;
        for (at, span) in loading.drain(..count) {
            let rows = visited[at].trail(span);
            let Joined { graph, neighbour_blocks, probe, .. } = &graphs[at];
            let admit = |row| {
                if neighbour_blocks.is_none() {
                    graph.level(0).prefetch(row);
                }
                is_result(at, row)
            };
            let first_row = (at * MOST_JOINED_ROWS) as u32;
            offer_from(first_row, beam, probe, rows, &rows[rows.len().min(LEAD)..], &admit);
        }
    }

    /// Visits the neighbours of the next rows of the beam: the more rows, the more settled it is.
    fn expand(&mut self, graphs: &[Joined], crossing: usize, is_idle: bool) {
        let (mut steps, mut count) = ([(0, 0, 0.0); MOST_TOGETHER], 0);
        while count < MOST_TOGETHER
            && let Some((Scored { row, score }, ahead)) = self.beam.next()
            && ((is_idle && count == 0) || ahead >= SETTLED + 2 * count)
        {
            self.beam.expand();
            self.waiting.extend((ahead < crossing).then_some(Scored { row, score }));
            let (at, row) = split(row);
            if let Some((list, edge_codes)) = graphs[at].neighbour_blocks.map(|all| all.get(row)) {
                prefetch(list, 0, DEGREE);
                prefetch(edge_codes, 0, edge_codes.len());
            }
            steps[count] = (at, row, score);
            count += 1;
        }
        for &(at, row, score) in &steps[..count] {
            let (Joined { graph, neighbour_blocks, probe, screen, .. }, visited) =
                (&graphs[at], &mut self.visited[at]);
            let start = visited.len();
            match neighbour_blocks.map(|all| all.get(row)) {
                Some((list, edge_codes)) => {
                    let screen = screen.get_or_init(|| Box::new(probe.screen()));
                    visited.visit_some(
                        list,
                        screen.promising([edge_codes; 2], score, self.beam.bound()),
                    );
                }
                None => drop(visited.visit(graph.level(0).list(row))),
            }
            self.loading.extend((start < visited.len()).then(|| (at, start..visited.len())));
        }
    }

    /// Starts loading the cross edges of the waiting rows that are still among the best `count`.
    fn choose_rows_to_cross(&mut self, graphs: &[Joined], count: usize) {
        let last = self.beam.score_at(count).unwrap_or(f32::INFINITY);
        for Scored { row, .. } in self.waiting.drain(..).filter(|found| found.score <= last) {
            self.crossing.push(row);
            let (at, row) = split(row);
            let all = &graphs[at].cross_edges[..graphs.len()];
            all.iter().for_each(|edges| prefetch(edges, row as usize, 1));
        }
    }

    fn follow_cross_edges(&mut self, graphs: &[Joined]) {
        for rows in self.crossing.chunks(DEGREE) {
            for (to, visited) in self.visited[..graphs.len()].iter_mut().enumerate() {
                let mut ends = [NO_ROW; DEGREE];
                for (end, (from, row)) in ends.iter_mut().zip(rows.iter().copied().map(split)) {
                    *end = *graphs[from].cross_edges[to].get(row as usize).unwrap_or(&NO_ROW);
                }
                let start = visited.len();
                visited.visit_some(&ends, u32::MAX >> (DEGREE - rows.len()));
                self.loading.extend((start < visited.len()).then(|| (to, start..visited.len())));
            }
        }
        self.crossing.clear();
    }
}

/// The graph of a row of the beam, and its number there.
#[inline]
fn split(row: u32) -> (usize, u32) {
    (row as usize / MOST_JOINED_ROWS, row % MOST_JOINED_ROWS as u32)
}
