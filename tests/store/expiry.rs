//! Records that expire, by clocks that the tests set.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use drumlin::{
    Batch, Filter, Metric, Options, Record, Store, TextIndex, Value, Vector, VectorField, json,
};

use crate::support::{create, ids, options, wait_until};

/// Options with a clock of their own, and what it reads.
macro_rules! with_clock {
    () => {{
        static NOW: AtomicU64 = AtomicU64::new(100);
        (options(1, Metric::L2).clock(|| NOW.load(SeqCst) as f64), &NOW)
    }};
}

fn until(id: u64, time: impl Into<Value>) -> Record {
    Record::new(id, [id as f32]).metadata(json!({"until": time.into(), "text": "ice"}))
}

fn left_in(store: &Store) -> Vec<u64> {
    let mut left =
        Vec::from_iter(store.scan(None).unwrap().map(|it| it.unwrap().id.as_int().unwrap()));
    left.sort_unstable();
    left
}

#[test]
fn an_expired_record_is_gone_for_every_read() {
    let (options, now) = with_clock!();
    let (dir, store) = create(&options);
    store.add_vector("tokens", VectorField::new(1).multi(true)).unwrap();
    store.index_text(TextIndex::new(["text"])).and(store.expire_by("until")).unwrap();
    let times = [json!(150), json!("1970-01-01T01:02:30+01:00"), json!([900, 150]), json!(900)];
    let times =
        times.into_iter().chain([json!("1970-01-02"), json!("150"), Value::Null, json!(900)]);
    for (id, time) in (0..).zip(times) {
        store
            .upsert([until(id, time).with_vector("tokens", Vector::matrix([[1.0], [2.0]]))])
            .unwrap();
        if id == 1 || id == 7 {
            store.flush().unwrap();
        }
    }
    store.update_metadata([(7, json!({"until": 150}))]).unwrap();
    store.upsert([Record::without_vector(8).metadata(json!({"until": 150}))]).unwrap();
    store.close().unwrap();

    let reader = options.clone().read_only(true).open(dir.path()).unwrap();
    let (before, has_text) = (reader.snapshot().unwrap(), Filter::field("text").eq("ice"));
    assert_eq!(reader.count(has_text.clone()).unwrap(), 8);
    now.store(150, SeqCst);
    let left = [3, 4, 5, 6];
    assert_eq!((left_in(&reader), reader.len().unwrap()), (left.to_vec(), 4));
    assert_eq!(ids(&reader.search(&[0.0]).run().unwrap()), left);
    assert_eq!(ids(&reader.search(&[1.0]).using("tokens").run().unwrap()), left);
    assert_eq!(reader.search_text("ice").run().unwrap().len(), 4);
    assert_eq!(reader.count(has_text.clone()).unwrap(), 4);
    assert_eq!(reader.facets("text").run().unwrap(), [(json!("ice"), 4)]);
    assert!(reader.get(0).unwrap().is_none() && reader.stats().unwrap().rows == 4);
    assert_eq!((before.len(), before.count(has_text).unwrap()), (9, 8));

    let copies = tempfile::tempdir().unwrap();
    let [backup, merged] = ["backup", "merged"].map(|name| copies.path().join(name));
    reader.backup(&backup).unwrap();
    drumlin::Merge::new(options.clone()).run(&merged, [dir.path()]).unwrap();
    now.store(100, SeqCst);
    assert_eq!(left_in(&reader), left, "the clock has stepped back");
    for copy in [backup, merged].map(|path| options.open(path).unwrap()) {
        assert_eq!(
            (left_in(&copy), copy.stats().unwrap().expire_by),
            (left.to_vec(), Some("until".into()))
        );
        copy.verify().unwrap();
    }
}

#[test]
fn it_is_gone_for_every_write_and_stays_gone() {
    let (options, now) = with_clock!();
    let (_dir, store) = create(&options);
    store.expire_by("until").and(store.upsert((0..5).map(|id| until(id, 101 + id)))).unwrap();
    let at = |moment| now.store(moment, SeqCst);
    at(101);
    assert!(store.update_metadata([(0, json!({"until": 900}))]).is_err());
    at(102);
    store.insert([until(1, 900)]).unwrap();
    at(103);
    assert_eq!(store.delete([2]).unwrap(), 0);
    store.write(Batch::new().upsert(until(9, 50)).require_none(Filter::id().eq(9))).unwrap();
    at(104);
    store.expire_by(None).unwrap();
    at(5000);
    assert_eq!(left_in(&store), [1, 4]);
}

#[test]
fn a_clock_that_was_far_ahead_revives_nothing_and_ends_no_new_record() {
    let (options, now) = with_clock!();
    let (_dir, store) = create(&options);
    store.expire_by("until").and(store.upsert([until(1, 200)])).unwrap();
    now.store(9000, SeqCst);
    assert!(store.is_empty().unwrap());
    now.store(100, SeqCst);
    assert!(store.is_empty().unwrap());
    store.upsert([until(2, 200)]).unwrap();
    assert_eq!(left_in(&store), [2]);
}

#[test]
fn the_space_comes_back_with_no_call() {
    let (options, now) = with_clock!();
    let (dir, store) = create(&options);
    store.expire_by("until").and(store.upsert((0..5000).map(|id| until(id, 101)))).unwrap();
    store.flush().unwrap();
    let size =
        || Options::new().read_only(true).open(dir.path()).unwrap().stats().unwrap().disk_bytes;
    let full = size();
    now.store(101, SeqCst);
    wait_until(|| size() < full / 4);
}
