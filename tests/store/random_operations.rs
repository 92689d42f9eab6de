//! Random writes, patches, deletes, flushes, merges and reopens, by one handle or by several that
//! share the store, against a plain map and an exact search.

use std::collections::BTreeMap;
use std::path::Path;

use drumlin::{Batch, Durability, Error, Filter, Id, Metric, Record, Store, json};
use proptest::prelude::*;

use crate::support::{
    METRICS, copy_of, create, file_names, options, seeded, true_distance, vectors,
};

const DIM: usize = 6;
const IDS: u64 = 400;

#[derive(Clone, Debug)]
enum Change {
    Upsert(u64, u64),
    Insert(u64, u64),
    Delete(u64),
    /// Of the record at this position among those that there are, if any.
    Patch(usize, u64),
}

#[derive(Clone, Debug)]
enum Step {
    Write(Vec<Change>),
    Flush,
    Settle,
    Compact,
    Reopen,
}

fn step() -> impl Strategy<Value = Step> {
    let change = prop_oneof![
        60 => (0..IDS, any::<u64>()).prop_map(|(id, seed)| Change::Upsert(id, seed)),
        1 => (0..IDS, any::<u64>()).prop_map(|(id, seed)| Change::Insert(id, seed)),
        30 => (0..IDS).prop_map(Change::Delete),
        20 => (0..IDS as usize, 0..4u64).prop_map(|(at, price)| Change::Patch(at, price)),
    ];
    prop_oneof![
        8 => prop::collection::vec(change, 0..120).prop_map(Step::Write),
        2 => Just(Step::Flush),
        1 => Just(Step::Settle),
        1 => Just(Step::Compact),
        1 => Just(Step::Reopen),
    ]
}

struct Model {
    records: BTreeMap<Id, Record>,
    metric: Metric,
    text_ids: bool,
}

impl Model {
    fn id(&self, number: u64) -> Id {
        if self.text_ids { format!("n°{number}").into() } else { number.into() }
    }

    fn record(&self, id: u64, seed: u64) -> Record {
        let metadata = (!seed.is_multiple_of(3)).then(|| json!({"seed": seed}));
        Record::new(self.id(id), &vectors(1, DIM, seed)[0]).metadata(metadata)
    }

    fn write(&mut self, store: &Store, changes: &[Change]) {
        let (mut batch, mut after) = (Batch::new(), self.records.clone());
        let (mut deleted, mut is_refused) = (0, false);
        for change in changes {
            match *change {
                Change::Upsert(id, seed) => {
                    batch.upsert(self.record(id, seed));
                    after.insert(self.id(id), self.record(id, seed));
                }
                Change::Insert(id, seed) => {
                    batch.insert(self.record(id, seed));
                    is_refused |= after.insert(self.id(id), self.record(id, seed)).is_some();
                }
                Change::Patch(at, price) => {
                    let at = at % after.len().max(1);
                    if let Some(record) = after.values_mut().nth(at) {
                        batch.update_metadata(&record.id, json!({"price": price}));
                        record.metadata.get_or_insert(json!({}))["price"] = price.into();
                    }
                }
                Change::Delete(id) => {
                    batch.delete(self.id(id));
                    deleted += usize::from(after.remove(&self.id(id)).is_some());
                }
            }
        }
        assert_eq!(store.write(&batch).ok(), (!is_refused).then_some(deleted));
        if !is_refused {
            self.records = after;
        }
    }

    fn check(&self, store: &Store, query: &[f32]) {
        assert_eq!(store.len().unwrap(), self.records.len());
        for id in (0..IDS).map(|number| self.id(number)) {
            assert_eq!(store.get(&id).unwrap().as_ref(), self.records.get(&id));
        }
        let is_cheap =
            |record: &&Record| record.metadata.as_ref().is_some_and(|it| it["price"] == 0);
        let cheap = self.records.values().filter(is_cheap).count();
        assert_eq!(store.count(Filter::field("price").eq(0)).unwrap(), cheap);
        let distance = |record: &Record| true_distance(self.metric, query, &record.vector);
        let mut nearest: Vec<f64> = self.records.values().map(distance).collect();
        nearest.sort_by(f64::total_cmp);
        nearest.truncate(5);
        let is_close =
            |found: f32, truth: f64| (f64::from(found) - truth).abs() < 1e-4 * (1.0 + truth.abs());

        let search = || store.search(query).k(5);
        for (search, is_exact) in
            [(search().exact(), true), (search(), false), (search().ef(1), false)]
        {
            let hits = search.run().unwrap();
            assert_eq!(hits.len(), nearest.len());
            assert!(
                hits.windows(2)
                    .all(|pair| pair[0].distance <= pair[1].distance && pair[0].id != pair[1].id)
            );
            for (hit, &best) in hits.iter().zip(&nearest) {
                let record = &self.records[&hit.id];
                assert_eq!(hit.metadata, record.metadata);
                assert!(is_close(hit.distance, distance(record)));
                assert!(!is_exact || is_close(hit.distance, best));
            }
        }
    }
}

