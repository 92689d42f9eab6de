//! A crash before every operation, while vector fields are added, filled, switched and dropped.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use drumlin::{Batch, Metric, Options, Record, Result, Store, Vector, VectorField, json};

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, Verdict};
use crate::workload::{PATH, on};

type Step = fn(&Store) -> Result<()>;

fn record(id: u64) -> Record {
    Record::new(id, [id as f32; 4]).metadata(json!({"n": id}))
}

fn matrix(id: u64) -> Vector<'static> {
    Vector::matrix((0..=id % 3).map(|row| [id as f32, 1.0 + row as f32]))
}

fn fill_next(store: &Store, ids: std::ops::Range<u64>) -> Result<()> {
    store.update_vectors("next", ids.map(|id| (id, Some([1.0, 2.0, id as f32].into()))))
}

const STEPS: [Step; 16] = [
    |store| store.upsert((0..8).map(record)),
    |store| store.add_vector("next", VectorField::new(3)),
    |store| fill_next(store, 0..4),
    |store| store.flush(),
    |store| store.add_vector("tokens", VectorField::new(2).multi(true)),
    |store| {
        let mut batch = Batch::new();
        batch.delete(1).upsert(record(2).with_vector("tokens", matrix(2)));
        batch.upsert(Record::without_vector(8).with_vector("tokens", matrix(8)));
        batch.update_vectors(3, [(Some("vector"), None), (Some("tokens"), Some(matrix(3)))]);
        store.write(&batch).map(drop)
    },
    |store| fill_next(store, 4..9),
    |store| store.set_default_vector("next"),
    |store| store.drop_vector("vector"),
    // A new field of an old name must not get the old one's values.
    |store| store.add_vector("vector", VectorField::new(8).metric(Metric::Hamming)),
    |store| store.update_vectors("vector", [(4, Some(Vector::bits(vec![7])))]),
    |store| store.delete([8, 0]).map(drop),
    |store| store.compact(),
    |store| store.update_vectors("tokens", [(2, Some(matrix(1))), (5, Some(matrix(5)))]),
    |store| store.drop_vector("tokens"),
    |store| store.wait_for_compaction(),
];

/// The fields, the records, and the ids that a search of each field finds.
fn contents(store: &Store) -> String {
    let mut records: Vec<_> = store.scan(None).unwrap().map(Result::unwrap).collect();
    records.sort_by_key(|record| record.id.clone());
    let found = |(name, field): (&String, &VectorField)| {
        let query = match field.metric {
            Metric::Hamming => Vector::bits(vec![0]),
            _ => vec![1.0; field.dim].into(),
        };
        store.search_by(query).using(name).k(100).run().unwrap()
    };
    let fields = store.vector_fields();
    format!("{fields:?} {records:?} {:?}", Vec::from_iter(fields.iter().map(found)))
}

fn sweep(handles: usize) {
    let fs = Simulated::new(Disk::default());
    let stores =
        Vec::from_iter((0..handles).map(|_| on(&fs).shared(handles > 1).open(PATH).unwrap()));
    let (moments, done) = (Arc::new(Mutex::new(Vec::new())), Arc::new(AtomicUsize::new(0)));
    let (recorded, count) = (moments.clone(), done.clone());
    fs.observe(move |fs, action, _| {
        if action != Action::Read {
            recorded.lock().unwrap().push((fs.disk().clone(), count.load(Ordering::SeqCst)));
        }
        Verdict::Proceed
    });
    let mut states = vec![contents(&stores[0])];
    for (at, step) in STEPS.iter().enumerate() {
        step(&stores[at % handles]).unwrap();
        done.fetch_add(1, Ordering::SeqCst);
        states.push(contents(&stores[(at + 1) % handles]));
    }
    stores.into_iter().try_for_each(Store::close).unwrap();

    let moments = std::mem::take(&mut *moments.lock().unwrap());
    assert!(moments.len() > 100);
    for (at, (disk, done)) in (0..).zip(moments) {
        let fixed = [Crash::Kill, Crash::DropAll, Crash::KeepNames, Crash::KeepLastName];
        for crash in fixed.into_iter().chain([Crash::Random(at)]) {
            let place = format!("{crash:?} before operation {at}, in step {done}");
            let fs = Arc::new(Simulated::new(disk.after(crash)));
            let options = Options::new().fs(fs).threads(1).auto_compact(false);
            let store = options.open(PATH).expect(&place);
            let held = contents(&store);
            assert!(states[done..].iter().take(2).any(|it| *it == held), "{place}: {held}");
            store.verify().and_then(|()| store.flush()).expect(&place);
            assert_eq!(contents(&store), held, "{place}");
        }
    }
}

#[test]
fn each_step_happens_whole_or_not_at_all() {
    sweep(1);
}

#[test]
fn so_it_does_when_two_shared_writers_take_turns() {
    sweep(2);
}
