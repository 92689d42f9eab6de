//! Long use leaves a store as good as a new one.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{EdgeRule, Metric, Options, Store};

use crate::support::{create, ids, options, recall_of, records, vectors};

const DIM: usize = 24;
const ROWS: usize = 8000;

/// One thread, so that every run builds the same graph.
fn steady() -> Options {
    options(DIM, Metric::L2).threads(1).auto_compact(false)
}

/// The distances that a query computes at recall@10 of 0.95, in a compacted and valid graph.
fn search_cost(store: &Store) -> f64 {
    store.compact().unwrap();
    store.verify().unwrap();
    let queries = vectors(1000, DIM, 99);
    let truth = store.search_batch(&queries).exact().run().unwrap();
    let mut last = (0.0, 0.0);
    for ef in (10..).step_by(2) {
        let before = distances_on_this_thread();
        let recall = recall_of(&store.search_batch(&queries).ef(ef).run().unwrap(), &truth);
        let cost = (distances_on_this_thread() - before) as f64;
        if recall >= 0.95 {
            return if ef == 10 {
                cost
            } else {
                last.1 + (cost - last.1) * (0.95 - last.0) / (recall - last.0)
            };
        }
        last = (recall, cost);
    }
    unreachable!("a wide enough beam finds every row")
}

fn assert_as_good_as_whole(store: &Store, options: &Options, rows: &[Vec<f32>]) {
    let (_dir, whole) = create(options);
    whole.upsert(records(0, rows)).unwrap();
    let (cost, whole_cost) = (search_cost(store), search_cost(&whole));
    assert!(cost <= 1.1 * whole_cost, "{cost} against {whole_cost}");

    let found = store.search_batch(rows).k(1).run().unwrap();
    let missed = found.iter().filter(|hits| hits[0].distance > 0.0).count();
    assert!(missed <= rows.len() / 1000, "{missed} rows do not find themselves");
}

#[test]
fn after_64_flushes_each_folded_in() {
    let (rows, (_dir, store)) = (vectors(ROWS, DIM, 1), create(&steady()));
    for flush in records(0, &rows).chunks(ROWS / 64) {
        store.upsert(flush.to_vec()).unwrap();
        store.compact().unwrap();
    }
    assert_as_good_as_whole(&store, &steady(), &rows);
}

#[test]
fn after_merging_eight_parts_that_were_dealt_at_random() {
    let (rows, (_dir, store)) = (vectors(2 * ROWS, DIM, 1), create(&steady()));
    for part in records(0, &rows).chunks(rows.len() / 8) {
        store.upsert(part.to_vec()).unwrap();
        store.flush().unwrap();
    }
    assert_as_good_as_whole(&store, &steady(), &rows);
}

#[test]
fn after_deleting_half_or_nearly_all_under_every_edge_rule() {
    let cases = [
        (EdgeRule::Hnsw, 2),
        (EdgeRule::Hnsw, 10),
        (EdgeRule::Ssg(60.0), 2),
        (EdgeRule::TauMng(0.1), 2),
    ];
    for (rule, step) in cases {
        let options = steady().edge_rule(rule);
        let (rows, (_dir, store)) = (vectors(2000 * step, DIM, 1), create(&options));
        for half in records(0, &rows).chunks(rows.len() / 2) {
            store.upsert(half.to_vec()).unwrap();
            store.flush().unwrap();
        }
        store.delete((0..rows.len() as u64).filter(|id| id % step as u64 != 0)).unwrap();
        assert_as_good_as_whole(
            &store,
            &options,
            &rows.into_iter().step_by(step).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn after_replacing_every_row_ten_times() {
    let (_dir, store) = create(&steady());
    let (mut rows, mut sizes) = (Vec::new(), Vec::new());
    for round in 0..=10 {
        rows = vectors(ROWS / 2, DIM, round);
        for quarter in records(0, &rows).chunks(ROWS / 8) {
            store.upsert(quarter.to_vec()).unwrap();
            store.flush().unwrap();
            store.wait_for_compaction().unwrap();
        }
        sizes.push(store.stats().unwrap().disk_bytes);
    }
    assert!(sizes.iter().all(|&size| size <= sizes[0] * 4 / 3), "{sizes:?}");
    assert_as_good_as_whole(&store, &steady(), &rows);
}

#[test]
fn the_edge_rule_is_kept_and_used() {
    let cost_of_a_walk = |rule| {
        let (dir, store) = create(&steady().edge_rule(rule));
        store.close().unwrap();
        let store = Store::open(dir.path()).unwrap();
        for half in records(0, &vectors(4000, DIM, 1)).chunks(2000) {
            store.upsert(half.to_vec()).unwrap();
            store.compact().unwrap();
        }
        let before = distances_on_this_thread();
        for query in vectors(50, DIM, 2) {
            assert_eq!(ids(&store.search(&query).ef(10).run().unwrap()).len(), 10);
        }
        distances_on_this_thread() - before
    };
    // A wider angle covers more edges, and a larger τ fewer.
    let costs = [EdgeRule::Ssg(90.0), EdgeRule::Hnsw, EdgeRule::TauMng(1.0)].map(cost_of_a_walk);
    assert!(costs[0] * 11 < costs[1] * 10 && costs[1] * 11 < costs[2] * 10, "{costs:?}");
}
