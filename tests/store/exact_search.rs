//! An exact search rules rows out by their codes, and must still give what comparing them all does.

use drumlin::{Filter, Hit, Metric, Precision, Record, Store, json};
use fastrand::Rng;

use crate::support::{METRICS, at_every_stage, create, normal, options, records, vectors};

const ROWS: usize = 700;

/// A search for every row compares them all.
fn assert_exact(store: &Store, queries: &[Vec<f32>], filter: Option<Filter>, what: &str) {
    let search = |queries| store.search_batch(queries).filter(filter.clone()).exact().threads(1);
    let all = search(queries).k(ROWS).run().unwrap();
    let distances = |hits: &[Hit]| Vec::from_iter(hits.iter().map(|hit| hit.distance.to_bits()));
    for k in [1, 10, 90] {
        let together = search(queries).k(k).run().unwrap();
        for (at, (found, all)) in together.iter().zip(&all).enumerate() {
            assert_eq!(distances(found), distances(&all[..k]), "{what}, k = {k}, query {at}");
            assert!(found.iter().all(|hit| all.contains(hit)), "{what}");
        }
        // Few queries take another way through the codes, but break ties alike.
        for few in [1, 5] {
            assert_eq!(search(&queries[..few]).k(k).run().unwrap(), together[..few], "{what}");
        }
    }
    let radius = all[0][20].distance;
    let inside = all[0].iter().filter(|hit| hit.distance <= radius).count();
    assert_eq!(search(&queries[..1]).k(90).radius(radius).run().unwrap()[0].len(), inside.min(90));
}

type Change = fn(usize, &mut [f32], &mut Rng);

const KINDS: [(&str, Change); 8] = [
    ("plain", |_, _, _| {}),
    ("ties", |_, vector, rng| vector.fill_with(|| f32::from(rng.u8(1..3)))),
    ("offset", |_, vector, _| vector.iter_mut().for_each(|value| *value = 1000.0 + *value * 1e-3)),
    // All the other values round to zero, and all one way.
    ("lopsided", |row, vector, rng| {
        vector.fill_with(|| 0.49 * rng.f32());
        vector[0] = if row % 2 == 0 { 127.0 } else { -127.0 };
    }),
    // Only the queries have values that dwarf the rest, and not all in the same places.
    ("peaks", |row, vector, rng| {
        for _ in (0..3).filter(|_| row >= ROWS) {
            vector[rng.usize(..vector.len().min(20))] *= 500.0;
        }
    }),
    ("opposed", |row, vector, _| {
        vector[0] += if row >= ROWS || row % 50 == 0 { 30.0 } else { -3.0 }
    }),
    ("any size", |_, vector, rng| {
        let size = 10f32.powi(rng.i32(-30..=30));
        vector.iter_mut().for_each(|value| *value *= size);
    }),
    ("near copies", |row, vector, rng| {
        let mut original = Rng::with_seed(row as u64 % 5);
        vector.fill_with(|| normal(&mut original) + 1e-3 * normal(rng));
    }),
];

#[test]
fn no_true_neighbour_is_ruled_out() {
    let mut rng = Rng::with_seed(1);
    for (metric, dim) in
        METRICS.into_iter().flat_map(|metric| [3, 40, 270].map(|dim| (metric, dim)))
    {
        for (kind, change) in KINDS {
            let mut data = vectors(ROWS + 70, dim, 1);
            data.iter_mut().enumerate().for_each(|(row, vector)| change(row, vector, &mut rng));
            let (_dir, store) = create(&options(dim, metric));
            store.upsert(records(0, &data[..ROWS / 2])).and_then(|()| store.flush()).unwrap();
            store.upsert(records(ROWS as u64 / 2, &data[ROWS / 2..ROWS])).unwrap();
            assert_exact(&store, &data[ROWS - 10..], None, &format!("{metric} in {dim}, {kind}"));
        }
    }
}

#[test]
fn nor_under_a_filter_or_in_a_lower_precision() {
    let (rows, queries) = (vectors(ROWS, 40, 1), vectors(70, 40, 2));
    let label = |(at, record): (usize, Record)| record.metadata(json!({ "odd": at % 2 == 1 }));
    let records = Vec::from_iter(records(0, &rows).into_iter().enumerate().map(label));
    for precision in [Precision::F32, Precision::F16, Precision::I8] {
        for metric in METRICS {
            at_every_stage(&options(40, metric).precision(precision), &records, |store, stage| {
                let (filter, what) =
                    (Filter::field("odd").eq(true), format!("{precision} {metric} {stage}"));
                assert_exact(store, &queries, Some(filter), &what);
            });
        }
    }
}

#[test]
fn damaged_codes_rule_nothing_out() {
    let (dir, store) = create(&options(270, Metric::L2));
    let rows = vectors(ROWS, 270, 1);
    store.upsert(records(0, &rows)).and_then(|()| store.close()).unwrap();
    let files = std::fs::read_dir(dir.path()).unwrap().map(|entry| entry.unwrap().path());
    let segment = files.max_by_key(|path| path.metadata().unwrap().len()).unwrap();
    let mut bytes = std::fs::read(&segment).unwrap();
    let table = String::from_utf8_lossy(&bytes);
    let (_, section) = table.rsplit_once("\"codes\":[").unwrap();
    let offset: usize = section.split(',').next().unwrap().parse().unwrap();
    bytes[offset..][..ROWS * 270].reverse();
    std::fs::write(&segment, bytes).unwrap();

    let store = Store::open(dir.path()).unwrap();
    assert_exact(&store, &rows[..30], None, "damaged");
}
