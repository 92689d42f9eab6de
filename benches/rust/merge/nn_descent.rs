//! NN-Descent (Dong, Charikar and Li, 2011), which improves a graph of the k nearest neighbours by
//! introducing each row's neighbours to one another.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use drumlin::unstable::{DEGREE, Inverted, Scored, Space, Workers};

use crate::support::in_runs;

/// The most new neighbours of a row that one round introduces, in each direction.
const SAMPLE: usize = 10;

struct Neighbour {
    found: Scored,
    /// Whether it has yet to be introduced to the row's other neighbours.
    is_new: bool,
}

/// The [`DEGREE`] nearest rows that are known for each row, closest first.
pub struct KnnGraph {
    lists: Vec<Mutex<Vec<Neighbour>>>,
    /// The bits of the score that a row must beat to enter each list, which saves taking its lock.
    bounds: Vec<AtomicU32>,
}

impl KnnGraph {
    pub fn new(rows: u32) -> Self {
        let bounds = (0..rows).map(|_| AtomicU32::new(f32::INFINITY.to_bits())).collect();
        Self { lists: (0..rows).map(|_| Mutex::default()).collect(), bounds }
    }

    /// Starts from random neighbours.
    pub fn build(space: &Space, workers: &Workers) -> Self {
        let graph = Self::new(space.rows());
        in_runs(space.rows(), workers, |run| {
            let mut rng = fastrand::Rng::with_seed(run.start.into());
            for row in run {
                graph.introduce(space, row, &[0; SAMPLE].map(|_| rng.u32(..space.rows())));
            }
        });
        graph.refine(space, 8, workers);
        graph
    }

    pub fn neighbours(&self, row: u32) -> Vec<Scored> {
        self.lists[row as usize].lock().unwrap().iter().map(|it| it.found).collect()
    }

    pub fn offer(&self, row: u32, found: Scored) {
        let bound = &self.bounds[row as usize];
        if found.row == row || found.score >= f32::from_bits(bound.load(Ordering::Relaxed)) {
            return;
        }
        let mut list = self.lists[row as usize].lock().unwrap();
        if list.iter().all(|known| known.found.row != found.row) {
            let at = list.partition_point(|known| known.found.score <= found.score);
            list.insert(at, Neighbour { found, is_new: true });
            list.truncate(DEGREE);
            if let Some(last) = list.get(DEGREE - 1) {
                bound.store(last.found.score.to_bits(), Ordering::Relaxed);
            }
        }
    }

    /// Offers a row and each of `others` to one another.
    pub fn introduce(&self, space: &Space, row: u32, others: &[u32]) {
        let scores = &mut [0.0; 4 * DEGREE][..others.len()];
        space.probe(row).load_and_score(others, scores);
        for (&other, &score) in others.iter().zip(&*scores) {
            self.offer(row, Scored { row: other, score });
            self.offer(other, Scored { row, score });
        }
    }

    pub fn refine(&self, space: &Space, rounds: usize, workers: &Workers) {
        for _ in 0..rounds {
            let (new, old): (Vec<_>, Vec<_>) = self.lists.iter().map(take_sample).unzip();
            let reverse = |lists: &[Vec<u32>]| {
                let edges = || {
                    (0..).zip(lists).flat_map(|(row, list)| list.iter().map(move |&to| (row, to)))
                };
                Inverted::new(0..space.rows(), edges)
            };
            let (new_reverse, old_reverse) = (reverse(&new), reverse(&old));
            in_runs(space.rows(), workers, |run| {
                for row in run {
                    let mut all = Vec::new();
                    add_both_ways(&mut all, &new[row as usize], new_reverse.sources(row));
                    let new_count = all.len();
                    add_both_ways(&mut all, &old[row as usize], old_reverse.sources(row));
                    (0..new_count).for_each(|at| self.introduce(space, all[at], &all[at + 1..]));
                }
            });
        }
    }
}

/// Some of the new neighbours in a list, which then count as old, and some of the old ones.
fn take_sample(list: &Mutex<Vec<Neighbour>>) -> (Vec<u32>, Vec<u32>) {
    let mut list = list.lock().unwrap();
    let old = list.iter().filter(|it| !it.is_new).take(SAMPLE).map(|it| it.found.row).collect();
    let mut new = Vec::new();
    for neighbour in list.iter_mut().filter(|it| it.is_new).take(SAMPLE) {
        neighbour.is_new = false;
        new.push(neighbour.found.row);
    }
    (new, old)
}

fn add_both_ways(all: &mut Vec<u32>, forward: &[u32], reverse: &[u32]) {
    for &row in forward.iter().chain(reverse.iter().take(SAMPLE)) {
        if !all.contains(&row) {
            all.push(row);
        }
    }
}
