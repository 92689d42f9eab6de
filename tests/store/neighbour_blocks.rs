//! Segments whose walks follow neighbour blocks.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Filter, Metric, Record, Store, json};

use crate::support::{at_every_stage, create, ids, options, recall, recall_of, records, vectors};

const DIM: usize = 40;
const BLOCK_BYTES: u64 = 512;

#[test]
fn they_halve_the_distances_at_every_length_of_code() {
    for (dim, metric) in [
        (17, Metric::L2),
        (128, Metric::Cosine),
        (130, Metric::L2),
        (256, Metric::L2),
        (1030, Metric::Cosine),
    ] {
        let (_dir, store) = create(&options(dim, metric).threads(1));
        store.upsert(records(0, &vectors(6000, dim, 1))).unwrap();
        let queries = vectors(100, dim, 2);
        let truth = store.search_batch(&queries).exact().run().unwrap();
        let cost = || {
            let before = distances_on_this_thread();
            let recall = recall_of(&store.search_batch(&queries).ef(60).run().unwrap(), &truth);
            assert!(recall >= 0.99, "{dim}: {recall}");
            distances_on_this_thread() - before
        };
        let in_memtable = cost();
        store.flush().unwrap();
        assert!(2 * cost() < in_memtable, "{dim}: {} against {in_memtable}", cost());
        store.verify().unwrap();
    }
}

#[test]
fn they_lead_through_dead_and_filtered_rows() {
    let (_dir, store) = create(&options(DIM, Metric::L2).auto_compact(false));
    let rows = records(0, &vectors(20_000, DIM, 1)).into_iter().zip(0..);
    store.upsert(rows.map(|(record, row)| record.metadata(json!({"third": row % 3})))).unwrap();
    store.flush().unwrap();
    store.delete((0..20_000u64).step_by(4)).unwrap();
    let queries = vectors(200, DIM, 2);
    let search = || {
        store
            .search_batch(&queries)
            .threads(1)
            .filter(Filter::from_json(&json!({"third": {"$ne": 1}})).unwrap())
    };
    let before = distances_on_this_thread();
    let found = search().run().unwrap();
    assert!(distances_on_this_thread() - before < 200 * 1000, "they were scans");
    assert!(found.iter().flat_map(|hits| ids(hits)).all(|id| id % 4 != 0 && id % 3 != 1));
    assert!(recall_of(&found, &search().exact().run().unwrap()) >= 0.95);
}

#[test]
fn rows_without_a_code_are_still_found() {
    let mut rows = vectors(5000, DIM, 1);
    rows[10].fill(f32::MAX);
    rows[20].fill(f32::MIN);
    rows[30].iter_mut().for_each(|value| *value *= 1e25);
    at_every_stage(&options(DIM, Metric::L2), &records(0, &rows), |store, stage| {
        for row in [10, 20, 30] {
            assert_eq!(ids(&store.search(&rows[row]).k(1).run().unwrap()), [row as u64], "{stage}");
        }
        assert!(recall(store, &vectors(100, DIM, 2)) >= 0.95, "{stage}");
        store.verify().unwrap();
    });
}

/// Whether each segment has neighbour blocks, which are more than half of it.
fn blocked(store: &Store) -> Vec<bool> {
    let segments = store.stats().unwrap().segment_stats;
    segments.iter().map(|segment| segment.disk_bytes > BLOCK_BYTES * segment.rows as u64).collect()
}

#[test]
fn a_flush_leaves_them_out_only_if_it_is_about_to_be_merged() {
    let rows: Vec<Record> = records(0, &vectors(10_000, DIM, 1));
    let after_two_flushes = |auto_compact, finish: fn(Store) -> Option<Store>| {
        let options = options(DIM, Metric::L2).auto_compact(auto_compact);
        let (dir, store) = create(&options);
        store.upsert(rows[..5000].to_vec()).unwrap();
        store.flush().unwrap();
        store.upsert(rows[5000..].to_vec()).unwrap();
        blocked(&finish(store).unwrap_or_else(|| options.read_only(true).open(dir.path()).unwrap()))
    };
    let flush = |store: Store| store.flush().map(|()| Some(store)).unwrap();
    assert_eq!(after_two_flushes(false, flush), [true, true]);
    assert_eq!(
        after_two_flushes(true, |store| store.close().map(|()| None).unwrap()),
        [true, true]
    );
    // The compactor may have got there first.
    assert!(matches!(after_two_flushes(true, flush)[..], [true, false] | [true]));
    let settle = |store: Store| {
        store.flush().and_then(|()| store.wait_for_compaction()).map(|()| Some(store)).unwrap()
    };
    assert_eq!(after_two_flushes(true, settle), [true]);
}
