//! Stores that keep their vectors in `f16` or `i8`.

use std::path::Path;

use drumlin::{Filter, Merge, Metric, Options, Precision, Record, Store, json};
use half::f16;

use crate::support::{
    METRICS, at_every_stage, copy_of, create, options, recall, recall_of, records, true_distance,
    vectors,
};

const LOWER: [Precision; 2] = [Precision::F16, Precision::I8];

fn stored(store: &Store) -> Vec<Vec<f32>> {
    (0..store.len().unwrap() as u64).map(|id| store.get(id).unwrap().unwrap().vector).collect()
}

fn read(path: &Path) -> Store {
    Options::new().read_only(true).open(path).unwrap()
}

fn assert_rounded(precision: Precision, stored: &[Vec<f32>], written: &[Vec<f32>]) {
    assert_eq!(stored.len(), written.len());
    for (stored, written) in stored.iter().zip(written) {
        let size = written.iter().fold(0.0, |size, value| value.abs().max(size));
        let is_right = |(&stored, &written): (&f32, &f32)| match precision {
            Precision::F16 => stored == f16::from_f32(written).to_f32(),
            _ => (stored - written).abs() <= size / 240.0,
        };
        assert!(stored.iter().zip(written).all(is_right), "{precision}");
    }
}

#[test]
fn searches_find_the_nearest_of_the_rounded_vectors() {
    // With no codes at all, with rotated SQ4 codes, and with plain ones.
    for (metric, dim) in METRICS.into_iter().flat_map(|it| [23, 200, 300].map(|dim| (it, dim))) {
        let (base, queries) = (vectors(3000, dim, 1), vectors(50, dim, 2));
        let tag = |(row, record): (usize, Record)| record.metadata(json!({"tag": row % 3}));
        let rows = Vec::from_iter(records(0, &base).into_iter().enumerate().map(tag));
        for precision in LOWER {
            at_every_stage(&options(dim, metric).precision(precision), &rows, |store, stage| {
                let (case, stored) = (format!("{precision} {metric} {dim} {stage}"), stored(store));
                assert_rounded(precision, &stored, &base);
                for hit in store.search(&queries[0]).run().unwrap() {
                    let vector = &stored[hit.id.as_int().unwrap() as usize];
                    let error =
                        f64::from(hit.distance) / true_distance(metric, &queries[0], vector);
                    assert!((error - 1.0).abs() < 1e-4, "{case}");
                }
                assert!(recall(store, &queries) > 0.93, "{case}");
                let search = || store.search_batch(&queries).filter(Filter::field("tag").eq(1));
                let found = search().run().unwrap();
                assert!(recall_of(&found, &search().exact().run().unwrap()) > 0.93, "{case}");
                store.verify().unwrap();
            });
        }
    }
}

#[test]
fn rows_far_closer_to_each_other_than_to_the_origin_are_told_apart() {
    let far = |vector: Vec<f32>| Vec::from_iter(vector.iter().map(|value| value + 1000.0));
    let [base, queries] = [(3000, 1), (50, 2)]
        .map(|(count, seed)| Vec::from_iter(vectors(count, 23, seed).into_iter().map(far)));
    for (precision, metric) in LOWER.into_iter().zip([Metric::L2, Metric::Cosine]) {
        let options = options(23, metric).precision(precision);
        at_every_stage(&options, &records(0, &base), |store, stage| {
            assert!(recall(store, &queries) > 0.93, "{precision} {stage}");
        });
    }
}

#[test]
fn segments_that_stay_apart_are_searched_together() {
    for (precision, dim) in LOWER.into_iter().zip([23, 300]) {
        let (_dir, store) =
            create(&options(dim, Metric::L2).precision(precision).auto_compact(false));
        for part in records(0, &vectors(15_000, dim, 1)).chunks(5000) {
            store.upsert(part.to_vec()).unwrap();
            store.flush().unwrap();
        }
        assert!(recall(&store, &vectors(50, dim, 2)) > 0.93, "{precision}");
    }
}

