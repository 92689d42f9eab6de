//! A file system that refuses something: the right to write, or for a moment, as Windows does, a
//! rename, a removal or a read.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use drumlin::Error;

use crate::disk::Disk;
use crate::simulated::{Action, Simulated, Verdict};
use crate::workload::{History, PATH, on};

fn refuse(fs: &Simulated, refused: Action, kind: ErrorKind, times: usize) {
    let count = AtomicUsize::new(0);
    fs.observe(move |_, action, _| {
        match action == refused && count.fetch_add(1, Ordering::Relaxed) < times {
            true => Verdict::Fail(kind),
            false => Verdict::Proceed,
        }
    });
}

#[test]
fn a_store_that_may_not_be_written_points_to_read_only() {
    for kind in [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem] {
        // The lock file may be writable in a directory that is not.
        for refused in [Action::Lock, Action::Create] {
            let fs = Simulated::new(Disk::default());
            drop(on(&fs).open(PATH).unwrap());
            refuse(&fs, refused, kind, usize::MAX);
            let batch = History::new(24).next_batch();
            let error = on(&fs).open(PATH).and_then(|store| store.write(&batch)).unwrap_err();
            assert!(matches!(&error, Error::Io { cause, .. } if cause.kind() == kind));
            assert!(error.to_string().contains("read_only"), "{error}");
            on(&fs).read_only(true).open(PATH).unwrap();
        }
    }
}

#[test]
fn a_rename_that_is_refused_for_a_moment_is_tried_again() {
    for kind in [ErrorKind::PermissionDenied, ErrorKind::ResourceBusy] {
        let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
        let store = on(&fs).open(PATH).unwrap();
        refuse(&fs, Action::Rename, kind, 3);
        store.write(&history.next_batch()).unwrap();
        refuse(&fs, Action::Rename, kind, usize::MAX);
        assert!(matches!(store.flush(), Err(Error::Io { action: "replace", .. })));
    }
}

#[test]
fn closing_removes_the_files_that_the_last_commit_could_not() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).auto_compact(false).open(PATH).unwrap();
    for _ in 0..2 {
        store.write(&history.next_batch()).and_then(|_| store.flush()).unwrap();
    }
    let segments = || {
        let files = fs.files_in(PATH);
        files.iter().filter(|(path, _)| path.extension() == Some("segment".as_ref())).count()
    };
    refuse(&fs, Action::Remove, ErrorKind::PermissionDenied, usize::MAX);
    store.compact().unwrap();
    assert_eq!(segments(), 3);

    fs.stop_observing();
    store.close().unwrap();
    assert_eq!(segments(), 1);
    history.check(&on(&fs).open(PATH).unwrap(), 2..=2).unwrap();
}

#[test]
fn a_reader_that_is_denied_a_file_which_is_being_removed_takes_the_newer_manifest() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).auto_compact(false).open(PATH).unwrap();
    for _ in 0..2 {
        store.write(&history.next_batch()).and_then(|_| store.flush()).unwrap();
    }
    let has_merged = AtomicBool::new(false);
    fs.observe(move |_, _, path| {
        let is_segment = path.extension() == Some("segment".as_ref());
        if is_segment && !has_merged.swap(true, Ordering::Relaxed) {
            store.compact().unwrap();
            return Verdict::Fail(ErrorKind::PermissionDenied);
        }
        Verdict::Proceed
    });
    history.check(&on(&fs).read_only(true).open(PATH).unwrap(), 2..=2).unwrap();
    fs.stop_observing();
}
