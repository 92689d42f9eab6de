//! The real data sets, and recall measured on them.
#![allow(dead_code, reason = "each benchmark uses a part of this module")]

use std::fs::File;
use std::io::BufReader;
use std::ops::Range;
use std::path::PathBuf;

use drumlin::unstable::Workers;
use drumlin::{Batch, Hit, Metric, Options, Store, Value};

/// The beam widths that a sweep tries.
pub const BEAMS: [usize; 20] =
    [10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128, 160, 200, 260, 340, 450, 600, 900];

/// A set from `python -m benches datasets`.
pub struct DataSet {
    pub name: String,
    pub dim: usize,
    pub base: Vec<f32>,
    pub queries: Vec<f32>,
    /// The 100 nearest rows of each query.
    pub truth: Vec<Vec<u64>>,
}

pub fn path(set: &str, file: &str) -> PathBuf {
    let default = || std::env::home_dir().unwrap().join(".cache/vector-data");
    std::env::var_os("VECTOR_DATA").map_or_else(default, PathBuf::from).join(set).join(file)
}

fn read<T: npyz::Deserialize>(set: &str, file: &str) -> (Vec<T>, usize) {
    let file =
        File::open(path(set, file)).expect("python -m benches datasets builds the data sets");
    let array = npyz::NpyFile::new(BufReader::new(file)).unwrap();
    let columns = array.shape()[1] as usize;
    (array.into_vec().unwrap(), columns)
}

/// The words after `--` on the command line.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect()
}

impl DataSet {
    pub fn load(name: &str) -> Self {
        let ((base, dim), (queries, _)) = (read(name, "base.npy"), read(name, "query.npy"));
        let (truth, k) = read::<i32>(name, "truth.npy");
        let truth = truth.chunks(k).map(|rows| rows.iter().map(|&row| row as u64).collect());
        Self { name: name.into(), dim, base, queries, truth: truth.collect() }
    }

    /// The sets named on the command line, or all three.
    pub fn chosen() -> impl Iterator<Item = Self> {
        let (all, named) = (["glosses", "sift", "fashion"], arguments());
        let is_named = move |set: &str| named.iter().any(|name| name == set);
        let none_named = !all.iter().any(|set| is_named(set));
        all.into_iter().filter(move |set| none_named || is_named(set)).map(Self::load)
    }

    /// At most `rows` evenly spaced rows. `strangers` others, drawn at random, leave the set to
    /// join its queries, since the few that are hard decide a cost at high recall. The truth has 10
    /// rows.
    pub fn sample(&self, rows: usize, strangers: usize) -> Self {
        let mut all = Vec::from_iter(0..self.rows());
        fastrand::Rng::with_seed(1).shuffle(&mut all);
        let (strangers, kept) = all.split_at_mut(strangers);
        kept.sort_unstable();
        let rows = rows.min(kept.len());
        let base =
            (0..rows).flat_map(|at| self.row(kept[at * kept.len() / rows])).copied().collect();
        let more = strangers.iter().flat_map(|&row| self.row(row));
        let queries = self.queries.iter().chain(more).copied().collect();
        let sample = Self { name: self.name.clone(), dim: self.dim, base, queries, truth: vec![] };
        // Queries go through the rows together, so that each row is loaded once for them all.
        let groups = sample.queries.chunks(32 * self.dim);
        let truth = workers().map(groups, |queries| Ok(sample.ten_nearest(queries))).unwrap();
        Self { truth: truth.concat(), ..sample }
    }

    fn ten_nearest(&self, queries: &[f32]) -> Vec<Vec<u64>> {
        let mut nearest = vec![[(f32::INFINITY, 0); 10]; queries.len() / self.dim];
        for row in 0..self.rows() {
            for (query, best) in queries.chunks(self.dim).zip(&mut nearest) {
                let distance = distance(query, self.row(row));
                if distance < best[9].0 {
                    best[9] = (distance, row as u64);
                    best.sort_by(|a, b| a.0.total_cmp(&b.0));
                }
            }
        }
        nearest.iter().map(|best| best.iter().map(|&(_, row)| row).collect()).collect()
    }

    pub fn rows(&self) -> usize {
        self.base.len() / self.dim
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.base[row * self.dim..][..self.dim]
    }

    pub fn queries(&self) -> std::slice::Chunks<'_, f32> {
        self.queries.chunks(self.dim)
    }

    pub fn metric(&self) -> Metric {
        if self.name == "glosses" { Metric::Cosine } else { Metric::L2 }
    }

    pub fn options(&self) -> Options {
        Options::new().dim(self.dim).metric(self.metric())
    }

    /// Writes rows in batches of 1,000, each with its number as its id.
    pub fn write(&self, store: &Store, rows: &[usize], metadata: impl Fn(usize) -> Option<Value>) {
        for rows in rows.chunks(1000) {
            let mut batch = Batch::new();
            for &row in rows {
                batch.upsert_borrowed(row as u64, self.row(row), metadata(row));
            }
            store.write(&batch).unwrap();
        }
    }
}

/// Workers on every core.
pub fn workers() -> Workers {
    Workers::new(std::thread::available_parallelism().unwrap().get())
}

pub fn ids(hits: &[Vec<Hit>]) -> Vec<Vec<u64>> {
    hits.iter().map(|hits| hits.iter().map(|hit| hit.id.as_int().unwrap()).collect()).collect()
}

/// The share of the true `k` nearest that were found.
pub fn recall(found: &[Vec<u64>], truth: &[Vec<u64>], k: usize) -> f64 {
    let (mut shared, mut all) = (0, 0);
    for (found, truth) in found.iter().zip(truth) {
        shared += truth.iter().take(k).filter(|id| found.contains(id)).count();
        all += truth.len().min(k);
    }
    shared as f64 / all as f64
}

/// Measures (recall, figure) at ever wider beams, until the recall passes 0.99.
pub fn sweep(mut measure: impl FnMut(usize) -> (f64, f64)) -> Vec<(f64, f64)> {
    let mut points: Vec<(f64, f64)> = Vec::new();
    for beam in BEAMS {
        if points.last().is_none_or(|last| last.0 < 0.99) {
            points.push(measure(beam));
        }
    }
    points
}

/// The figure at a recall, interpolated; NaN if it was never reached.
pub fn at_recall(points: &[(f64, f64)], goal: f64) -> f64 {
    match points.iter().position(|point| point.0 >= goal) {
        None => f64::NAN,
        Some(0) => points[0].1,
        Some(at) => {
            let (low, high) = (points[at - 1], points[at]);
            low.1 + (high.1 - low.1) * (goal - low.0) / (high.0 - low.0)
        }
    }
}

/// What `task` returns, and the seconds it took.
pub fn timed<T>(task: impl FnOnce() -> T) -> (T, f64) {
    let start = std::time::Instant::now();
    (task(), start.elapsed().as_secs_f64())
}

/// The squared Euclidean distance.
pub fn distance(a: &[f32], b: &[f32]) -> f32 {
    drumlin::unstable::kernels::kernel().squared_distance(a, 1.0, b, 1.0)
}

/// Runs `task` on all the `rows`, a run of them at a time.
pub fn in_runs<T: Send>(
    rows: u32,
    workers: &Workers,
    task: impl Fn(Range<u32>) -> T + Sync,
) -> Vec<T> {
    workers.map((0..rows).step_by(256), |start| Ok(task(start..rows.min(start + 256)))).unwrap()
}
