//! What else may be in a store's directory.

use std::fs;

use drumlin::{Error, Metric, Store};

use crate::support::{create, file_names, options, records, vectors};

fn closed_store() -> tempfile::TempDir {
    let (dir, store) = create(&options(4, Metric::L2));
    store.upsert(records(0, &vectors(20, 4, 1))).unwrap();
    store.close().unwrap();
    dir
}

#[test]
fn stray_files_stay_and_unnamed_segments_go() {
    let dir = closed_store();
    let strays = [".DS_Store", "MANIFEST~", "00000002.segment.bak", "3.segment"];
    let orphans = ["00000003.segment", "00000004.wal", "00000005.edits", "MANIFEST.next"];
    for name in strays.iter().chain(&orphans) {
        fs::write(dir.path().join(name), "x").unwrap();
    }
    let store = Store::open(dir.path()).unwrap();
    store.upsert(records(20, &vectors(20, 4, 2))).unwrap();
    store.compact().unwrap();
    assert_eq!(store.len().unwrap(), 40);
    assert!(strays.iter().all(|name| dir.path().join(name).exists()));
    assert!(orphans.iter().all(|name| !dir.path().join(name).exists()));
}

#[test]
fn an_empty_or_missing_manifest_is_an_error_that_changes_nothing() {
    for harm in [|path| fs::write(path, ""), fs::remove_file] {
        let dir = closed_store();
        harm(dir.path().join("MANIFEST")).unwrap();
        let before = file_names(dir.path());
        let error = options(4, Metric::L2).open(dir.path()).unwrap_err();
        assert!(
            matches!(&error, Error::Damaged { path, .. } if path.ends_with("MANIFEST")),
            "{error}"
        );
        assert_eq!(file_names(dir.path()), before);
    }
}

#[test]
fn a_store_is_created_only_when_asked_and_never_among_other_files() {
    let dir = tempfile::tempdir().unwrap();
    assert!(matches!(Store::open(dir.path().join("absent")), Err(Error::NotFound { .. })));
    fs::write(dir.path().join("thesis.tex"), "x").unwrap();
    assert!(matches!(options(4, Metric::L2).open(dir.path()), Err(Error::NotEmpty { .. })));
    assert_eq!(file_names(dir.path()), ["thesis.tex"]);
    options(4, Metric::L2).open(dir.path().join("deep/er")).unwrap();
}

#[test]
fn a_second_writer_is_refused_until_the_first_is_gone() {
    let (dir, store) = create(&options(4, Metric::L2));
    assert!(matches!(Store::open(dir.path()), Err(Error::Locked { .. })));
    drop(store);
    Store::open(dir.path()).unwrap();
}
