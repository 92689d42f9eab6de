//! Criterion benchmarks of the kernels, search, insert and merge, on the first rows of `glosses`.

mod support;

use std::hint::black_box;

use criterion::{BatchSize, Criterion, Throughput};
use drumlin::unstable::kernels::{Formula, Scoring};
use drumlin::unstable::{CodeTable, FlatVectors, Workers, kernels, sq8_len};
use drumlin::{Durability, Store};
use support::DataSet;
use tempfile::TempDir;

const ROWS: usize = 20_000;

fn kernels(criterion: &mut Criterion, set: &DataSet) {
    let vectors = FlatVectors { values: &set.base, dim: set.dim };
    let table = CodeTable::encode(set.metric(), set.dim, &vectors, 32, &Workers::new(1)).unwrap();
    let (space, rows) = (table.space(&vectors), Vec::from_iter(0..32));
    let (code, own) = space.sq8.get(0);
    let formula = Formula::Distance { own, floor: 0.0, trust: 0.0 };
    let scoring = Scoring { code, table: &space.sq8, formula, upcoming: &[] };
    for kernel in kernels::supported() {
        let mut group = criterion.benchmark_group(format!("kernel/{}", kernel.name));
        let (a, b) = (set.row(0), set.row(1));
        let (mut scores, mut code) = ([0.0; 32], vec![0; sq8_len(set.dim)]);
        group.bench_function("32 scores", |bench| {
            bench.iter(|| kernel.score_sq8(black_box(&scoring), &rows, &mut scores));
        });
        group.bench_function("f32 distance", |bench| {
            bench.iter(|| kernel.squared_distance(black_box(a), 1.0, b, 1.0));
        });
        group.bench_function("quantise", |bench| {
            bench.iter(|| kernel.quantise(black_box(a), &mut code));
        });
    }
}

/// A store of `segments` equal segments, or an empty one.
fn store_of(set: &DataSet, segments: usize) -> (Store, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    let options = set.options().auto_compact(false).durability(Durability::Buffered);
    let store = options.open(dir.path()).unwrap();
    for segment in 0..segments {
        let rows = segment * ROWS / segments..(segment + 1) * ROWS / segments;
        set.write(&store, &Vec::from_iter(rows), |_| None);
        store.flush().unwrap();
    }
    (store, dir)
}

fn store(criterion: &mut Criterion, set: &DataSet) {
    let (store, _dir) = store_of(set, 1);
    let mut queries = set.queries().cycle();
    criterion.bench_function("search", |bench| {
        bench.iter(|| store.search(queries.next().unwrap()).run().unwrap());
    });

    let mut group = criterion.benchmark_group("store");
    group.sample_size(10).throughput(Throughput::Elements(ROWS as u64));
    let rows = Vec::from_iter(0..ROWS);
    group.bench_function("insert", |bench| {
        let insert = |(store, _): &mut (Store, _)| set.write(store, &rows, |_| None);
        bench.iter_batched_ref(|| store_of(set, 0), insert, BatchSize::PerIteration);
    });
    group.bench_function("merge", |bench| {
        let merge = |(store, _): &mut (Store, _)| store.compact().unwrap();
        bench.iter_batched_ref(|| store_of(set, 2), merge, BatchSize::PerIteration);
    });
}

fn main() {
    let (mut criterion, set) =
        (Criterion::default().configure_from_args(), DataSet::load("glosses"));
    kernels(&mut criterion, &set);
    store(&mut criterion, &set);
    criterion.final_summary();
}
