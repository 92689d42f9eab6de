//! Format version 2, which lists the features that reading and writing a store need.

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use drumlin::{Error, Options, Store, Value, json};

use crate::disk::{Crash, Disk};
use crate::simulated::{Simulated, Verdict};
use crate::stored_formats::{copy_of_fixture, files};
use crate::workload::{History, PATH, on, options, reopen};

fn version_and_features(manifest: &[u8]) -> (u8, Value) {
    let json: Value = serde_json::from_slice(&manifest[12..manifest.len() - 4]).unwrap();
    (manifest[8], json["features"].clone())
}

fn format_of(dir: &Path) -> (u8, Value) {
    version_and_features(&fs::read(dir.join("MANIFEST")).unwrap())
}

fn contents(dir: &Path) -> Vec<Vec<u8>> {
    files(dir).into_iter().map(|file| fs::read(file).unwrap()).collect()
}

#[test]
fn reading_changes_no_byte_and_writing_keeps_version_1() {
    for (fixture, read_only) in [("text", true), ("rotated", true), ("rotated", false)] {
        let dir = copy_of_fixture(fixture);
        let before = contents(dir.path());
        let store = Options::new().read_only(read_only).open(dir.path()).unwrap();
        store.search(&vec![1.0; store.dim()]).run().unwrap();
        store.verify().and_then(|()| store.close()).unwrap();
        assert!(contents(dir.path()) == before, "{fixture}");
    }
    let dir = copy_of_fixture("text");
    Store::open(dir.path()).unwrap().compact().unwrap();
    assert_eq!(format_of(dir.path()), (1, Value::Null));
}

#[test]
fn a_store_moves_to_version_2_in_one_step() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    for _ in 0..2 {
        store.flush().and_then(|()| store.write(&history.next_batch())).unwrap();
    }
    let moments = Arc::new(Mutex::new(Vec::new()));
    let recorded = moments.clone();
    fs.observe(move |fs, _, _| {
        recorded.lock().unwrap().push(fs.disk().clone());
        Verdict::Proceed
    });
    store.require_feature("test", false).unwrap();
    fs.stop_observing();

    let format_after = |disk: &Disk, crash| {
        let fs = Simulated::new(disk.after(crash));
        reopen(on(&fs), 2..=2).unwrap();
        let files = fs.files_in(PATH);
        version_and_features(&files.iter().find(|(path, _)| path.ends_with("MANIFEST")).unwrap().1)
    };
    let (old, new) = ((1, Value::Null), (2, json!({"read": [], "write": ["test"]})));
    for (seed, disk) in (0..).zip(moments.lock().unwrap().iter()) {
        for crash in [Crash::Kill, Crash::KeepNames, Crash::KeepLastName, Crash::Random(seed)] {
            assert!([&old, &new].contains(&&format_after(disk, crash)));
        }
    }
    assert_eq!(format_after(&fs.disk(), Crash::DropAll), new);
}

#[test]
fn features_outlast_merges_and_go_with_a_backup() {
    let dir = tempfile::tempdir().unwrap();
    let [path, backup] = ["store", "backup"].map(|name| dir.path().join(name));
    options().open(&path).unwrap().require_feature("test", true).unwrap();
    let store = Store::open(&path).unwrap();
    store.write(&History::new(24).next_batch()).unwrap();
    store.compact().and_then(|()| store.backup(&backup)).unwrap();
    for dir in [path, backup] {
        assert_eq!(format_of(&dir), (2, json!({"read": ["test"], "write": []})));
    }
}

#[test]
fn an_unknown_feature_refuses_what_needs_it_and_changes_nothing() {
    for to_read in [true, false] {
        let dir = tempfile::tempdir().unwrap();
        let [path, copy] = ["store", "copy"].map(|name| dir.path().join(name));
        let (store, mut history) = (options().open(&path).unwrap(), History::new(24));
        store.write(&history.next_batch()).unwrap();
        let early_reader = options().read_only(true).open(&path).unwrap();
        store.require_feature("holograms", to_read).and_then(|()| store.close()).unwrap();
        let before = contents(&path);

        let is_refused = |outcome: drumlin::Result<()>| match outcome {
            Err(error @ Error::NewerFormat { .. }) => error.to_string().contains("holograms"),
            _ => false,
        };
        assert!(is_refused(Store::open(&path).map(drop)));
        assert!(is_refused(drumlin::merge(&copy, [&path]).map(drop)));
        let reader = options().read_only(true).open(&path);
        if to_read {
            assert!(is_refused(reader.map(drop)) && is_refused(early_reader.refresh()));
        } else {
            history.check(reader.as_ref().unwrap(), 1..=1).unwrap();
            assert!(is_refused(reader.unwrap().backup(&copy)));
        }
        assert!(contents(&path) == before && !copy.exists());
    }
}
