//! An open graph whose flush is held back while writes go on.

use std::path::Path;

use drumlin::{Record, Store};

use crate::disk::Disk;
use crate::simulated::{Action, Simulated, has_extension};
use crate::waiting::while_held;
use crate::workload::{PATH, on, wait_for_open_graph};

const MEMTABLE: u64 = 2000;

fn vector(id: u64) -> [f32; 4] {
    let mut rng = fastrand::Rng::with_seed(id);
    [0; 4].map(|_| rng.f32())
}

fn write(store: &Store, ids: std::ops::Range<u64>) {
    store.upsert(ids.map(|id| Record::new(id, vector(id)))).unwrap();
}

#[test]
fn a_snapshot_keeps_the_rows_that_a_flush_takes_out_whatever_else_had_died() {
    let fs = Simulated::new(Disk::default());
    let store = on(&fs).memtable_rows(MEMTABLE as usize).auto_compact(true).open(PATH).unwrap();
    write(&store, 0..MEMTABLE);
    write(&store, MEMTABLE..MEMTABLE + 100);
    wait_for_open_graph(&store).unwrap();
    // A flush is held at its very end, so the next begins only when a later memtable has dead rows.
    let is_last_step = |action, path: &Path| action == Action::Remove && has_extension(path, "wal");
    let (mut snapshot, later) = (None, 2 * MEMTABLE + 100);
    let meanwhile = || {
        write(&store, MEMTABLE + 100..later);
        write(&store, later..later + 500);
        store.delete(later..later + 100).unwrap();
        snapshot = Some(store.snapshot().unwrap());
        store.delete(1..50).unwrap();
    };
    while_held(&fs, is_last_step, || store.flush().unwrap(), meanwhile);
    store.wait_for_compaction().and_then(|()| store.verify()).unwrap();
    assert_eq!(store.stats().unwrap().unflushed_rows, 400);
    let snapshot = snapshot.unwrap();
    for id in 1..50 {
        assert_eq!(snapshot.search(&vector(id)).k(1).run().unwrap()[0].id, id.into());
    }
}
