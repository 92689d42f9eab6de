//! Batches that are large enough to be linked in bulk, beside the same rows inserted bit by bit.

use drumlin::unstable::{LEAST_IN_BULK, distances_on_this_thread};
use drumlin::{Merge, Metric, Record, Store};
use fastrand::Rng;

use crate::support::{
    METRICS, create, distances_of, ids, normal, options, recall_of, records, vectors,
};

const ROWS: usize = LEAST_IN_BULK as usize + 1000;
const QUERIES: usize = 300;
const DIM: usize = 32;

fn changed(mut change: impl FnMut(usize, &mut Vec<f32>)) -> Vec<Vec<f32>> {
    let mut data = vectors(ROWS + QUERIES, DIM, 1);
    data.iter_mut().enumerate().for_each(|(row, vector)| change(row, vector));
    data
}

/// Compares the recall, at the widest beam that costs no more in the `bulk` graph.
fn assert_as_good(bulk: &Store, inserted: &Store, queries: &[Vec<f32>]) {
    let search = |store: &Store, ef| {
        distances_of(|| store.search_batch(queries).ef(ef).threads(1).run().unwrap())
    };
    let truth = bulk.search_batch(queries).exact().run().unwrap();
    let (usual, budget) = search(inserted, 24);
    let within = (10..40).map(|ef| search(bulk, ef)).take_while(|&(_, cost)| cost <= budget);
    let recalls = [within.last().unwrap().0, usual].map(|found| recall_of(&found, &truth));
    assert!(recalls[0] >= recalls[1] - 0.01, "{}: {recalls:?}", bulk.metric());
}

/// The last rows of `data` are the queries, and the `first` are written ahead of the large batch.
/// Returns whether that batch was linked with less than half the distances of insertion.
fn compare(metric: Metric, data: &[Vec<f32>], first: usize, also: impl Fn(&Store)) -> bool {
    let (rows, queries) = data.split_at(ROWS);
    let (rows, options) = (records(0, rows), options(DIM, metric).threads(1));
    let ((_dir, inserted), (_other_dir, bulk)) = (create(&options), create(&options));
    let write = |store: &Store, batches: &mut dyn Iterator<Item = &[_]>| {
        distances_of(|| batches.for_each(|batch| store.upsert(batch.to_vec()).unwrap())).1
    };
    let walked = write(&inserted, &mut rows.chunks(4000));
    let multiplied = write(&bulk, &mut [&rows[..first], &rows[first..]].into_iter());
    assert_as_good(&bulk, &inserted, queries);
    also(&bulk);
    bulk.flush().and_then(|()| bulk.verify()).unwrap();
    multiplied < walked / 2
}

#[test]
fn the_graph_is_as_good_for_less_work_and_takes_in_earlier_rows() {
    for (metric, first) in METRICS.into_iter().zip([0, 900, 1]) {
        assert!(compare(metric, &changed(|_, _| {}), first, |_| {}), "{metric}");
    }
}

#[test]
fn copies_outliers_and_rows_without_a_code_are_found() {
    let (mut rng, copied) = (Rng::with_seed(1), vectors(1, DIM, 5).remove(0));
    let outliers = [(1, 30.0), (701, 1e6), (4001, 1e30), (ROWS - 1, 30.0)];
    let mut data = changed(|_, _| {});
    data[..ROWS].iter_mut().step_by(80).for_each(|vector| vector.clone_from(&copied));
    for (row, size) in outliers {
        data[row].fill_with(|| normal(&mut rng) * size);
    }
    assert!(compare(Metric::L2, &data, 0, |store| {
        for (row, _) in outliers {
            assert_eq!(ids(&store.search(&data[row]).k(1).run().unwrap()), [row as u64]);
        }
        let copies = Vec::from_iter((0..ROWS as u64).step_by(80));
        let search = store.search(&copied).k(copies.len()).ef(copies.len());
        let (hits, distances) = distances_of(|| search.run().unwrap());
        assert!(ids(&hits) == copies && distances < ROWS / 2);
    }));
}

