//! `update_metadata`.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Batch, Error, Filter, Metric, Record, Store, json};

use crate::support::{at_every_stage, copy_of, create, options, records, vectors};

#[test]
fn a_patch_merges_as_rfc_7396_says_and_links_nothing() {
    let old = json!({"keep": 1, "drop": 2, "list": [1, 2], "deep": {"a": 1, "b": 2}, "flat": 3, "none": null});
    let patch = json!({"drop": null, "list": [null], "deep": {"b": null, "c": 3}, "flat": {"x": null, "y": 1}});
    let new = json!({"keep": 1, "list": [null], "deep": {"a": 1, "c": 3}, "flat": {"y": 1}, "none": null});
    let mut rows = records(0, &vectors(400, 4, 1));
    rows[7].metadata = Some(old);
    at_every_stage(&options(4, Metric::L2).threads(1), &rows, |store, stage| {
        let before = distances_on_this_thread();
        store
            .update_metadata([(7, patch.clone()), (8, json!({"a": 1})), (8, json!({"b": 2}))])
            .unwrap();
        assert_eq!(distances_on_this_thread(), before, "{stage}");
        assert_eq!(store.get(7).unwrap().unwrap(), rows[7].clone().metadata(new.clone()));
        assert_eq!(
            store.search(&rows[8].vector).k(1).run().unwrap()[0].metadata,
            Some(json!({"a": 1, "b": 2}))
        );
        assert_eq!(store.stats().unwrap().dead_rows, 0);
    });
}

#[test]
fn a_bad_patch_changes_nothing() {
    let (_dir, store) = create(&options(1, Metric::L2));
    store.upsert([Record::new(1, [0.0])]).unwrap();
    for (id, patch, cause) in
        [(2, json!({}), "id 2 does not exist"), (1, json!(null), "JSON object")]
    {
        let error = store.update_metadata([(1, json!({"a": 1})), (id, patch)]).unwrap_err();
        assert!(
            matches!(error, Error::InvalidInput { row: Some(1), .. })
                && error.to_string().contains(cause),
            "{error}"
        );
    }
    assert_eq!(store.get(1).unwrap().unwrap().metadata, None);

    let mut batch = Batch::new();
    batch
        .upsert(Record::new(2, [1.0]).metadata(json!({"a": 1})))
        .update_metadata(2, json!({"b": 2}));
    store.write(&batch).unwrap();
    assert_eq!(store.get(2).unwrap().unwrap().metadata, Some(json!({"a": 1, "b": 2})));
}

#[test]
fn patches_that_arrive_during_a_merge_are_kept() {
    let (dir, store) = create(&options(16, Metric::L2).auto_compact(false));
    for part in records(0, &vectors(9000, 16, 1)).chunks(3000) {
        store.upsert(part.to_vec()).and_then(|()| store.flush()).unwrap();
    }
    let mut patched = 0;
    std::thread::scope(|scope| {
        let merge = scope.spawn(|| store.compact().unwrap());
        while !merge.is_finished() && patched < 9000 {
            store
                .update_metadata([(patched, json!({"seen": true})), (0, json!({"last": patched}))])
                .unwrap();
            patched += 1;
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
    });
    let copy = copy_of(dir.path());
    for store in [store, Store::open(copy.path()).unwrap()] {
        assert_eq!(store.count(Filter::field("seen").eq(true)).unwrap() as u64, patched);
        assert_eq!(
            store.get(0).unwrap().unwrap().metadata,
            Some(json!({"seen": true, "last": patched - 1}))
        );
    }
}
