//! Vector fields of every kind are added, filled, switched and dropped at random, among writes,
//! flushes, merges and reopenings, against a plain map and an exact search.

use std::collections::{BTreeMap, BTreeSet};

use drumlin::{
    Batch, Durability, Error, Filter, Id, Metric, Options, Precision, Record, Store, TextIndex,
    Vector, VectorField, json,
};
use fastrand::Rng;

use crate::support::{normal, true_distance};

const IDS: u64 = 150;
const NAMES: [&str; 4] = ["vector", "text", "picture", "é"];

#[derive(Clone, Default)]
struct Expected {
    values: BTreeMap<String, Vector<'static>>,
    price: Option<u64>,
}

#[derive(Clone)]
struct Model {
    fields: BTreeMap<String, VectorField>,
    records: BTreeMap<Id, Expected>,
    text_ids: bool,
}

fn any_field(rng: &mut Rng) -> VectorField {
    let field = match rng.usize(..5) {
        0 => VectorField::new(16).metric(Metric::Hamming).precision(Precision::Binary),
        1 => VectorField::new(5).metric(Metric::Dot),
        2 => VectorField::new(20).metric(Metric::L2).precision(Precision::F16),
        _ => VectorField::new(rng.usize(3..7)),
    };
    field.multi(rng.usize(..3) == 0)
}

/// Its floats are exact in half precision.
fn any_value(field: &VectorField, rng: &mut Rng) -> Vector<'static> {
    let rows = rng.usize(1..5);
    let mut one = || match field.metric {
        Metric::Hamming => Vector::bits(Vec::from_iter((0..field.dim / 8).map(|_| rng.u8(..)))),
        _ => Vec::from_iter((0..field.dim).map(|_| ((64.0 * normal(rng)).floor() + 0.5) / 64.0))
            .into(),
    };
    if field.multi { Vector::matrix((0..rows).map(|_| one())) } else { one() }
}

fn distance(metric: Metric, query: &Vector, value: &Vector) -> f64 {
    let between = |a: &Vector, b: &Vector| match (a, b) {
        (Vector::Floats(a), Vector::Floats(b)) => true_distance(metric, a, b),
        (Vector::Bits(a), Vector::Bits(b)) => {
            a.iter().zip(&**b).map(|(a, b)| f64::from((a ^ b).count_ones())).sum()
        }
        _ => unreachable!(),
    };
    let nearest =
        |own| value.rows().iter().map(|it| between(own, it)).fold(f64::INFINITY, f64::min);
    query.rows().iter().map(nearest).sum()
}

fn metadata(price: Option<u64>) -> Option<drumlin::Value> {
    price.map(|price| json!({"price": price, "word": if price == 0 { "free" } else { "dear" }}))
}

impl Model {
    fn id(&self, number: u64) -> Id {
        if self.text_ids { format!("n°{number}").into() } else { number.into() }
    }

    fn write(&mut self, store: &Store, rng: &mut Rng) {
        let (mut batch, mut deleted) = (Batch::new(), 0);
        for _ in 0..rng.usize(..80) {
            let (id, price) = (self.id(rng.u64(..IDS)), rng.u64(..4));
            let mut values = Vec::new();
            for (name, field) in &self.fields {
                let value = (rng.usize(..4) > 0).then(|| any_value(field, rng));
                values.extend((rng.usize(..3) > 0).then_some((name, value)));
            }
            let record = match (rng.usize(..8), self.records.get_mut(&id)) {
                (0, _) => {
                    deleted += usize::from(self.records.remove(&id).is_some());
                    batch.delete(id);
                    continue;
                }
                (1, Some(record)) => {
                    record.price = Some(price);
                    batch.update_metadata(id, metadata(record.price).unwrap());
                    continue;
                }
                (2..5, Some(record)) => {
                    batch.update_vectors(
                        id,
                        values.iter().map(|(name, it)| (Some(&***name), it.clone())),
                    );
                    record
                }
                _ => {
                    let price = Some(price).filter(|&price| price < 3);
                    batch.upsert(Record::without_vector(&id).metadata(metadata(price)));
                    for (name, value) in &values {
                        batch.with_vector(
                            (!self.fields[*name].default).then_some(name),
                            value.clone(),
                        );
                    }
                    self.records.insert(id.clone(), Expected { price, ..Expected::default() });
                    self.records.entry(id).or_default()
                }
            };
            for (name, value) in values {
                record.values.remove(name);
                record.values.extend(value.map(|value| (name.clone(), value)));
            }
        }
        assert_eq!(store.write(&batch).unwrap(), deleted);
    }

    fn change_fields(&mut self, store: &Store, rng: &mut Rng) {
        let (name, mut field) = (NAMES[rng.usize(..NAMES.len())], any_field(rng));
        match self.fields.get(name) {
            None => {
                assert!(
                    store.drop_vector(name).is_err() && store.set_default_vector(name).is_err()
                );
                store.add_vector(name, field).unwrap();
                field.default = self.fields.is_empty();
                self.fields.insert(name.into(), field);
            }
            Some(&known) if known.default && self.fields.len() > 1 => {
                store.add_vector(name, known).unwrap();
                assert!(matches!(store.drop_vector(name), Err(Error::InvalidInput { .. })));
            }
            Some(_) if rng.bool() => {
                store.set_default_vector(name).unwrap();
                self.fields.iter_mut().for_each(|(other, field)| field.default = other == name);
            }
            Some(_) => {
                store.drop_vector(name).unwrap();
                self.fields.remove(name);
                self.records.values_mut().for_each(|record| drop(record.values.remove(name)));
            }
        }
    }

