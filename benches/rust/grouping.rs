//! What the compactor gains by grouping segments that lie close together, against grouping by size
//! alone and at random: `cargo bench --bench grouping -- glosses`.
//!
//! All three use the store's own policy. For the other two it is told of false centroids.
#![allow(missing_docs)]

mod support;

use std::collections::{HashMap, HashSet};

use drumlin::unstable::{Decision, Mode, Summary, decide, distances_on_this_thread};
use drumlin::{Durability, Store};
use fastrand::Rng;
use support::{DataSet, at_recall, distance, ids, recall, sweep, timed};

const CLUSTERS: usize = 32;
/// The flushes that all the rows of a set come to.
const FLUSHES: usize = 80;
const QUERIES: usize = 300;

/// The rows to delete, then the rows to insert.
type Step = (Vec<usize>, Vec<usize>);

#[derive(Clone, Copy, Debug)]
enum Grouping {
    Closeness,
    Size,
    Random,
}

impl Grouping {
    fn decide(self, segments: &[Summary], cap: usize, rng: &mut Rng) -> Option<Decision> {
        let centroid = |segment: &Summary| match self {
            Self::Closeness => segment.centroid.to_vec(),
            Self::Size => vec![0.0],
            Self::Random => (0..64).map(|_| rng.f32()).collect(),
        };
        let centroids: Vec<_> = segments.iter().map(centroid).collect();
        // Without the costs of searches, which would hide what the grouping does.
        let disguised =
            segments.iter().zip(&centroids).map(|(&Summary { live, stale, .. }, centroid)| {
                Summary { live, stale, centroid, ..Summary::default() }
            });
        decide(&Vec::from_iter(disguised), Mode::Busy, cap)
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

/// Three rounds that insert a third of each cluster in turn, then delete 70% of what each has.
fn clustered(set: &DataSet) -> Vec<Step> {
    let mut rng = Rng::with_seed(0);
    let mut clusters = clusters(set, &mut rng);
    clusters.iter_mut().for_each(|rows| rng.shuffle(rows));
    let (mut live, mut steps) = (vec![Vec::new(); CLUSTERS], Vec::new());
    for round in 0..3 {
        for (rows, live) in clusters.iter().zip(&mut live) {
            let new = &rows[rows.len() * round / 3..rows.len() * (round + 1) / 3];
            live.extend(new);
            steps.push((Vec::new(), new.to_vec()));
        }
        steps.extend(
            live.iter_mut().map(|live| (live.drain(..live.len() * 7 / 10).collect(), Vec::new())),
        );
    }
    steps
}

/// A store that is compacted by one grouping, and what that has cost.
struct Trial {
    store: Store,
    /// The ids that each segment was written with, by its number.
    contents: HashMap<u64, HashSet<u64>>,
    merge_seconds: f64,
    merged_bytes: u64,
}

impl Trial {
    /// Notes that the segment which is new has the ids of those that are gone, and `flushed`.
    /// Returns its size.
    fn note_new_segment(&mut self, flushed: &[usize]) -> u64 {
        let segments = self.store.stats().unwrap().segment_stats;
        let gone = self
            .contents
            .extract_if(|number, _| segments.iter().all(|kept| kept.number != *number));
        let ids =
            gone.flat_map(|(_, ids)| ids).chain(flushed.iter().map(|&row| row as u64)).collect();
        let new = segments.iter().find(|segment| !self.contents.contains_key(&segment.number));
        new.inspect(|new| drop(self.contents.insert(new.number, ids)))
            .map_or(0, |new| new.disk_bytes)
    }

    /// The segments, those that hold a query's 10 nearest, and at recall 0.95 its distances and
    /// seconds.
    fn search(&self, set: &DataSet) -> [f64; 4] {
        let search = || self.store.search_batch(set.queries().take(QUERIES)).without_metadata();
        let truth = ids(&search().exact().run().unwrap());
        let holding = |nearest: &Vec<u64>| {
            self.contents.values().filter(|ids| nearest.iter().any(|id| ids.contains(id))).count()
        };
        let mut distances = Vec::new();
        let seconds = sweep(|ef| {
            let before = distances_on_this_thread();
            let (hits, seconds) = timed(|| search().ef(ef).threads(1).run().unwrap());
            let recall = recall(&ids(&hits), &truth, 10);
            distances.push((recall, (distances_on_this_thread() - before) as f64));
            (recall, seconds)
        });
        let per_query = [
            truth.iter().map(holding).sum::<usize>() as f64,
            at_recall(&distances, 0.95),
            at_recall(&seconds, 0.95),
        ];
        let [holding, distances, seconds] = per_query.map(|total| total / QUERIES as f64);
        [self.contents.len() as f64, holding, distances, seconds]
    }
}

/// Prints a line of the table. The store is merged, and searched, after every so many steps.
fn run(
    set: &DataSet,
    name: &str,
    steps: &[Step],
    cap: usize,
    [merged_every, searched_every]: [usize; 2],
    grouping: Grouping,
) {
    let (dir, mut rng) = (tempfile::tempdir().unwrap(), Rng::with_seed(0));
    let options = set.options().auto_compact(false).durability(Durability::Buffered);
    let store = options.open(dir.path()).unwrap();
    let mut trial = Trial { store, contents: HashMap::new(), merge_seconds: 0.0, merged_bytes: 0 };
    let mut searches = Vec::new();
    for (at, (gone, new)) in (1..).zip(steps) {
        trial.store.delete(gone.iter().map(|&row| row as u64)).unwrap();
        set.write(&trial.store, new, |_| None);
        trial.store.flush().unwrap();
        trial.note_new_segment(new);
        while at % merged_every == 0
            && let (true, seconds) =
                timed(|| trial.store.compact_by(|all| grouping.decide(all, cap, &mut rng)).unwrap())
        {
            trial.merge_seconds += seconds;
            trial.merged_bytes += trial.note_new_segment(&[]);
        }
        if at % searched_every == 0 {
            searches.push(trial.search(set));
        }
    }
    let mean =
        |at: usize| searches.iter().map(|each| each[at]).sum::<f64>() / searches.len() as f64;
    println!(
        "| {} | {name} | {} | {:.1} | {} | {:.1} | {:.1} | {:.0} | {:.0} |",
        set.name,
        format!("{grouping:?}").to_lowercase(),
        trial.merge_seconds,
        trial.merged_bytes / 1_000_000,
        mean(0),
        mean(1),
        mean(2),
        1.0 / mean(3),
    );
}

fn main() {
    println!(
        "| set | store | grouping | merging, s | MB rewritten | segments | holding the 10 nearest | distances | queries a second |"
    );
    println!("|---|---|---|--:|--:|--:|--:|--:|--:|");
    for set in DataSet::chosen() {
        let groupings = [Grouping::Closeness, Grouping::Size, Grouping::Random];
        let stream = clustered(&set);
        for grouping in groupings {
            run(&set, "clustered stream", &stream, set.rows(), [1, 19], grouping);
        }
        // Topics recur, as in the stream, but nothing is deleted.
        let rows: Vec<_> = stream.iter().flat_map(|(_, new)| new).copied().collect();
        let size = rows.len().div_ceil(FLUSHES);
        let steps: Vec<_> = rows.chunks(size).map(|new| (Vec::new(), new.to_vec())).collect();
        for (name, merged_every) in [("capped", 1), ("capped, merged last", steps.len())] {
            for grouping in groupings {
                run(&set, name, &steps, 4 * size, [merged_every, steps.len()], grouping);
            }
        }
    }
}
