//! Filters on enough rows for bitmaps of ranges, several sorted runs, sign codes and long walks.

use std::fs;

use drumlin::{Error, Filter, Metric, Record, Snapshot, Value, json};
use fastrand::Rng;

use crate::support::{create, distances_of, file_names, options, recall_of, section_in, vectors};

const ROWS: u64 = 20_000;

fn label(id: u64) -> u64 {
    id * 7919 % ROWS
}

fn metadata(id: u64) -> Value {
    let text = format!("é\"{}\\", label(id));
    json!({"label": label(id), "few": id % 7, "both": [label(id), id], "text": text})
}

fn within(field: &str, from: u64, to: u64) -> Filter {
    Filter::field(field).gte(from).and(Filter::field(field).lt(to))
}

/// `live` has the ids of the snapshot.
fn assert_counts(snapshot: &Snapshot, live: &[u64], rng: &mut Rng) {
    let check = |filter: Filter, matches: &dyn Fn(u64) -> bool| {
        let expected = live.iter().filter(|&&id| matches(id)).count();
        assert_eq!(snapshot.count(filter.clone()).unwrap(), expected, "{filter:?}");
    };
    for _ in 0..20 {
        let (from, few, digits) = (rng.u64(..ROWS), rng.u64(..7), rng.u64(..100).to_string());
        let to = rng.u64(from..=ROWS);
        check(within("label", from, to), &|id| (from..to).contains(&label(id)));
        check(Filter::field("few").lte(few), &|id| id % 7 <= few);
        check(Filter::field("both").gte(from), &|id| label(id).max(id) >= from);
        // Each end may be met by another member of a list.
        check(within("both", to, from), &|id| label(id).max(id) >= to && label(id).min(id) < from);
        let field = || Filter::field("label");
        let ends = [field().gte(from), field().gt(from), field().lte(to), field().lt(ROWS)];
        check(Filter::all(ends), &|id| (from + 1..=to).contains(&label(id)));
        check(within("label", to, from), &|_| false);
        check(Filter::field("text").contains(&*digits), &|id| {
            label(id).to_string().contains(&digits)
        });
        let start = format!("\"{digits}");
        check(Filter::field("text").contains(start), &|id| {
            label(id).to_string().starts_with(&digits)
        });
    }
    // No match may run from one text into the next.
    check(Filter::field("text").contains("\\é"), &|_| false);
    check(Filter::field("text").contains(""), &|_| true);
}

#[test]
fn counts_are_exact_as_rows_arrive_and_in_older_snapshots() {
    let ((_dir, store), mut rng) = (create(&options(2, Metric::L2)), Rng::with_seed(1));
    let (mut snapshots, mut rows) = (Vec::new(), 0);
    for batch in [9001, 1500, 70, 3000, 1, 6428] {
        let record = |id: u64| Record::new(id, [id as f32, 0.0]).metadata(metadata(id));
        store.upsert((rows..rows + batch).map(record)).unwrap();
        rows += batch;
        snapshots.push((store.snapshot().unwrap(), Vec::from_iter(0..rows)));
        snapshots.iter().for_each(|(snapshot, live)| assert_counts(snapshot, live, &mut rng));
    }
    store.delete((0..ROWS).step_by(3)).unwrap();
    let live = Vec::from_iter((0..ROWS).filter(|id| id % 3 != 0));
    assert_counts(&store.snapshot().unwrap(), &live, &mut rng);
    store.flush().unwrap();
    assert_counts(&store.snapshot().unwrap(), &live, &mut rng);
}

#[test]
fn a_filter_that_one_row_in_seven_passes_costs_far_less_than_seven_searches() {
    let (rows, queries) = (vectors(3 * ROWS as usize, 16, 1), vectors(200, 16, 2));
    let (_dir, store) = create(&options(16, Metric::L2).threads(1));
    store
        .upsert(
            (0..).zip(&rows).map(|(id, row)| Record::new(id, row).metadata(json!({"few": id % 7}))),
        )
        .unwrap();
    for stage in ["in the memtable", "in a segment"] {
        let search = || store.search_batch(&queries).filter(Filter::field("few").eq(3));
        let (found, cost) = distances_of(|| search().run().unwrap());
        let (_, unfiltered) = distances_of(|| store.search_batch(&queries).run().unwrap());
        assert!(recall_of(&found, &search().exact().run().unwrap()) >= 0.95, "{stage}");
        assert!(cost < 4 * unfiltered, "{stage}: {cost} against {unfiltered}");
        store.flush().unwrap();
    }
}

#[test]
fn sign_codes_rule_out_most_of_a_long_scan_and_only_mislead_it_if_damaged() {
    for (dim, metric) in [(100, Metric::L2), (300, Metric::Cosine)] {
        let (rows, queries) = (vectors(ROWS as usize, dim, 1), vectors(100, dim, 2));
        let options = options(dim, metric).threads(1).auto_compact(false);
        let (dir, store) = create(&options);
        let record = |(id, row)| Record::new(id, row).metadata(json!({"label": label(id)}));
        store.upsert((0..).zip(&rows).map(record)).and_then(|()| store.flush()).unwrap();
        store.delete((0..ROWS).step_by(5)).unwrap();
        let filter = within("label", 0, ROWS / 10);
        let search = || store.search_batch(&queries).filter(filter.clone());
        let (found, cost) = distances_of(|| search().run().unwrap());
        let recall = recall_of(&found, &search().exact().run().unwrap());
        assert!(recall >= 0.99, "{recall} at {dim}");
        assert!(cost / queries.len() < store.count(filter.clone()).unwrap() / 4, "{cost} at {dim}");
        store.verify().and_then(|()| store.close()).unwrap();

        let name = file_names(dir.path()).into_iter().find(|name| name.ends_with(".segment"));
        let path = dir.path().join(name.unwrap());
        let mut bytes = fs::read(&path).unwrap();
        let place = section_in(&bytes, "signs");
        // Its first and last blocks have other sections too.
        Rng::with_seed(1).fill(&mut bytes[place.start + 4096..place.end - 4096]);
        fs::write(path, bytes).unwrap();
        let store = options.open(dir.path()).unwrap();
        let found = store.search_batch(&queries).filter(filter).run().unwrap();
        assert!(found.iter().all(|hits| hits.len() == 10));
        assert!(matches!(store.verify(), Err(Error::Damaged { .. })));
    }
}
