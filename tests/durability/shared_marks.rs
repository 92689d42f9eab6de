//! The mark of how much of a log is durable, when several writers set it.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use drumlin::{Error, Record, Store};

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::waiting::while_held;
use crate::workload::{PATH, on};

fn open(fs: &Simulated) -> Store {
    on(fs).memtable_rows(1000).shared(true).open(PATH).unwrap()
}

fn write(store: &Store, id: u64) {
    store.upsert([Record::new(id, [id as f32; 4])]).unwrap();
}

/// Where the first log ends now.
fn log_len(fs: &Simulated) -> usize {
    fs.files_in(PATH).into_iter().find(|(path, _)| has_extension(path, "wal")).unwrap().1.len()
}

/// After a kill, damage to the batch that starts at this offset of the first log must be reported.
fn assert_damage_is_reported(fs: &Simulated, offset: usize) {
    let fs = Simulated::new(fs.disk().after(Crash::Kill));
    let (log, _) = fs.files_in(PATH).into_iter().find(|(it, _)| has_extension(it, "wal")).unwrap();
    fs.disk().flip(&log, offset + 10);
    assert!(matches!(on(&fs).open(PATH), Err(Error::Damaged { path, .. }) if path.ends_with(&log)));
}

#[test]
fn a_writer_that_closes_without_having_caught_up_leaves_the_mark_alone() {
    let fs = Simulated::new(Disk::default());
    let busy = open(&fs);
    write(&busy, 0);
    let (idle, offset) = (open(&fs), log_len(&fs));
    (1..=100).for_each(|id| write(&busy, id));
    idle.close().unwrap();
    assert_damage_is_reported(&fs, offset);
}

#[test]
fn a_writer_whose_sync_is_overtaken_leaves_the_mark_alone() {
    let fs = Simulated::new(Disk::default());
    let (slow, quick, mut offset) = (open(&fs), open(&fs), 0);
    write(&slow, 0);
    let is_sync = |action, path: &Path| action == Action::Sync && has_extension(path, "wal");
    let overtake = || {
        offset = log_len(&fs);
        write(&quick, 2);
    };
    while_held(&fs, is_sync, || write(&slow, 1), overtake);
    assert_damage_is_reported(&fs, offset);
}

#[test]
fn a_writer_that_is_stopped_at_the_mark_holds_nobody_up_and_moves_nothing_back() {
    let fs = Simulated::new(Disk::default());
    let (stopped, other, mut offset) = (open(&fs), open(&fs), 0);
    write(&stopped, 0);
    // After its sync, a writer reads the log only to see where the mark stands.
    static HAS_SYNCED: AtomicBool = AtomicBool::new(false);
    let is_at_mark = |action, path: &Path| {
        HAS_SYNCED.fetch_or(action == Action::Sync, Ordering::SeqCst) && has_extension(path, "wal")
    };
    let overtake = || {
        offset = log_len(&fs);
        // The log is sealed, and must outlast its flush.
        fs.observe(|_, action, path| {
            match action == Action::Create && has_extension(path, "segment") {
                true => Verdict::Fail(ErrorKind::StorageFull),
                false => Verdict::Proceed,
            }
        });
        write(&other, 2);
    };
    while_held(&fs, is_at_mark, || write(&stopped, 1), overtake);
    assert_damage_is_reported(&fs, offset);
}