#[test]
fn clusters_that_lie_far_apart_are_searched_as_well() {
    let mut rng = Rng::with_seed(1);
    // Smaller than a leaf, and so large that no leaf has rows of two.
    for count in [60, 5] {
        let centres = Vec::from_iter((0..count).map(|_| [0; DIM].map(|_| normal(&mut rng) * 4.0)));
        // Half of the queries lie between two clusters.
        let data = changed(|row, vector| {
            let other = if row >= ROWS && row % 2 == 0 { row + 7 } else { row };
            let ends = centres[row % count].iter().zip(centres[other % count]);
            *vector = ends.map(|(a, b)| (a + b) / 2.0 + normal(&mut rng)).collect();
        });
        assert!(compare(Metric::L2, &data, 0, |_| {}));
    }
}

#[test]
fn rows_that_the_codes_cannot_tell_apart_are_inserted() {
    // One row in 12 lies in a tight cluster, as all the queries do. Then every row does.
    for (one_in, is_in_bulk) in [(12, true), (1, false)] {
        let data = changed(|row, vector| {
            if row % one_in == 0 || row >= ROWS {
                let side = if row / 12 % 2 == 0 { 5.0 } else { -5.0 };
                vector.iter_mut().for_each(|value| *value = side + *value * 1e-4);
            }
        });
        assert_eq!(compare(Metric::L2, &data, 0, |_| {}), is_in_bulk);
    }
}

/// Interrupts the write at its first distances, by which time it is in the log.
fn leave_unlinked(store: &Store, rows: Vec<Record>) {
    let before = distances_on_this_thread();
    let is_linking = move || distances_on_this_thread() > before;
    drumlin::interruptible(is_linking, || store.upsert(rows)).unwrap();
    assert!(distances_on_this_thread() - before < 10 * ROWS as u64);
}

#[test]
fn a_batch_whose_linking_was_interrupted_stands_and_is_linked_in_the_background() {
    let (rows, queries) = (vectors(ROWS, DIM, 1), vectors(QUERIES, DIM, 2));
    let (_dir, store) = create(&options(DIM, Metric::L2).threads(1));
    leave_unlinked(&store, records(0, &rows));
    assert_eq!(store.len().unwrap(), ROWS);

    let search = || store.search_batch(&queries).threads(1);
    let is_walked = || distances_of(|| search().run().unwrap()).1 < QUERIES * ROWS / 20;
    assert!((0..20_000).any(|_| is_walked()));
    assert!(recall_of(&search().run().unwrap(), &search().exact().run().unwrap()) >= 0.94);
}

#[test]
fn a_snapshot_keeps_a_good_graph_when_many_rows_are_linked_after_it() {
    let (rows, queries) = (records(0, &vectors(ROWS + 4000, DIM, 1)), vectors(QUERIES, DIM, 2));
    let (dir, store) = create(&options(DIM, Metric::L2));
    store.upsert(rows[..4000].to_vec()).unwrap();
    let snapshot = store.snapshot().unwrap();
    let exported = |name: &str| {
        let (file, path) = (dir.path().join(format!("{name}.bin")), dir.path().join(name));
        snapshot.export_hnswlib(&file).unwrap();
        Merge::new(options(DIM, Metric::L2)).run(&path, [file]).unwrap();
        Store::open(path).unwrap()
    };
    let before = exported("before");
    store.upsert(rows[4000..].to_vec()).unwrap();
    assert_as_good(&exported("after"), &before, &queries);
}

#[test]
fn a_row_without_a_code_is_found_at_every_moment_of_its_linking() {
    let mut rows = vectors(ROWS + 900, DIM, 1);
    rows[5000].fill(1e30);
    let (_dir, store) = create(&options(DIM, Metric::L2).threads(1));
    store.upsert(records(0, &rows[..900])).unwrap();
    leave_unlinked(&store, records(900, &rows[900..]));
    let is_walked = || {
        let (hits, distances) = distances_of(|| store.search(&rows[5000]).k(1).run().unwrap());
        assert_eq!(ids(&hits), [5000]);
        distances_of(|| store.search(&rows[0]).run().unwrap()).1.min(distances) < ROWS / 20
    };
    assert!((0..1_000_000).any(|_| is_walked()));
}
