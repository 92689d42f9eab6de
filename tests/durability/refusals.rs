//! A file system that refuses something: the right to write, or a rename for a moment.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicUsize, Ordering};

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