/// Every handle finds nothing left to merge, after which being asked to settle changes no file.
fn assert_settles(dir: &Path, stores: &[&Store]) {
    let settle = || stores.iter().for_each(|store| store.wait_for_compaction().unwrap());
    settle();
    assert!(stores.iter().all(|store| store.stats().unwrap().next_compaction.is_none()));
    // A log of dead rows is flushed once the store is idle, which it may be by now.
    stores[0].flush().unwrap();
    settle();
    let before = file_names(dir);
    settle();
    assert_eq!(file_names(dir), before);
}

/// Writes a batch, and damages it in a copy of the store that a kill might have left.
fn assert_damage_is_reported(dir: &Path, stores: Vec<Store>, record: Record) {
    stores[0].upsert([record]).and_then(|()| stores[0].wait_for_compaction()).unwrap();
    // The first stays, so that none is the last and flushes.
    stores[1..].iter().for_each(|store| store.clone().close().unwrap());
    let copy = copy_of(dir);
    let Some(log) = file_names(copy.path()).into_iter().find(|name| name.ends_with(".wal")) else {
        return assert_eq!(stores[0].stats().unwrap().unflushed_rows, 0);
    };
    let mut bytes = std::fs::read(copy.path().join(&log)).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(copy.path().join(log), bytes).unwrap();
    assert!(matches!(Store::open(copy.path()), Err(Error::Damaged { .. })));
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_store_behaves_as_a_map(
        steps in prop::collection::vec(step(), 1..40),
        metric in prop::sample::select(&METRICS[..]),
        text_ids: bool,
        memtable_rows in prop::sample::select(&[1, 50, 1000][..]),
    ) {
        let options = options(DIM, metric).memtable_rows(memtable_rows);
        let (dir, mut store) = create(&options);
        let mut model = Model { records: BTreeMap::new(), metric, text_ids };
        for (step, query) in steps.iter().zip(vectors(steps.len(), DIM, 7)) {
            match step {
                Step::Write(changes) => model.write(&store, changes),
                Step::Flush => store.flush().unwrap(),
                Step::Settle => store.wait_for_compaction().unwrap(),
                Step::Compact => {
                    store.compact().unwrap();
                    let stats = store.stats().unwrap();
                    assert_eq!((stats.segments, stats.dead_rows), (model.records.len().min(1), 0));
                }
                Step::Reopen => {
                    store.close().unwrap();
                    store = options.open(dir.path()).unwrap();
                }
            }
            model.check(&store, &query);
        }
        store.verify().unwrap();
        assert_settles(dir.path(), &[&store]);
    }

    #[test]
    fn shared_handles_that_come_and_go_behave_as_one_map(
        steps in prop::collection::vec((0..3usize, step(), any::<bool>()), 1..40),
        durability in prop::sample::select(&[Durability::Sync, Durability::Buffered][..]),
        text_ids: bool,
        memtable_rows in prop::sample::select(&[1, 50, 1000][..]),
    ) {
        let options = options(DIM, Metric::L2).memtable_rows(memtable_rows).shared(true);
        let options = options.durability(durability);
        let (dir, first) = create(&options);
        let open = || options.open(dir.path()).unwrap();
        let reader = options.clone().read_only(true).open(dir.path()).unwrap();
        let mut places = [Some(first), None, None];
        let mut model = Model { records: BTreeMap::new(), metric: Metric::L2, text_ids };
        for ((at, step, is_read), query) in steps.iter().zip(vectors(steps.len(), DIM, 7)) {
            let store = places[*at].get_or_insert_with(open);
            match step {
                Step::Write(changes) => model.write(store, changes),
                Step::Flush => store.flush().unwrap(),
                Step::Settle => store.wait_for_compaction().unwrap(),
                Step::Compact => store.compact().unwrap(),
                Step::Reopen => places[*at].take().unwrap().close().unwrap(),
            }
            // Not after every step, so that handles also fall behind.
            if *is_read {
                places.iter().flatten().chain([&reader]).for_each(|it| model.check(it, &query));
            }
        }
        let stores = places.map(|place| place.unwrap_or_else(open));
        stores.iter().chain([&reader]).for_each(|store| model.check(store, &[1.0; DIM]));
        reader.verify().unwrap();
        assert_settles(dir.path(), &stores.each_ref());
        if durability == Durability::Sync {
            assert_damage_is_reported(dir.path(), stores.into(), model.record(0, 1));
        }
    }
}
