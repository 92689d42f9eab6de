//! The recall that was asked for, on queries that a store's own rows say nothing about.

use std::time::{Duration, Instant};

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Metric, RecallStats, Store};
use fastrand::Rng;

use crate::support::{at_every_stage, create, normal, options, recall_of, records, vectors};

const QUERIES: usize = 400;

/// A scan would reach any recall, so the walks must also be short.
fn assert_recall(metric: Metric, rows: &[Vec<f32>], queries: &[Vec<f32>]) {
    let options = options(rows[0].len(), metric).threads(1);
    at_every_stage(&options, &records(0, rows), |store, stage| {
        for (k, asked) in [(10, 0.95), (10, 0.99), (100, 0.95)] {
            let search = || store.search_batch(queries).k(k);
            let (truth, before) = (search().exact().run().unwrap(), distances_on_this_thread());
            let found = search().recall(asked).run().unwrap();
            let recall = recall_of(&found, &truth);
            let each = found.chunks(1).zip(truth.chunks(1));
            let failed = each.filter(|(found, truth)| recall_of(found, truth) < 0.5).count();
            assert!(failed <= queries.len() / 100, "{stage}: {failed} failed for {asked} of {k}");
            let cost = (distances_on_this_thread() - before) as usize / queries.len();
            assert!(recall >= f64::from(asked) - 0.01, "{stage}: {recall} for {asked} of {k}");
            assert!(cost < rows.len() / 4, "{stage}: {cost} distances for {asked} of {k}");
        }
    });
}

fn with_noise(vector: &[f32], size: f32, rng: &mut Rng) -> Vec<f32> {
    vector.iter().map(|value| value + size * normal(rng)).collect()
}

#[test]
fn every_row_has_near_copies() {
    let mut rng = Rng::with_seed(1);
    let originals = vectors(2000, 300, 1);
    let mut rows =
        Vec::from_iter((0..20_000).map(|at| with_noise(&originals[at / 10], 0.1, &mut rng)));
    rng.shuffle(&mut rows);
    assert_recall(Metric::Cosine, &rows, &vectors(QUERIES, 300, 2));
}

#[test]
fn the_queries_lie_further_from_the_rows_than_those_do_from_each_other() {
    let mut rng = Rng::with_seed(1);
    let queries =
        Vec::from_iter(vectors(QUERIES, 48, 2).iter().map(|it| with_noise(it, 4.0, &mut rng)));
    assert_recall(Metric::L2, &vectors(20_000, 48, 1), &queries);
}

#[test]
fn under_dot_the_rows_share_a_large_mean() {
    let mut rows = vectors(20_000, 48, 1);
    rows.iter_mut().flatten().for_each(|value| *value += 500.0);
    assert_recall(Metric::Dot, &rows, &vectors(QUERIES, 48, 2));
}

#[test]
fn under_dot_one_value_of_each_query_dwarfs_the_rest() {
    let (mut rows, mut queries) = (vectors(20_000, 48, 1), vectors(QUERIES, 48, 2));
    rows.iter_mut().for_each(|row| row[0] = 0.0);
    queries.iter_mut().for_each(|query| query[0] = 2000.0);
    assert_recall(Metric::Dot, &rows, &queries);
}

/// Searches until so many of the searches have been audited.
fn audited(store: &Store, audits: u64, search: impl Fn()) -> RecallStats {
    let start = Instant::now();
    while store.stats().unwrap().recall.audited < audits {
        assert!(start.elapsed() < Duration::from_secs(300), "too few searches were audited");
        search();
    }
    store.stats().unwrap().recall
}

#[test]
fn audits_report_the_recall_that_searches_reach() {
    let (dir, store) = create(&options(16, Metric::L2).threads(1));
    let mut rng = Rng::with_seed(1);
    let mut noise =
        |count| Vec::from_iter((0..count).map(|_| with_noise(&[0.0; 16], 1.0, &mut rng)));
    let (rows, queries) = (noise(20_000), noise(1000));
    store.upsert(records(0, &rows)).and_then(|()| store.flush()).unwrap();
    let search = || store.search_batch(&queries);
    let truth = search().exact().run().unwrap();
    (0..5).for_each(|_| drop(search().ef(20).run().unwrap()));
    assert_eq!(store.stats().unwrap().recall, RecallStats::default());

    let files = || {
        let files = std::fs::read_dir(dir.path()).unwrap().map(|entry| entry.unwrap().path());
        std::collections::BTreeMap::from_iter(
            files.map(|it| (it.clone(), it.metadata().unwrap().len())),
        )
    };
    store.wait_for_compaction().unwrap();
    let before = files();
    let reached = recall_of(&search().recall(0.6).run().unwrap(), &truth);
    let stats = audited(&store, 100, || drop(search().recall(0.6).run().unwrap()));
    assert_eq!(stats.asked, Some(0.6));
    assert!(
        reached < 0.92 && (stats.measured.unwrap() - reached).abs() < 0.06,
        "{stats:?} {reached}"
    );
    assert_eq!(files(), before);
}
