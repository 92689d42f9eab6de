//! Readers that take no lock.

use std::sync::Mutex;

use drumlin::Error;

use crate::disk::Disk;
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::{History, PATH, on, options};

#[test]
fn a_reader_only_reads_and_sees_writes_only_after_a_refresh() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    assert!(matches!(on(&fs).read_only(true).open(PATH), Err(Error::NotFound { .. })));
    let writer = on(&fs).open(PATH).unwrap();
    let reader = on(&fs).read_only(true).memtable_rows(7).open(PATH).unwrap();
    for batches in 0..60 {
        writer.write(&history.next_batch()).unwrap();
        if batches % 25 == 24 {
            writer.compact().unwrap();
        }
        History::new(24).check(&reader, batches..=batches).unwrap();
        reader.refresh().unwrap();
        history.check(&reader, batches + 1..=batches + 1).unwrap();
    }

    let medium = Simulated::new(fs.disk().clone());
    medium.observe(|_, action, path| {
        assert_eq!(action, Action::Read, "{path:?}");
        Verdict::Proceed
    });
    let reader = on(&medium).read_only(true).open(PATH).unwrap();
    history.check(&reader, 60..=60).unwrap();
    for refused in [
        reader.delete([1]).map(drop),
        reader.flush(),
        reader.compact(),
        reader.wait_for_compaction(),
    ] {
        assert!(matches!(refused, Err(Error::ReadOnly)));
    }
    reader.verify().and(reader.refresh()).and(reader.close()).unwrap();
}

#[test]
fn a_reader_starts_again_when_a_merge_removes_the_files_it_is_opening() {
    for extension in ["segment", "edits", "wal"] {
        let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
        let writer = on(&fs).open(PATH).unwrap();
        for _ in 0..3 {
            writer.flush().unwrap();
            writer.write(&history.next_batch()).unwrap();
        }
        let once = Mutex::new(Some(writer.clone()));
        fs.observe(move |_, _, path| {
            let writer =
                has_extension(path, extension).then(|| once.lock().unwrap().take()).flatten();
            writer.inspect(|writer| writer.compact().unwrap());
            Verdict::Proceed
        });
        let reader = on(&fs).read_only(true).open(PATH).unwrap();
        history.check(&reader, 3..=3).unwrap();
        assert_eq!(reader.stats().unwrap().segments, 1);
    }
}

#[test]
fn a_reader_follows_a_store_that_was_made_anew_in_its_directory() {
    let dir = tempfile::tempdir().unwrap();
    let first = options().open(dir.path()).unwrap();
    first.write(&History::new(100).next_batch()).unwrap();
    let reader = options().read_only(true).open(dir.path()).unwrap();
    drop(first);
    for entry in std::fs::read_dir(dir.path()).unwrap() {
        std::fs::remove_file(entry.unwrap().path()).unwrap();
    }

    let (second, mut history) = (options().open(dir.path()).unwrap(), History::new(24));
    second.write(&history.next_batch()).unwrap();
    reader.refresh().unwrap();
    history.check(&reader, 1..=1).unwrap();
}
