//! Segments that stay apart are searched as one graph.

use std::fs;

use drumlin::{Error, Metric, Options, Store};
use fastrand::Rng;
use tempfile::TempDir;

use crate::support::{
    create, distances_of, file_names, ids, normal, options, recall, recall_of, records, section_in,
    vectors,
};

const SEGMENT_ROWS: usize = 4200;

fn capped(dim: usize, metric: Metric) -> Options {
    options(dim, metric).threads(1).max_segment_rows(SEGMENT_ROWS)
}

fn add_segments(store: &Store, rows: &[Vec<f32>]) {
    for segment in records(store.len().unwrap() as u64, rows).chunks(SEGMENT_ROWS) {
        store.upsert(segment.to_vec()).and_then(|()| store.flush()).unwrap();
    }
    store.wait_for_compaction().unwrap();
}

fn in_segments(options: &Options, rows: &[Vec<f32>]) -> (TempDir, Store) {
    let (dir, store) = create(options);
    add_segments(&store, rows);
    assert_eq!(store.stats().unwrap().segments, rows.len() / SEGMENT_ROWS);
    (dir, store)
}

fn files_of(dir: &TempDir, extension: &str) -> Vec<String> {
    file_names(dir.path()).into_iter().filter(|name| name.ends_with(extension)).collect()
}

fn cost(store: &Store, queries: &[Vec<f32>]) -> usize {
    distances_of(|| store.search_batch(queries).run().unwrap()).1
}

#[test]
fn eight_segments_cost_little_more_than_one() {
    // Without neighbour blocks, with them, and with SQ4 codes.
    for (dim, metric) in
        [(16, Metric::L2), (32, Metric::Cosine), (260, Metric::L2), (16, Metric::Dot)]
    {
        let (rows, queries) = (vectors(8 * SEGMENT_ROWS, dim, 1), vectors(200, dim, 2));
        let (_one_dir, one) = in_segments(&capped(dim, metric), &rows[..SEGMENT_ROWS]);
        let (dir, eight) = in_segments(&capped(dim, metric), &rows);
        eight.verify().and_then(|()| eight.close()).unwrap();

        let eight = capped(dim, metric).open(dir.path()).unwrap();
        let (cost_of_one, cost_of_eight) = (cost(&one, &queries), cost(&eight, &queries));
        assert!(cost_of_eight < 2 * cost_of_one, "{dim}: {cost_of_eight} against {cost_of_one}");
        for (k, asked) in [(1, 0.9), (10, 0.9), (10, 0.99), (100, 0.95)] {
            let search = || eight.search_batch(&queries).k(k);
            let found =
                recall_of(&search().recall(asked).run().unwrap(), &search().exact().run().unwrap());
            assert!(found >= f64::from(asked) - 0.01, "{dim}: {found} for {asked} of {k}");
        }
    }
}

#[test]
fn a_cluster_that_only_one_segment_has_is_found() {
    const CLUSTER_ROWS: usize = 100;
    for spread in [1.5, 3.0, 20.0] {
        let mut rng = Rng::with_seed(1);
        let mut draw = |size: f32| [0; 16].map(|_| size * normal(&mut rng));
        let centres = Vec::from_iter((0..4 * SEGMENT_ROWS / CLUSTER_ROWS).map(|_| draw(spread)));
        let mut near =
            |centre: &[f32; 16]| Vec::from_iter(centre.iter().zip(draw(1.0)).map(|(a, b)| a + b));
        let rows =
            Vec::from_iter(centres.iter().flat_map(|centre| [centre; CLUSTER_ROWS]).map(&mut near));
        let queries = Vec::from_iter(centres.iter().chain(&centres).map(&mut near));
        let found = recall(&in_segments(&capped(16, Metric::L2), &rows).1, &queries);
        assert!(found >= 0.94, "{found} with clusters {spread} apart");
    }
}

#[test]
fn it_holds_through_deletes_rewrites_backups_and_another_process() {
    let (rows, queries) = (vectors(10 * SEGMENT_ROWS, 16, 1), vectors(200, 16, 2));
    let (dir, store) = in_segments(&capped(16, Metric::L2), &rows);
    let reader = Options::new().read_only(true).shared(true).open(dir.path()).unwrap();
    let is_deleted = |id: &u64| match *id as usize / SEGMENT_ROWS {
        0 => true,
        3 => id.is_multiple_of(3),
        _ => false,
    };
    store.delete((0..rows.len() as u64).filter(is_deleted)).unwrap();
    let check = |store: &Store| {
        let found = store.search_batch(&queries).run().unwrap();
        assert!(!found.iter().flat_map(|hits| ids(hits)).any(|id| is_deleted(&id)));
        assert!(recall(store, &queries) >= 0.94);
        assert_eq!(
            store.search(&queries[0]).k(usize::MAX).run().unwrap().len(),
            store.len().unwrap()
        );
    };
    check(&store);
    check(&reader);
    store.compact().and_then(|()| store.verify()).unwrap();
    check(&store);
    check(&reader);
    assert_eq!(files_of(&dir, ".edges").len(), 1);

    let copy = tempfile::tempdir().unwrap();
    store.backup(copy.path()).unwrap();
    let copy = capped(16, Metric::L2).open(copy.path()).unwrap();
    check(&copy);
    assert_eq!(cost(&copy, &queries), cost(&store, &queries));
}

