//! The mark of how much of a log is durable, when several writers set it.

use std::path::Path;

use drumlin::{Error, Record, Store};

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, has_extension};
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
