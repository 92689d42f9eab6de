//! Walks that end at an early-termination bound.

use drumlin::unstable::{
    CodeTable, Copies, FlatVectors, GraphBuilder, Query, Space, Walk, Walker, Workers,
    distances_on_this_thread, measure,
};
use drumlin::{Filter, Metric, Record};
use fastrand::Rng;
use serde_json::json;

use crate::support::{at_every_stage, options, records, true_distance, vectors};

/// Calls `check` with a graph of `rows`, and the exponent that it measures.
fn with_graph(
    rows: &[Vec<f32>],
    metric: Metric,
    check: impl Fn(&GraphBuilder, &Space, Option<f32>),
) {
    let (dim, workers) = (rows[0].len(), Workers::new(1));
    let vectors = FlatVectors { values: &rows.concat(), dim };
    let codes = CodeTable::encode(metric, dim, &vectors, rows.len(), &workers).unwrap();
    let space = codes.space(&vectors);
    let graph = GraphBuilder::new(rows.len() as u32, Default::default()).unwrap();
    graph.link(&space, graph.options.beam, &mut Copies::default(), &workers).unwrap();
    check(&graph, &space, measure(&graph.graph(), None, &space, &workers).unwrap().exponent);
}

#[test]
fn the_exponent_of_even_data_is_two_over_its_dimension() {
    let mut rng = Rng::with_seed(1);
    for dim in [1, 2, 4] {
        let rows = Vec::from_iter((0..5000).map(|_| Vec::from_iter((0..dim).map(|_| rng.f32()))));
        with_graph(&rows, Metric::L2, |_, _, exponent| {
            assert!((exponent.unwrap() * dim as f32 - 2.0).abs() < 0.3, "{dim}: {exponent:?}");
        });
    }
}

#[test]
fn there_is_none_under_dot_or_among_copies() {
    with_graph(&vectors(2000, 8, 1), Metric::Dot, |_, _, exponent| assert_eq!(exponent, None));
    let copies = Vec::from_iter(vectors(10, 8, 1).into_iter().cycle().take(2000));
    with_graph(&copies, Metric::L2, |_, _, exponent| assert_eq!(exponent, None));
}

#[test]
fn it_saves_distances_on_easy_queries_and_spends_them_on_hard_ones() {
    const DIM: usize = 48;
    let mut rng = Rng::with_seed(1);
    let mut draw = |count: usize| {
        // Every other row lies in three dimensions, and the rest in all of them.
        let mut row = |at: usize| {
            let used = [3, DIM][at % 2];
            Vec::from_iter((0..DIM).map(|axis| if axis < used { rng.f32() } else { 0.0 }))
        };
        Vec::from_iter((0..count).map(&mut row))
    };
    let (rows, queries) = (draw(6000), draw(100));
    with_graph(&rows, Metric::L2, |graph, space, _| {
        let outcome = |kind: usize, exponent| {
            let (mut walker, mut code, mut total) = (Walker::default(), Query::default(), 0.0);
            let before = distances_on_this_thread();
            for query in queries.iter().skip(kind).step_by(2) {
                let (probe, walk) =
                    (space.query(query, &mut code), Walk::for_hits(10, 40, exponent));
                walker.descend(&graph.graph(), &probe, 0, walk.depth);
                walker.search(&graph.level(0), &probe, walk, |_| true);
                let found = walker.results().take(10).map(|found| &rows[found.row as usize]);
                total += found.map(|row| true_distance(Metric::L2, query, row)).sum::<f64>();
            }
            (distances_on_this_thread() - before, total)
        };
        let [(plain_easy, early_termination_easy), (plain_hard, early_termination_hard)] =
            [0, 1].map(|kind| (outcome(kind, None), outcome(kind, Some(0.15))));
        assert!(
            early_termination_easy.0 * 4 < plain_easy.0 * 3,
            "{early_termination_easy:?} {plain_easy:?}"
        );
        assert_eq!(early_termination_easy.1, plain_easy.1);
        assert!(
            early_termination_hard.0 > plain_hard.0,
            "{early_termination_hard:?} {plain_hard:?}"
        );
        assert!(
            early_termination_hard.1 < plain_hard.1,
            "{early_termination_hard:?} {plain_hard:?}"
        );
    });
}

#[test]
fn a_radius_that_holds_a_few_more_rows_than_first_sought_is_still_walked() {
    let (rows, query) = (vectors(20_000, 12, 1), &vectors(1, 12, 2)[0]);
    at_every_stage(&options(12, Metric::L2), &records(0, &rows), |store, stage| {
        let truth = store.search(query).k(20).exact().run().unwrap();
        let before = distances_on_this_thread();
        let hits = store.search(query).radius(truth[19].distance).ef(100).run().unwrap();
        let cost = distances_on_this_thread() - before;
        assert_eq!(hits, truth, "{stage}");
        assert!(cost < 10_000, "{stage}: {cost} distances");
    });
}

#[test]
fn a_filter_is_scanned_at_once_if_a_walk_to_its_full_depth_would_cost_more() {
    const MATCHING: usize = 5000;
    // The matching rows are those furthest from the query's side.
    let mut rows = vectors(4 * MATCHING, 12, 1);
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let placed = |(at, record): (usize, Record)| record.metadata(json!({ "place": at }));
    let records = Vec::from_iter(records(0, &rows).into_iter().enumerate().map(placed));
    at_every_stage(&options(12, Metric::L2), &records, |store, stage| {
        let (query, filter) = (&rows[rows.len() - 1], Filter::field("place").lt(MATCHING));
        let before = distances_on_this_thread();
        assert_eq!(store.search(query).filter(filter).ef(30).run().unwrap().len(), 10);
        let cost = (distances_on_this_thread() - before) as usize;
        assert!(cost < MATCHING * 11 / 10, "{stage}: {cost} distances");
    });
}
