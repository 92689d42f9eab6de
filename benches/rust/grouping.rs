//! What the compactor gains by grouping segments that lie close together, against grouping by size
//! alone: `cargo bench --bench grouping -- [SET...]`.
//!
//! Both use the store's own policy. For the second it is told that all the centroids are equal.
#![allow(missing_docs)]

mod support;

use drumlin::unstable::{Decision, Mode, Summary, decide, distances_on_this_thread};
use drumlin::{Durability, Store};
use fastrand::Rng;
use support::{DataSet, at_recall, distance, ids, recall, sweep};

const CLUSTERS: usize = 32;
/// The flushes that all the rows of a set come to, and those that one segment may hold.
const FLUSHES: usize = 80;
const MOST_FLUSHES: usize = 6;

#[derive(Clone, Copy)]
enum Grouping {
    Closeness,
    Size,
}

impl Grouping {
    fn decide(self, segments: &[Summary], mode: Mode, cap: usize) -> Option<Decision> {
        let disguised = segments.iter().map(|segment| {
            let centroid = match self {
                Self::Closeness => segment.centroid,
                Self::Size => &[0.0],
            };
            // Without the costs of searches, which would hide what the grouping does.
            Summary { centroid, scored: 0, scored_dead: 0, ..*segment }
        });
        decide(&Vec::from_iter(disguised), mode, cap)
    }
}

/// The rows of each cluster, after a few rounds of k-means.
fn clusters(set: &DataSet, rng: &mut Rng) -> Vec<Vec<usize>> {
    let mut clusters: Vec<_> = (0..CLUSTERS).map(|_| vec![rng.usize(..set.rows())]).collect();
    for _ in 0..6 {
        let mean = |rows: &Vec<usize>| {
            let axis = |at: usize| rows.iter().map(|&row| set.row(row)[at]).sum::<f32>();
            Vec::from_iter((0..set.dim).map(|at| axis(at) / rows.len().max(1) as f32))
        };
        let centres: Vec<_> = clusters.iter().map(mean).collect();
        clusters.iter_mut().for_each(Vec::clear);
        for row in 0..set.rows() {
            let from = |&at: &usize| distance(set.row(row), &centres[at]).to_bits();
            clusters[(0..CLUSTERS).min_by_key(from).unwrap()].push(row);
        }
    }
    clusters
}

/// All the rows, in three rounds that each bring a third of every cluster in turn.
fn with_recurring_topics(set: &DataSet) -> Vec<usize> {
    let mut rng = Rng::with_seed(0);
    let mut clusters = clusters(set, &mut rng);
    clusters.iter_mut().for_each(|rows| rng.shuffle(rows));
    let mut all = Vec::new();
    for round in 0..3 {
        for rows in &clusters {
            all.extend(&rows[rows.len() * round / 3..rows.len() * (round + 1) / 3]);
        }
    }
    all
}

/// The distances that a query computes at a recall of 0.95.
fn cost(set: &DataSet, store: &Store) -> f64 {
    let points = sweep(|ef| {
        let before = distances_on_this_thread();
        let found = ids(&store.search_batch(set.queries()).ef(ef).threads(1).run().unwrap());
        let distances = (distances_on_this_thread() - before) as f64 / found.len() as f64;
        (recall(&found, &set.truth, 10), distances)
    });
    at_recall(&points, 0.95)
}

/// The segments that a grouping leaves, and the cost of searching them one by one and spanned.
fn measure(set: &DataSet, rows: &[usize], grouping: Grouping) -> (usize, [f64; 2]) {
    let (dir, size) = (tempfile::tempdir().unwrap(), rows.len().div_ceil(FLUSHES));
    let cap = MOST_FLUSHES * size;
    let options = set.options().auto_compact(false).durability(Durability::Buffered);
    let store = options.max_segment_rows(cap).open(dir.path()).unwrap();
    // Nothing is merged until the end, which gives the policy the most choice.
    for rows in rows.chunks(size) {
        set.write(&store, rows, |_| None);
        store.flush().unwrap();
    }
    let costs = [Mode::Busy, Mode::Idle].map(|mode| {
        while store.compact_by(|all| grouping.decide(all, mode, cap)).unwrap() {}
        cost(set, &store)
    });
    (store.stats().unwrap().segments, costs)
}

fn main() {
    println!("| set | segments | one by one | the gain | spanned | the gain |");
    println!("|---|--:|--:|--:|--:|--:|");
    for set in DataSet::chosen() {
        let rows = with_recurring_topics(&set);
        let [(segments, by_closeness), (segments_by_size, by_size)] =
            [Grouping::Closeness, Grouping::Size].map(|grouping| measure(&set, &rows, grouping));
        let cells = by_closeness.iter().zip(by_size).map(|(closeness, size)| {
            format!("{closeness:.0}, {size:.0} | {:.2}×", size / closeness)
        });
        let cells = Vec::from_iter(cells).join(" | ");
        println!("| {} | {segments}, {segments_by_size} | {cells} |", set.name);
    }
}
