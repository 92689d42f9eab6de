//! The real data sets, and recall measured on them.
#![allow(dead_code, reason = "each benchmark uses a part of this module")]

use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;

use drumlin::{Batch, Hit, Metric, Options, Store, Value};

/// The beam widths that a sweep tries.
pub const BEAMS: [usize; 20] =
    [10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128, 160, 200, 260, 340, 450, 600, 900];

/// A set from `make_datasets.py`.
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
    let file = File::open(path(set, file)).expect("benches/make_datasets.py builds the data sets");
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

    /// At most `rows` evenly spaced rows, with the truth among them.
    pub fn sample(self, rows: usize) -> Self {
        if self.rows() <= rows {
            return self;
        }
        let base = (0..rows).flat_map(|at| self.row(at * self.rows() / rows)).copied().collect();
        let mut sample = Self { base, ..self };
        let nearest = |query: &[f32]| {
            let mut all: Vec<_> = (0..rows)
                .map(|row| (distance(query, sample.row(row)).to_bits(), row as u64))
                .collect();
            let best = all.select_nth_unstable(100).0;
            best.sort_unstable();
            best.iter().map(|&(_, row)| row).collect()
        };
        sample.truth = sample.queries().map(nearest).collect();
        sample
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

/// Keeps curves for `plot.py`.
pub fn save(name: &str, curves: &impl serde::Serialize) {
    let dir = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("target/curves");
    std::fs::create_dir_all(&dir).unwrap();
    std::fs::write(dir.join(format!("{name}.json")), serde_json::to_vec(curves).unwrap()).unwrap();
}