    fn ids_where(&self, is_wanted: impl Fn(&Expected) -> bool) -> BTreeSet<Id> {
        self.records.iter().filter(|(_, it)| is_wanted(it)).map(|(id, _)| id.clone()).collect()
    }

    fn check(&self, store: &Store, rng: &mut Rng) {
        assert_eq!(store.vector_fields(), self.fields);
        assert_eq!(store.len().unwrap(), self.records.len());
        let default = self.fields.iter().find(|(_, field)| field.default).map(|(name, _)| name);
        for record in store.scan(None).unwrap().map(Result::unwrap) {
            assert_eq!(store.get(&record.id).unwrap().as_ref(), Some(&record));
            let (expected, mut values) = (&self.records[&record.id], record.vectors);
            if !record.vector.is_empty() {
                values.insert(default.unwrap().clone(), record.vector.into());
            }
            assert_eq!((&values, record.metadata), (&expected.values, metadata(expected.price)));
        }
        let free = store.search_text("free").k(usize::MAX).run().unwrap();
        assert_eq!(
            BTreeSet::from_iter(free.into_iter().map(|it| it.id)),
            self.ids_where(|it| it.price == Some(0))
        );
        for (name, field) in &self.fields {
            let filter = (!Filter::has_vector(name)).or(Filter::field("price").eq(1));
            let found = store.scan(filter).unwrap().map(|record| record.unwrap().id);
            assert_eq!(
                BTreeSet::from_iter(found),
                self.ids_where(|it| !it.values.contains_key(name) || it.price == Some(1))
            );
            let query = any_value(field, rng);
            for price in [None, Some(rng.u64(..3))] {
                self.check_search(store, (name, &query), price);
            }
        }
    }

    fn check_search(&self, store: &Store, (name, query): (&str, &Vector), price: Option<u64>) {
        let of = |record: &Expected| {
            Some(distance(self.fields[name].metric, query, record.values.get(name)?))
        };
        let matching = self.records.values().filter(|it| price.is_none() || it.price == price);
        let mut nearest = Vec::from_iter(matching.filter_map(of));
        nearest.sort_by(f64::total_cmp);
        nearest.truncate(5);
        let is_close =
            |found: f32, truth: f64| (f64::from(found) - truth).abs() < 1e-4 * (1.0 + truth.abs());
        let filter = price.map(|price| Filter::field("price").eq(price));
        let search = || store.search_by(query).using(name).k(5).filter(filter.clone());
        for (search, is_exact) in
            [(search().exact(), true), (search(), false), (search().ef(1), false)]
        {
            let hits = search.run().unwrap();
            assert_eq!(BTreeSet::from_iter(hits.iter().map(|hit| &hit.id)).len(), nearest.len());
            for (hit, &best) in hits.iter().zip(&nearest) {
                let record = &self.records[&hit.id];
                assert_eq!(hit.metadata, metadata(record.price));
                assert!(is_close(hit.distance, of(record).unwrap()));
                assert!(!is_exact || is_close(hit.distance, best));
            }
        }
    }
}

fn run(seed: u64, shared: bool) {
    let (mut rng, dir) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
    let memtable_rows = [1, 50, 1000][rng.usize(..3)];
    let options =
        Options::new().durability(Durability::Buffered).memtable_rows(memtable_rows).shared(shared);
    let path = dir.path().join("store");
    let first = if rng.bool() { options.clone().dim(4) } else { options.clone().create(true) };
    let first = first.open(&path).unwrap();
    first.index_text(TextIndex::new(["word"])).unwrap();
    let mut model =
        Model { fields: first.vector_fields(), records: BTreeMap::new(), text_ids: rng.bool() };
    let reader = options.clone().read_only(true).open(&path).unwrap();
    let mut places = [Some(first), None];
    for _ in 0..40 {
        let at = if shared { rng.usize(..2) } else { 0 };
        let store = places[at].get_or_insert_with(|| options.open(&path).unwrap());
        match rng.usize(..18) {
            0 | 1 => store.flush().unwrap(),
            2 => store.wait_for_compaction().unwrap(),
            3 => store.compact().unwrap(),
            4 => places[at].take().unwrap().close().unwrap(),
            5..9 => model.change_fields(store, &mut rng),
            9 => {
                let cheap = model.ids_where(|it| it.price == Some(2));
                assert_eq!(store.delete_where(Filter::field("price").eq(2)).unwrap(), cheap.len());
                model.records.retain(|id, _| !cheap.contains(id));
            }
            _ => model.write(store, &mut rng),
        }
        // Not after every step, so that handles also fall behind.
        if rng.usize(..3) == 0 {
            reader.refresh().unwrap();
            places.iter().flatten().chain([&reader]).for_each(|it| model.check(it, &mut rng));
        }
    }
    reader.refresh().and_then(|()| reader.verify()).unwrap();
    let [backup, merged] = ["backup", "merged"].map(|name| dir.path().join(name));
    reader.backup(&backup).unwrap();
    drumlin::merge(&merged, [&path, &backup]).unwrap();
    for copy in [backup, merged].map(|path| Store::open(path).unwrap()) {
        // A merge of no rows has no reason to take the text index.
        copy.index_text(TextIndex::new(["word"])).unwrap();
        model.check(&copy, &mut rng);
        copy.verify().and_then(|()| copy.wait_for_compaction()).unwrap();
        assert!(copy.stats().unwrap().next_compaction.is_none());
    }
}

#[test]
fn a_store_with_fields_behaves_as_a_map() {
    (0..40).for_each(|seed| run(seed, false));
}

#[test]
fn shared_handles_with_fields_behave_as_one_map() {
    (100..140).for_each(|seed| run(seed, true));
}
