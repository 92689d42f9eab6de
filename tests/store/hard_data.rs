//! Data that graphs and compact codes get wrong.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Metric, Store};
use fastrand::Rng;

use crate::support::{
    METRICS, at_every_stage, create, ids, normal, options, recall, recall_of, records, vectors,
};

const ROWS: usize = 8000;
const QUERIES: usize = 200;

/// The last rows of `data` are the queries. A scan would reach any recall, so the walks must also
/// be short.
fn assert_recall(metric: Metric, data: &[Vec<f32>], also: impl Fn(&Store, &str)) {
    let (rows, queries) = data.split_at(data.len() - QUERIES);
    at_every_stage(
        &options(rows[0].len(), metric).threads(1),
        &records(0, rows),
        |store, stage| {
            let truth = store.search_batch(queries).exact().run().unwrap();
            for asked in [0.9, 0.99] {
                let before = distances_on_this_thread();
                let recall =
                    recall_of(&store.search_batch(queries).recall(asked).run().unwrap(), &truth);
                let cost = (distances_on_this_thread() - before) as usize / QUERIES;
                assert!(
                    recall >= f64::from(asked) - 0.01,
                    "{metric} {stage}: {recall} for {asked}"
                );
                assert!(
                    cost < rows.len() / 4,
                    "{metric} in {} {stage}: {cost} distances for {asked}",
                    store.dim()
                );
            }
            also(store, stage);
        },
    );
}

fn changed(dim: usize, mut change: impl FnMut(usize, &mut Vec<f32>)) -> Vec<Vec<f32>> {
    let mut data = vectors(ROWS + QUERIES, dim, 1);
    data.iter_mut().enumerate().for_each(|(row, vector)| change(row, vector));
    data
}

#[test]
fn rows_far_from_all_the_rest_are_found() {
    let outliers = [0, 1, 700, 4000, ROWS - 1];
    let mut rng = Rng::with_seed(1);
    let data = changed(32, |row, vector| {
        if outliers.contains(&row) {
            let size = if row % 2 == 0 { 1e6 } else { 30.0 };
            vector.fill_with(|| normal(&mut rng) * size);
        }
    });
    for metric in METRICS {
        assert_recall(metric, &data, |store, stage| {
            for row in outliers {
                let search = || store.search(&data[row]).k(1);
                assert_eq!(
                    search().run().unwrap(),
                    search().exact().run().unwrap(),
                    "{metric} {stage}"
                );
            }
        });
    }
}

#[test]
fn a_thousand_copies_are_all_found_and_harm_no_other_search() {
    // Without neighbour blocks, and with them.
    [16, 20].into_iter().for_each(assert_copies_are_found);
}

fn assert_copies_are_found(dim: usize) {
    let copied = vectors(1, dim, 5).remove(0);
    let mut data = vectors(40_000 + QUERIES, dim, 1);
    data[..40_000].iter_mut().step_by(40).for_each(|vector| vector.clone_from(&copied));
    assert_recall(Metric::L2, &data, |store, stage| {
        let before = distances_on_this_thread();
        let hits = store.search(&copied).k(1000).ef(1000).run().unwrap();
        assert_eq!(ids(&hits), Vec::from_iter((0..40_000).step_by(40)), "{stage}");
        assert!(distances_on_this_thread() - before < 20_000, "{stage}: it was a scan");
    });
}

#[test]
fn dot_on_lengths_that_differ_a_hundredfold() {
    let mut rng = Rng::with_seed(1);
    let lengths: [fn(f32) -> f32; 3] =
        [|u| 100f32.powf(u), |u| 1.0 + 99.0 * u, |u| if u < 0.02 { 100.0 } else { 1.0 }];
    for length in lengths {
        let data = changed(32, |row, vector| {
            let length = if row % 1000 == 1 { 0.0 } else { length(rng.f32()) };
            vector.iter_mut().for_each(|value| *value *= length);
        });
        assert_recall(Metric::Dot, &data, |_, _| {});
    }
}

#[test]
fn one_huge_dimension_or_a_huge_offset_flattens_nothing() {
    let huge = changed(32, |_, vector| vector[3] *= 1e6);
    let two_valued = changed(32, |row, vector| vector[3] = if row % 2 == 0 { 1e6 } else { -1e6 });
    let offset = changed(32, |_, vector| {
        vector.iter_mut().for_each(|value| *value = 1000.0 + *value * 0.002)
    });
    for data in [huge, two_valued, offset] {
        assert_recall(Metric::L2, &data, |_, _| {});
        assert_recall(Metric::Cosine, &data, |_, _| {});
    }
}

#[test]
fn dot_on_a_huge_offset_is_scanned_rather_than_guessed() {
    let data =
        changed(8, |_, vector| vector.iter_mut().for_each(|value| *value = 1000.0 + *value * 0.01));
    at_every_stage(&options(8, Metric::Dot), &records(0, &data[..ROWS]), |store, stage| {
        assert!(recall(store, &data[ROWS..]) >= 0.95, "{stage}");
    });
}

#[test]
fn tiny_and_large_dimensions() {
    for dim in [1, 2, 3, 100] {
        for metric in METRICS {
            assert_recall(metric, &changed(dim, |_, _| {}), |_, _| {});
        }
    }
    let wide = vectors(2100, 4096, 1);
    at_every_stage(&options(4096, Metric::Cosine), &records(0, &wide[..2000]), |store, stage| {
        // So few rows might be scanned, so a walk is asked for as well.
        let search = || store.search_batch(&wide[2000..]);
        let walked = recall_of(&search().ef(24).run().unwrap(), &search().exact().run().unwrap());
        assert!(walked >= 0.95 && recall(store, &wide[2000..]) >= 0.95, "{stage}: {walked}");
    });
}

