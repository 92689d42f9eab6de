//! Bad input gets an error that names the row and the cause, and changes nothing.

use drumlin::{EdgeRule, Error, Metric, Options, Record, json};

use crate::support::{create, file_names, options};

#[test]
fn a_bad_row_refuses_its_whole_batch() {
    let (_dir, store) = create(&options(2, Metric::Cosine));
    store.upsert([Record::new("old", [1.0, 0.0])]).unwrap();
    let nested = |depth| (1..depth).fold(json!({}), |inner, _| json!({"a": inner}));
    let plain = || Record::new("bad", [1.0, 2.0]);
    let faults = [
        (Record::new("bad", [1.0]), "1 values"),
        (Record::new("bad", [1.0, f32::NAN]), "NaN at position 1"),
        (Record::new("bad", [f32::NEG_INFINITY, 1.0]), "-inf at position 0"),
        (Record::new("bad", [0.0, -0.0]), "all zeros"),
        (Record::new(7, [1.0, 2.0]), "no text id"),
        (Record::new("x".repeat(1025), [1.0, 2.0]), "1025 bytes"),
        (plain().metadata(json!([1])), "JSON object"),
        (plain().metadata(nested(65)), "64 deep"),
        (plain().metadata(json!({"a": "x".repeat(16 << 20)})), "16 MiB"),
        (Record::new("old", [1.0, 2.0]), "\"old\" already exists"),
        (Record::new("good", [1.0, 2.0]), "\"good\" is repeated"),
    ];
    for (bad, cause) in faults {
        let error = store.insert([Record::new("good", [0.0, 1.0]), bad]).unwrap_err();
        assert!(matches!(error, Error::InvalidInput { row: Some(1), .. }), "{error}");
        assert!(
            error.to_string().starts_with("row 1: ") && error.to_string().contains(cause),
            "{error}"
        );
        assert_eq!(store.len().unwrap(), 1);
    }
    store.insert([plain().metadata(nested(64))]).unwrap();
    assert_eq!(store.get("bad").unwrap().unwrap().metadata, Some(nested(64)));
}

#[test]
fn a_refused_batch_does_not_fix_the_kind_of_id() {
    let (_dir, store) = create(&options(1, Metric::L2));
    assert!(store.upsert([Record::new(1, [1.0]), Record::new("a", [1.0])]).is_err());
    store.upsert([Record::new("a", [1.0])]).unwrap();
}

#[test]
fn a_bad_query_is_refused() {
    let (_dir, store) = create(&options(2, Metric::Cosine));
    for query in [&[1.0][..], &[f32::NAN, 1.0], &[0.0, 0.0]] {
        assert!(matches!(store.search(query).run(), Err(Error::InvalidInput { row: None, .. })));
        let batch = store.search_batch([&[1.0, 1.0][..], query]).run();
        assert!(matches!(batch, Err(Error::InvalidInput { row: Some(1), .. })));
    }
    let search = || store.search(&[1.0, 1.0]);
    for bad in [
        search().ef(0),
        search().recall(0.0),
        search().recall(95.0),
        search().recall(f32::NAN),
        search().radius(f32::NAN),
    ] {
        assert!(matches!(bad.run(), Err(Error::InvalidInput { .. })));
    }
}

#[test]
fn bad_options_create_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let good = || Options::new().dim(2);
    let bad = [good().dim(0), good().dim(65_537), good().threads(0), good().memtable_rows(0)];
    for options in bad.into_iter().chain([good().edge_rule(EdgeRule::Ssg(f32::NAN))]) {
        assert!(matches!(options.open(dir.path().join("s")), Err(Error::InvalidInput { .. })));
    }
    assert!(file_names(dir.path()).is_empty());
}

#[test]
fn options_that_contradict_the_store_are_refused() {
    let (dir, _) = create(&options(2, Metric::L2));
    let refusal = |options: Options| options.open(dir.path()).unwrap_err().to_string();
    assert_eq!(refusal(Options::new().dim(3)), "the store's dimension is 2, not 3");
    assert_eq!(refusal(Options::new().metric(Metric::Dot)), "the store's metric is l2, not dot");
    assert_eq!(Options::new().dim(2).open(dir.path()).unwrap().metric(), Metric::L2);
}
