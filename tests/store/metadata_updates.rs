//! `update_metadata`.

use drumlin::unstable::distances_on_this_thread;
use drumlin::{Batch, Error, Filter, Metric, Record, Store, TextIndex, json};

use crate::support::{at_every_stage, copy_of, create, options, records, vectors, wait_until};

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

#[test]
fn many_patches_of_one_id_in_a_batch_are_stored_once() {
    // If each were stored in turn, these would come to 200 GB.
    const PATCHES: usize = 200_000;
    let ((_dir, store), mut batch) = (create(&options(1, Metric::L2)), Batch::new());
    store.upsert([Record::new(1, [1.0]).metadata(json!({"0": "gone", "kept": 1}))]).unwrap();
    for key in 1..=PATCHES {
        batch.update_metadata(1, json!({key.to_string(): key, "0": null}));
    }
    store.write(&batch).unwrap();
    let metadata = store.get(1).unwrap().unwrap().metadata.unwrap();
    assert_eq!((metadata.as_object().unwrap().len(), &metadata["77"]), (PATCHES + 1, &json!(77)));
}

#[test]
fn filters_and_words_follow_the_fields_that_each_patch_changed() {
    let (_dir, store) = create(&options(1, Metric::L2).auto_compact(false));
    store.index_text(TextIndex::new(["title", "tags.0"])).unwrap();
    let first = json!({"title": "ice", "about": {"price": 1, "kind": "a"}, "tags": ["x", "y"]});
    store.upsert((0..4).map(|id| Record::new(id, [1.0]).metadata(first.clone()))).unwrap();
    let counts = || {
        let filters =
            [json!({"about.price": 1}), json!({"about.kind": "a"}), json!({"tags.1": "y"})];
        let matches =
            filters.map(|filter| store.count(Filter::from_json(&filter).unwrap()).unwrap());
        (matches, ["ice", "sand", "x"].map(|word| store.search_text(word).run().unwrap().len()))
    };
    let patch = |id: u64, patch| store.update_metadata([(id, patch)]).unwrap();
    store.flush().unwrap();
    assert_eq!(counts(), ([4, 4, 4], [4, 0, 4]));
    let before = store.snapshot().unwrap();
    patch(0, json!({"about": {"price": 2}}));
    patch(1, json!({"tags": ["y", "x"], "title": "sand"}));
    patch(2, json!({"about": null, "title": "sand"}));
    assert_eq!(counts(), ([2, 3, 3], [2, 2, 3]));
    patch(2, json!({"title": "ice"}));
    // Enough for the superseded patches to be dropped.
    (0..12).for_each(|round| patch(1, json!({"notes": round.to_string().repeat(1 << 20)})));
    assert_eq!(counts(), ([2, 3, 3], [3, 1, 3]));
    assert_eq!(before.count(Filter::field("about.price").eq(1)).unwrap(), 4);
    store.compact().and_then(|()| store.verify()).unwrap();
    assert_eq!(counts(), ([2, 3, 3], [3, 1, 3]));
}

#[test]
fn an_idle_store_that_was_patched_over_and_over_shrinks_to_about_its_data() {
    let stores = [false, true].map(|is_flushed| {
        let (dir, store) = create(&options(1, Metric::L2));
        let text = json!({"text": "a".repeat(2000)});
        store.upsert((0..100).map(|id| Record::new(id, [1.0]).metadata(text.clone()))).unwrap();
        is_flushed.then(|| store.flush().unwrap());
        for round in 0..50 {
            store.update_metadata((0..100u64).map(|id| (id, json!({"round": round})))).unwrap();
        }
        (dir, store)
    });
    for (_, store) in &stores {
        wait_until(|| store.stats().unwrap().disk_bytes < 600_000);
        assert_eq!(store.count(Filter::field("round").eq(49)).unwrap(), 100);
    }
}
