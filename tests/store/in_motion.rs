//! A store that is searched between its writes, and is never compacted by hand.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use drumlin::{Filter, Metric, Record, Store, json};
use fastrand::Rng;

use crate::support::{
    METRICS, create, distances_of, ids, normal, options, recall, recall_of, records, vectors,
};

const DIM: usize = 24;

/// The distances that a query with a fixed beam computes.
fn cost(store: &Store, queries: &[Vec<f32>]) -> usize {
    distances_of(|| store.search_batch(queries).ef(16).threads(1).run().unwrap()).1 / queries.len()
}

/// Searches until the store has shed its dead rows, and costs about what a new one with `live`
/// does.
fn search_until_as_good_as_new(store: &Store, live: &[Vec<f32>]) {
    let (queries, (_dir, new)) = (vectors(200, DIM, 2), create(&options(DIM, store.metric())));
    new.upsert(records(0, live)).unwrap();
    let limit = cost(&new, &queries) * 5 / 4;
    assert!(cost(store, &queries[..20]) > limit, "the dead rows were never in the way");
    assert!((0..20_000).any(|_| cost(store, &queries) <= limit));
}

#[test]
fn searches_have_dead_rows_taken_out_of_the_memtable_and_older_snapshots_keep_them() {
    for metric in METRICS {
        let (rows, queries) = (vectors(24_000, DIM, 1), vectors(200, DIM, 3));
        // Without this an idle store would flush the memtable, and so lose its dead rows too.
        let (_dir, store) = create(&options(DIM, metric).auto_compact(false));
        let record = |(id, row)| Record::new(id, row).metadata(json!({"odd": id % 2 == 1}));
        store.upsert((0u64..).zip(&rows).map(record)).unwrap();
        let before = store.snapshot().unwrap();
        store.delete(0..18_000).unwrap();
        search_until_as_good_as_new(&store, &rows[18_000..]);

        assert_eq!(store.stats().unwrap().flushes, 0);
        assert!(recall(&store, &queries) >= 0.94, "{metric}");
        for filter in [None, Some(Filter::field("odd").eq(true))] {
            let search = || before.search_batch(&queries).filter(filter.clone());
            let found = search().run().unwrap();
            assert!(recall_of(&found, &search().exact().run().unwrap()) >= 0.94, "{metric}");
            assert!(found.iter().all(|hits| HashSet::<u64>::from_iter(ids(hits)).len() == 10));
        }
        store.flush().and_then(|()| store.verify()).unwrap();
    }
}

#[test]
fn a_graph_that_has_lost_all_its_rows_or_all_but_copies_takes_new_ones() {
    let (_dir, store) = create(&options(DIM, Metric::L2).auto_compact(false));
    let (copied, queries) = (vectors(1, DIM, 9).remove(0), vectors(200, DIM, 2));
    let mut first = 0;
    for round in 0..3 {
        let mut rows = vectors(8000, DIM, round);
        rows.iter_mut().step_by(100).for_each(|row| row.clone_from(&copied));
        store.upsert(records(first, &rows)).unwrap();
        store.delete(0..first).unwrap();
        if round > 0 {
            store.delete(first..first + 2000).unwrap();
            search_until_as_good_as_new(&store, &rows[2000..]);
            let copies = store.search(&copied).k(60).ef(100).run().unwrap();
            assert!(copies.iter().all(|hit| hit.distance == 0.0), "round {round}");
        }
        assert!(recall(&store, &queries) >= 0.94, "round {round}");
        first += 8000;
    }
}