#[test]
fn many_tight_clusters_in_any_order() {
    let mut rng = Rng::with_seed(1);
    let centres: Vec<_> = (0..80).map(|_| [0; 48].map(|_| normal(&mut rng) * 20.0)).collect();
    for in_turn in [true, false] {
        let data = changed(48, |row, vector| {
            let centre = centres[if in_turn && row < ROWS { row / 100 } else { row % 80 }];
            vector
                .iter_mut()
                .zip(centre)
                .for_each(|(value, centre)| *value = centre + normal(&mut rng));
        });
        assert_recall(Metric::L2, &data, |_, _| {});
    }
}

#[test]
fn sq4_give_way_where_they_would_blur() {
    let mut rng = Rng::with_seed(1);
    let centres: Vec<_> = (0..8).map(|_| [0; 300].map(|_| normal(&mut rng) * 30.0)).collect();
    let clustered = |dim| {
        changed(dim, |row, vector| {
            vector.iter_mut().zip(centres[row % 8]).for_each(|(value, centre)| *value += centre)
        })
    };
    let lopsided =
        |dim| changed(dim, |_, vector| vector[..3].iter_mut().for_each(|value| *value *= 12.0));
    for (metric, data) in [
        // The shorter are rotated, and the longer not.
        (Metric::L2, clustered(200)),
        (Metric::L2, clustered(300)),
        (Metric::Cosine, lopsided(200)),
        (Metric::Cosine, lopsided(300)),
        (Metric::Dot, changed(200, |_, _| {})),
    ] {
        assert_recall(metric, &data, |_, _| {});
    }
}

#[test]
fn a_radius_gives_the_rows_inside_it_and_no_others() {
    let (rows, queries) = (vectors(30_000, 12, 1), vectors(20, 12, 2));
    at_every_stage(&options(12, Metric::L2), &records(0, &rows), |store, stage| {
        for inside in [1, 100, 5000] {
            let (mut found, mut all) = (0, 0);
            for query in &queries {
                let radius =
                    store.search(query).k(inside).exact().run().unwrap()[inside - 1].distance;
                let hits = store.search(query).radius(radius).run().unwrap();
                assert!(hits.iter().all(|hit| hit.distance <= radius));
                assert_eq!(
                    store.search(query).radius(radius).k(7).run().unwrap().len(),
                    hits.len().min(7)
                );
                (found, all) = (found + hits.len(), all + inside);
            }
            assert!(found * 100 >= all * 99, "{stage}: {found} of {all}");
        }
        assert!(store.search(&queries[0]).radius(-1.0).run().unwrap().is_empty());
    });
}

#[test]
fn copies_of_many_rows_do_not_flatter_the_measured_recall() {
    const ALL: usize = 4 * ROWS;
    let mut rng = Rng::with_seed(1);
    let mut draw = |_| Vec::from_iter((0..16).map(|_| normal(&mut rng)));
    let mut data = Vec::from_iter((0..ALL + QUERIES).map(&mut draw));
    // Half of the rows are copies of 100 vectors, and no query is.
    (0..ALL).step_by(2).for_each(|row| data[row] = data[row % 200].clone());
    assert_recall(Metric::L2, &data, |_, _| {});
}

#[test]
fn near_copies_of_many_rows_do_not_flatter_it_either() {
    const ALL: usize = 4 * ROWS;
    let mut rng = Rng::with_seed(1);
    let mut draw = |size: f32| Vec::from_iter((0..16).map(|_| size * normal(&mut rng)));
    let mut data = Vec::from_iter((0..ALL + QUERIES).map(|_| draw(1.0)));
    // Three rows in four lie in tight groups of 100, and no query does.
    for row in (0..ALL).filter(|row| row % 4 != 0) {
        let original = &data[row % 241 * 4];
        data[row] = original.iter().zip(draw(0.02)).map(|(value, noise)| value + noise).collect();
    }
    let (rows, queries) = data.split_at(ALL);
    at_every_stage(&options(16, Metric::L2).threads(1), &records(0, rows), |store, stage| {
        let truth = store.search_batch(queries).exact().run().unwrap();
        for asked in [0.9, 0.95] {
            let found =
                recall_of(&store.search_batch(queries).recall(asked).run().unwrap(), &truth);
            assert!(found >= f64::from(asked) - 0.01, "{stage}: {found} for {asked}");
        }
    });
}

#[test]
fn a_high_recall_is_kept_where_even_wide_walks_miss_many_neighbours() {
    let mut rng = Rng::with_seed(1);
    let mut noise = |count| {
        Vec::from_iter((0..count).map(|_| Vec::from_iter((0..300).map(|_| rng.f32() - 0.5))))
    };
    let (base, queries) = (noise(12_000), noise(30));
    let (_dir, store) = create(&options(300, Metric::L2));
    store.upsert(records(0, &base)).unwrap();
    store.flush().unwrap();
    let search = || store.search_batch(&queries).k(100);
    let found = search().recall(0.98).run().unwrap();
    assert!(recall_of(&found, &search().exact().run().unwrap()) >= 0.97);
}