#[test]
fn damaged_edges_only_mislead_a_walk_and_verify_finds_them() {
    let (rows, queries) = (vectors(2 * SEGMENT_ROWS, 16, 1), vectors(50, 16, 2));
    let (dir, store) = in_segments(&capped(16, Metric::L2), &rows);
    store.close().unwrap();
    let name = files_of(&dir, ".edges").remove(0);
    let mut bytes = fs::read(dir.path().join(&name)).unwrap();
    let place = section_in(&bytes, "edges");
    Rng::with_seed(1).fill(&mut bytes[place]);
    fs::write(dir.path().join(name), bytes).unwrap();

    let store = capped(16, Metric::L2).open(dir.path()).unwrap();
    assert!(store.search_batch(&queries).run().unwrap().iter().all(|hits| hits.len() == 10));
    assert!(matches!(store.verify(), Err(Error::Damaged { .. })));
}

#[test]
fn a_new_segment_joins_it_and_no_vector_is_written_again() {
    let (rows, queries) = (vectors(4 * SEGMENT_ROWS, 16, 1), vectors(200, 16, 2));
    let (dir, store) = in_segments(&capped(16, Metric::L2), &rows[..3 * SEGMENT_ROWS]);
    let (before, cost_of_three) = (files_of(&dir, ".segment"), cost(&store, &queries));
    add_segments(&store, &rows[3 * SEGMENT_ROWS..]);
    assert_eq!(files_of(&dir, ".segment")[..3], before);
    assert_eq!((files_of(&dir, ".edges").len(), store.stats().unwrap().merges), (1, 2));
    assert!(recall(&store, &queries) >= 0.94 && cost(&store, &queries) < cost_of_three * 3 / 2);
}

#[test]
fn segments_that_lie_far_apart_are_given_one_centre_first() {
    let shifted = |seed: u64, count| {
        let shift =
            move |row: Vec<f32>| Vec::from_iter(row.iter().map(|it| it + 50.0 * seed as f32));
        vectors(count, 16, seed).into_iter().map(shift)
    };
    let rows = Vec::from_iter((0..3).flat_map(|seed| shifted(seed, SEGMENT_ROWS)));
    let queries = Vec::from_iter((0..3).flat_map(|seed| shifted(seed, 70)));
    for is_shared in [false, true] {
        let (dir, store) = create(&capped(16, Metric::L2).auto_compact(false).shared(is_shared));
        for segment in records(0, &rows).chunks(SEGMENT_ROWS) {
            store.upsert(segment.to_vec()).and_then(|()| store.flush()).unwrap();
        }
        store.compact().and_then(|()| store.verify()).unwrap();
        assert_eq!((files_of(&dir, ".edges").len(), store.stats().unwrap().merges), (1, 3));
        assert!(recall(&store, &queries) >= 0.94);
    }
}

#[test]
fn it_spans_segments_that_have_merged_graphs_of_their_own() {
    let (rows, queries) = (vectors(3 * SEGMENT_ROWS, 16, 1), vectors(200, 16, 2));
    let (dir, store) = create(&capped(16, Metric::L2).memtable_rows(1000).auto_compact(false));
    for batch in records(0, &rows).chunks(SEGMENT_ROWS / 6) {
        store.upsert(batch.to_vec()).and_then(|()| store.flush()).unwrap();
        store.wait_for_compaction().unwrap();
    }
    let (segments, graphs) = (store.stats().unwrap().segments, files_of(&dir, ".edges").len());
    assert!(segments >= 3 && graphs > segments, "{graphs} graphs of {segments} segments");
    store.verify().and_then(|()| store.close()).unwrap();
    let store = capped(16, Metric::L2).open(dir.path()).unwrap();
    assert!(recall(&store, &queries) >= 0.94);
    assert_eq!(store.search(&queries[0]).k(usize::MAX).run().unwrap().len(), rows.len());
}
