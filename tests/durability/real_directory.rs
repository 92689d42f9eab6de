//! On the real disk, a store's directory is removed or moved under a handle.

use std::fs;

use drumlin::{Error, Record, Store};

use crate::workload::options;

fn one_row(id: u64) -> [Record; 1] {
    [Record::new(id, [1.0; 4])]
}

#[test]
#[cfg(unix)]
fn old_handles_report_the_removal_and_spare_the_new_store() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("store");
    let old = options().open(&path).unwrap();
    old.upsert(one_row(1)).unwrap();
    let reader = options().read_only(true).open(&path).unwrap();
    fs::remove_dir_all(&path).unwrap();
    let new = options().open(&path).unwrap();
    new.upsert(one_row(2)).and_then(|()| new.close()).unwrap();

    for refused in [old.upsert(one_row(3)), old.resume(), old.verify(), reader.refresh()] {
        assert!(
            matches!(&refused, Err(Error::Removed { path: at, .. }) if *at == path),
            "{refused:?}"
        );
    }
    assert!(old.contains(1).unwrap() && reader.contains(1).unwrap() && !old.contains(3).unwrap());
    drop(old);
    let new = Store::open(&path).unwrap();
    new.verify().unwrap();
    assert!(new.contains(2).unwrap() && new.len().unwrap() == 1);
}

#[test]
#[cfg(unix)]
fn a_write_is_refused_once_its_log_or_the_lock_file_is_gone() {
    for name in ["00000001.wal", "LOCK"] {
        let dir = tempfile::tempdir().unwrap();
        let store = options().open(dir.path()).unwrap();
        store.upsert(one_row(1)).unwrap();
        fs::remove_file(dir.path().join(name)).unwrap();
        assert!(matches!(store.upsert(one_row(2)), Err(Error::Removed { .. })), "{name}");
    }
}

#[test]
#[cfg(unix)]
fn a_handle_stays_with_its_directory_when_a_link_to_it_is_changed() {
    let dir = tempfile::tempdir().unwrap();
    let [first, second, link] = ["first", "second", "link"].map(|name| dir.path().join(name));
    drop((options().open(&first).unwrap(), options().open(&second).unwrap()));
    std::os::unix::fs::symlink(&first, &link).unwrap();
    let store = Store::open(&link).unwrap();
    fs::remove_file(&link).and_then(|()| std::os::unix::fs::symlink(&second, &link)).unwrap();
    store.upsert(one_row(1)).and_then(|()| store.close()).unwrap();
    assert_eq!([first, second].map(|path| Store::open(path).unwrap().len().unwrap()), [1, 0]);
}

#[test]
#[cfg(unix)]
fn discarding_an_empty_store_spares_whatever_has_taken_its_path() {
    let dir = tempfile::tempdir().unwrap();
    let [path, moved] = ["store", "moved"].map(|name| dir.path().join(name));
    let old = options().open(&path).unwrap();
    fs::rename(&path, &moved).unwrap();
    drop(options().open(&path).unwrap());
    old.discard_if_empty(false).unwrap();
    assert!(matches!(Store::open(&moved), Err(Error::NotFound { .. })));
    Store::open(&path).unwrap().discard_if_empty(false).unwrap();
    assert!(!path.exists());
}

#[test]
#[cfg(windows)]
fn the_directory_stays_in_place_until_the_store_is_closed() {
    let dir = tempfile::tempdir().unwrap();
    let [path, moved] = ["store", "moved"].map(|name| dir.path().join(name));
    let store = options().open(&path).unwrap();
    store.upsert(one_row(1)).unwrap();
    fs::rename(&path, &moved).unwrap_err();
    for name in ["00000001.wal", "LOCK"] {
        fs::remove_file(path.join(name)).unwrap_err();
    }
    store.upsert(one_row(2)).and_then(|()| store.close()).unwrap();

    fs::rename(&path, &moved).unwrap();
    assert!(matches!(Store::open(&path), Err(Error::NotFound { .. })));
    assert_eq!(Store::open(&moved).unwrap().len().unwrap(), 2);
    fs::remove_dir_all(&moved).unwrap();
}