#[test]
fn the_log_backups_and_other_handles_have_the_same_vectors() {
    let base = vectors(300, 33, 1);
    for (precision, is_shared) in LOWER.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let (dir, store) = create(&options(33, Metric::L2).precision(precision).shared(is_shared));
        store.upsert(records(0, &base[..200])).unwrap();
        store.flush().unwrap();
        store.upsert(records(200, &base[200..])).unwrap();
        let (expected, killed, backup) =
            (stored(&store), copy_of(dir.path()), dir.path().join("b"));
        assert_rounded(precision, &expected, &base);
        store.backup(&backup).unwrap();
        for copy in [read(dir.path()), Store::open(killed.path()).unwrap(), read(&backup)] {
            assert_eq!((copy.stats().unwrap().precision, &stored(&copy)), (precision, &expected));
            copy.verify().unwrap();
        }
    }
}

#[test]
fn merges_round_once_and_never_drift() {
    let (dir, base) = (tempfile::tempdir().unwrap(), vectors(600, 140, 1));
    let path = |name: &str| dir.path().join(name);
    let mut written = Vec::new();
    for (first, precision) in [(0, Precision::I8), (200, Precision::F16), (400, Precision::F32)] {
        let options = options(140, Metric::Cosine).precision(precision);
        let store = options.open(path(&precision.to_string())).unwrap();
        store.upsert(records(first, &base[first as usize..][..200])).unwrap();
        written.extend((first..first + 200).map(|id| store.get(id).unwrap().unwrap().vector));
    }
    let merge = |dest: &str, precision: Option<Precision>, sources: &[&str]| {
        let options = precision.into_iter().fold(Options::new(), Options::precision);
        Merge::new(options).run(path(dest), sources.iter().map(|name| path(name))).unwrap();
        let store = read(&path(dest));
        store.verify().unwrap();
        (store.stats().unwrap().precision, stored(&store))
    };
    let all = ["i8", "f16", "f32"];
    assert_eq!(merge("mixed", None, &all), (Precision::F32, written.clone()));
    assert_rounded(Precision::F16, &merge("halves", Some(Precision::F16), &all).1, &written);

    let (_, once) = merge("a", Some(Precision::I8), &all);
    assert_rounded(Precision::I8, &once, &written);
    assert_eq!(once[..200], written[..200]);
    assert_eq!(merge("b", None, &["a"]), (Precision::I8, once.clone()));
    merge("c", Some(Precision::F32), &["b"]);
    assert_eq!(merge("b", None, &["c"]), (Precision::I8, once));
}

#[test]
fn what_a_precision_cannot_hold_refuses_the_batch_or_the_merge() {
    let cases = [
        (
            Precision::F16,
            [1.0, -65_520.0],
            "-65520.0 at position 1, which is past the range of f16",
        ),
        (Precision::F16, [1e-9, 1e-9], "rounds to zeros in f16"),
        (Precision::I8, [f32::MAX; 2], "at position 0, which is past the range of i8"),
    ];
    for (precision, bad, message) in cases {
        let rows = [Record::new(0, [65_519.0, 1.0]), Record::new(1, bad)];
        let (dir, store) = create(&options(2, Metric::Cosine).precision(precision));
        let refusal = store.upsert(rows.clone()).unwrap_err().to_string();
        assert!(refusal.contains("row 1") && refusal.contains(message), "{refusal}");
        store.close().unwrap();

        let (source, full) = create(&options(2, Metric::Cosine));
        full.upsert(rows).unwrap();
        let refusal = drumlin::merge(dir.path(), [source.path()]).unwrap_err().to_string();
        assert!(refusal.contains("id 1") && refusal.contains(message), "{refusal}");
        assert_eq!(read(dir.path()).len().unwrap(), 0);

        let refusal = Options::new().precision(Precision::F32).open(dir.path()).unwrap_err();
        assert_eq!(refusal.to_string(), format!("the store's precision is {precision}, not f32"));
    }
}

#[test]
fn a_lower_precision_spends_no_disk_on_speed() {
    for (dim, most) in [(128, [0.85, 0.6]), (384, [0.8, 0.5])] {
        for (precision, most) in LOWER.into_iter().zip(most) {
            let (_dir, store) = create(&options(dim, Metric::Cosine).precision(precision));
            store.upsert(records(0, &vectors(5000, dim, 1))).unwrap();
            store.compact().unwrap();
            let share = store.stats().unwrap().disk_bytes as f64 / (5000 * 4 * dim) as f64;
            assert!(share < most, "{precision} {dim}: {share}");
        }
    }
}
