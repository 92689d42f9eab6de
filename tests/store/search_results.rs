//! What a search returns.

use drumlin::{Metric, Record, json};

use crate::support::{
    METRICS, at_every_stage, create, ids, options, recall, records, true_distance, vectors,
};

#[test]
fn the_default_search_finds_the_nearest_rows() {
    let (rows, queries) = (records(0, &vectors(6000, 32, 1)), vectors(200, 32, 2));
    for metric in METRICS {
        at_every_stage(&options(32, metric), &rows, |store, stage| {
            let recall = recall(store, &queries);
            assert!(recall >= 0.95, "{metric} {stage}: {recall}");
        });
    }
}

#[test]
fn deleting_the_hits_over_and_over_always_leaves_full_results() {
    let query = &vectors(1, 16, 2)[0];
    for flush in [false, true] {
        let (_dir, store) = create(&options(16, Metric::L2).auto_compact(false));
        store.upsert(records(0, &vectors(3005, 16, 1))).unwrap();
        if flush {
            store.flush().unwrap();
        }
        for left in (0..=3005).rev().step_by(10) {
            let hits = store.search(query).ef(10).run().unwrap();
            assert_eq!(store.delete(ids(&hits)).unwrap(), left.min(10));
        }
        assert!(store.search(query).run().unwrap().is_empty());
    }
}

#[test]
fn an_unparsed_search_gives_the_current_metadata_as_text() {
    let rows = [
        Record::new(0, [0.0]),
        Record::new(1, [1.0]).metadata(json!({"book": "é"})),
        Record::new(2, [2.0]).metadata(json!({"book": "é", "page": 2})),
    ];
    let (_dir, store) = create(&options(1, Metric::L2));
    store.upsert(rows).unwrap();
    store.flush().unwrap();
    store.update_metadata([(2, json!({"page": 3}))]).unwrap();

    let search = || store.search(&[0.0]);
    let hits = search().run_unparsed().unwrap();
    let texts = Vec::from_iter(hits.iter().map(|hit| hit.metadata.as_deref()));
    assert_eq!(texts, [None, Some(r#"{"book":"é"}"#), Some(r#"{"book":"é","page":3}"#)]);
    assert_eq!((&hits[2].id, hits[2].distance), (&2.into(), 4.0));
    assert_eq!(search().group_by("book").run_unparsed().unwrap(), hits[1..2]);
    assert_eq!(search().without_metadata().run_unparsed().unwrap()[1].metadata, None);
}

#[test]
fn a_batch_answers_as_single_searches_do() {
    let (_dir, store) = create(&options(16, Metric::Cosine));
    store.upsert(records(0, &vectors(3000, 16, 1))).unwrap();
    let queries = vectors(50, 16, 2);
    let singly: Vec<_> =
        queries.iter().map(|query| store.search(query).k(3).run().unwrap()).collect();
    assert_eq!(store.search_batch(&queries).k(3).threads(3).run().unwrap(), singly);
    assert!(store.search(&queries[0]).k(0).run().unwrap().is_empty());
}

#[test]
fn a_large_batch_over_many_parts_gives_what_single_searches_do() {
    let (_dir, store) = create(&options(24, Metric::L2).auto_compact(false));
    for (part, rows) in (0..).zip(vectors(15_000, 24, 1).chunks(5000)) {
        store.flush().unwrap();
        store.upsert(records(part * 5000, rows)).unwrap();
    }
    let queries = vectors(4500, 24, 2);
    let singly: Vec<_> = queries.iter().map(|query| store.search(query).run().unwrap()).collect();
    assert!(store.search_batch(&queries).threads(3).run().unwrap() == singly);
    assert!(store.search_batch(&queries).k(0).run().unwrap() == vec![[]; 4500]);
}

#[test]
fn wide_beams_over_several_parts_lose_no_hit() {
    let (_dir, store) = create(&options(8, Metric::L2).auto_compact(false));
    for (part, rows) in (0..).zip(vectors(36_000, 8, 1).chunks(12_000)) {
        store.upsert(records(part * 12_000, rows)).unwrap();
        store.flush().unwrap();
    }
    // Two such beams are more than a search keeps before it re-ranks.
    let queries = vectors(130, 8, 2);
    let search = || store.search_batch(&queries).k(20);
    assert!(search().ef(300).run().unwrap() == search().exact().run().unwrap());
}

#[test]
fn tiny_vectors_are_ranked_as_they_would_be_at_any_other_scale() {
    let (rows, query) = (vectors(1500, 24, 1), vectors(1, 24, 2).remove(0));
    for (metric, scale) in [(Metric::Dot, 1e-5), (Metric::Dot, 1e-25), (Metric::L2, 1e-25)] {
        let mut truth = Vec::from_iter(0..rows.len() as u64);
        let distance = |id: &u64| true_distance(metric, &query, &rows[*id as usize]);
        truth.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let scaled = |vector: &Vec<f32>| Vec::from_iter(vector.iter().map(|value| value * scale));
        let (rows, query) = (Vec::from_iter(rows.iter().map(scaled)), scaled(&query));
        at_every_stage(&options(24, metric), &records(0, &rows), |store, stage| {
            let hits = store.search(&query).exact().run().unwrap();
            assert_eq!(ids(&hits), truth[..10], "{metric} at {scale}, {stage}");
            let reported = true_distance(metric, &query, &rows[truth[0] as usize]) as f32;
            assert_eq!(hits[0].distance, reported);
            assert!(
                ids(&store.search(&query).radius(reported).exact().run().unwrap())
                    .contains(&truth[0])
            );
            if scale > 1e-10 {
                let found = ids(&store.search(&query).run().unwrap());
                assert!(found.iter().filter(|id| truth[..10].contains(id)).count() >= 8, "{stage}");
            }
        });
    }
}