#[test]
fn searches_beside_writes_repairs_and_merges_return_whole_results_from_their_snapshots() {
    const LIVE: u64 = 3000;
    let (_dir, store) = create(&options(DIM, Metric::L2).memtable_rows(12_000));
    let (rows, queries, is_done) =
        (vectors(40_000, DIM, 1), vectors(50, DIM, 2), AtomicBool::new(false));
    store.upsert(records(0, &rows[..LIVE as usize])).unwrap();
    thread::scope(|scope| {
        let searcher = scope.spawn(|| {
            let mut recalls = Vec::new();
            while !is_done.load(Ordering::Relaxed) || recalls.is_empty() {
                let snapshot = store.snapshot().unwrap();
                let search = || snapshot.search_batch(&queries).threads(1);
                let truth = search().exact().run().unwrap();
                for _ in 0..10 {
                    let found = search().run().unwrap();
                    assert!(
                        found.iter().all(|hits| HashSet::<u64>::from_iter(ids(hits)).len() == 10)
                    );
                    assert!(found[0].iter().all(|hit| snapshot.get(&hit.id).unwrap().is_some()));
                    recalls.push(recall_of(&found, &truth));
                }
            }
            recalls.iter().sum::<f64>() / recalls.len() as f64
        });
        for (first, batch) in (LIVE..).step_by(100).zip(rows[LIVE as usize..].chunks(100)) {
            store.upsert(records(first, batch)).unwrap();
            store.delete(first - LIVE..first - LIVE + 100).unwrap();
        }
        is_done.store(true, Ordering::Relaxed);
        assert!(searcher.join().unwrap() >= 0.95);
    });
    store.flush().and_then(|()| store.verify()).unwrap();
}

#[test]
fn searches_have_a_memtable_merged_into_the_segment_beside_it() {
    let (rows, queries) = (vectors(12_000, DIM, 1), vectors(200, DIM, 2));
    let fill = |auto_compact| {
        let (dir, store) = create(&options(DIM, Metric::L2).auto_compact(auto_compact));
        store.upsert(records(0, &rows[..8000])).and_then(|()| store.flush()).unwrap();
        store.upsert(records(8000, &rows[8000..])).unwrap();
        (dir, store)
    };
    let ((_a, searched), (_b, unsearched), (_c, by_hand)) = (fill(true), fill(true), fill(false));
    let is_merged = |_| {
        cost(&searched, &queries);
        cost(&by_hand, &queries);
        searched.stats().unwrap().merges > 0
    };
    assert!((0..20_000).any(is_merged));
    let shape =
        |store: &Store| store.stats().map(|stats| (stats.segments, stats.unflushed_rows)).unwrap();
    assert_eq!([&searched, &unsearched, &by_hand].map(shape), [(1, 0), (1, 4000), (1, 4000)]);
}

#[test]
fn a_part_that_lies_far_from_the_queries_is_cut_short() {
    let (near, queries) = (vectors(20_000, DIM, 1), vectors(200, DIM, 2));
    let mut far = vectors(10_000, DIM, 3);
    far.iter_mut().for_each(|row| row[0] += 100.0);
    let (_dir, store) = create(&options(DIM, Metric::L2).auto_compact(false));
    store.upsert(records(0, &near)).and_then(|()| store.flush()).unwrap();
    let wide = || distances_of(|| store.search_batch(&queries).ef(100).threads(1).run().unwrap());
    let (alone, cost_alone) = wide();
    store.upsert(records(20_000, &far)).unwrap();
    let (together, cost_together) = wide();
    assert_eq!(together, alone);

    store.delete(0..20_000).unwrap();
    let cost_far = wide().1;
    assert!(cost_together - cost_alone < cost_far / 2, "{cost_together} {cost_alone} {cost_far}");
}

#[test]
fn rows_that_are_harder_than_those_calibrated_get_the_recall_that_was_asked_for() {
    let mut rng = Rng::with_seed(1);
    // Every row has about the same length, so that no query counts as far away.
    let mut draw = |count, factors: usize| {
        let scale = (DIM as f32 / factors as f32).sqrt();
        let mut value = |at| if at < factors { scale * normal(&mut rng) } else { 0.0 };
        Vec::from_iter((0..count).map(|_| Vec::from_iter((0..DIM).map(&mut value))))
    };
    let (mut easy, mut hard) = (draw(17_000, 5), draw(20_200, DIM));
    easy.iter_mut().for_each(|row| row[0] += 100.0);
    hard.iter_mut().flatten().for_each(|value| *value *= 0.2);
    let (_dir, store) = create(&options(DIM, Metric::L2).threads(1));
    for batch in records(0, &[&easy, &hard[200..]].concat()).chunks(1000) {
        store.upsert(batch.to_vec()).unwrap();
    }
    let found = recall(&store, &hard[..200]);
    assert!(found >= 0.94, "{found}");
}
