//! Data, stores and measurements that the scenarios share.

use std::path::Path;
use std::time::{Duration, Instant};

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Durability, Hit, Metric, Options, Record, Store};
use fastrand::Rng;
use tempfile::TempDir;

pub const METRICS: [Metric; 3] = [Metric::Cosine, Metric::L2, Metric::Dot];

pub fn normal(rng: &mut Rng) -> f32 {
    (0..4).map(|_| rng.f32() - 0.5).sum::<f32>() * 3f32.sqrt()
}

/// Vectors like embeddings: a few hidden factors, in clusters, spread over `dim` values. Every
/// seed draws from the same distribution.
pub fn vectors(count: usize, dim: usize, seed: u64) -> Vec<Vec<f32>> {
    const FACTORS: usize = 12;
    let mut rng = Rng::with_seed(dim as u64);
    let mut table =
        |rows| (0..rows).map(|_| [0; FACTORS].map(|_| normal(&mut rng))).collect::<Vec<_>>();
    let (axes, clusters) = (table(dim), table(20));
    let mut rng = Rng::with_seed(seed ^ 0xD1CE << 32);
    let vector = |_| {
        let factors = clusters[rng.usize(..clusters.len())].map(|mean| mean + normal(&mut rng));
        axes.iter().map(|axis| axis.iter().zip(factors).map(|(a, f)| a * f).sum()).collect()
    };
    (0..count).map(vector).collect()
}

/// Records numbered from `first`.
pub fn records(first: u64, vectors: &[Vec<f32>]) -> Vec<Record> {
    (first..).zip(vectors).map(|(id, vector)| Record::new(id, vector)).collect()
}

pub fn options(dim: usize, metric: Metric) -> Options {
    Options::new().dim(dim).metric(metric).durability(Durability::Buffered)
}

/// A new store, and the directory that must outlive it.
pub fn create(options: &Options) -> (TempDir, Store) {
    let dir = tempfile::tempdir().unwrap();
    let store = options.open(dir.path()).unwrap();
    (dir, store)
}

/// Calls `check` on `records` in the memtable, after a flush, after a merge and after reopening.
pub fn at_every_stage(options: &Options, records: &[Record], check: impl Fn(&Store, &str)) {
    let options = options.clone().auto_compact(false);
    let (_dir, store) = create(&options);
    records.chunks(500).for_each(|batch| store.upsert(batch.to_vec()).unwrap());
    check(&store, "in the memtable");
    store.flush().unwrap();
    check(&store, "after a flush");

    let (dir, store) = create(&options);
    for part in records.chunks(records.len().div_ceil(4)) {
        store.upsert(part.to_vec()).unwrap();
        store.flush().unwrap();
    }
    store.compact().unwrap();
    check(&store, "after a merge");
    store.close().unwrap();
    check(&Store::open(dir.path()).unwrap(), "after reopening");
}

pub fn ids(hits: &[Hit]) -> Vec<u64> {
    hits.iter().map(|hit| hit.id.as_int().unwrap()).collect()
}

/// The share of the true hits that were found. A hit as close as the last true one counts.
pub fn recall_of(found: &[Vec<Hit>], truth: &[Vec<Hit>]) -> f64 {
    let right = found.iter().zip(truth).map(|(found, truth)| {
        assert_eq!(found.len(), truth.len());
        found.iter().filter(|hit| hit.distance <= truth[truth.len() - 1].distance).count()
    });
    right.sum::<usize>() as f64 / truth.iter().map(Vec::len).sum::<usize>() as f64
}

/// Recall@10 of the default search.
pub fn recall(store: &Store, queries: &[Vec<f32>]) -> f64 {
    let search = || store.search_batch(queries);
    recall_of(&search().run().unwrap(), &search().exact().run().unwrap())
}

/// The distance by its definition, in wide arithmetic.
pub fn true_distance(metric: Metric, a: &[f32], b: &[f32]) -> f64 {
    let dot = |a: &[f32], b: &[f32]| {
        a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>()
    };
    match metric {
        Metric::L2 => dot(a, a) + dot(b, b) - 2.0 * dot(a, b),
        Metric::Dot => 1.0 - dot(a, b),
        _ => 1.0 - dot(a, b) / (dot(a, a) * dot(b, b)).sqrt(),
    }
}

pub fn file_names(dir: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(dir).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// A copy of a store's files, as a kill at this moment would leave them.
pub fn copy_of(dir: &Path) -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for name in file_names(dir) {
        std::fs::copy(dir.join(&name), copy.path().join(name)).unwrap();
    }
    copy
}

/// Property tests that run the same cases every time.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// What `task` returns, and the distances that it computed on this thread.
pub fn distances_of<T>(task: impl FnOnce() -> T) -> (T, usize) {
    let before = distances_on_this_thread();
    (task(), (distances_on_this_thread() - before) as usize)
}

pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never came about");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Where a section lies in the bytes of a segment or a merged graph.
pub fn section_in(file: &[u8], name: &str) -> std::ops::Range<usize> {
    let table = String::from_utf8_lossy(&file[file.len() - 4096..]);
    let place = table.split(&format!("\"{name}\":[")).nth(1).unwrap().split([',', ']']);
    let place: Vec<usize> = place.take(2).map(|number| number.parse().unwrap()).collect();
    place[0]..place[0] + place[1]
}
