//! A store that is loaded while its flush is held back, and so leaves its new rows to wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use drumlin::unstable::{LEAST_IN_BULK, distances_on_this_thread};
use drumlin::{Metric, Options, Record, Store};

use crate::disk::Disk;
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::PATH;

const MEMTABLE: u64 = LEAST_IN_BULK as u64;

fn vector(id: u64) -> [f32; 4] {
    let mut rng = fastrand::Rng::with_seed(id);
    [0; 4].map(|_| rng.f32())
}

/// Returns the distances that the write computed.
fn write(store: &Store, first: u64, rows: u64) -> u64 {
    let before = distances_on_this_thread();
    store.upsert((first..first + rows).map(|id| Record::new(id, vector(id)))).unwrap();
    distances_on_this_thread() - before
}

/// Searches for a row, and returns the distances that it took.
fn find(store: &Store, id: u64) -> u64 {
    let before = distances_on_this_thread();
    assert_eq!(store.search(&vector(id)).k(1).run().unwrap()[0].id, id.into());
    distances_on_this_thread() - before
}

#[derive(Default)]
struct Flags {
    is_released: AtomicBool,
    has_checkpoint: AtomicBool,
}

/// Runs `test` on a store with one full memtable, whose flush waits until it is released.
fn beside_a_held_flush(test: impl FnOnce(&Store, &Flags)) {
    struct Release(Arc<Flags>);
    impl Drop for Release {
        fn drop(&mut self) {
            self.0.is_released.store(true, Ordering::SeqCst);
        }
    }

    let fs = Simulated::new(Disk::default());
    let options = Options::new().fs(Arc::new(fs.clone())).dim(4).metric(Metric::L2).threads(1);
    let store = options.memtable_rows(MEMTABLE as usize).auto_compact(false).open(PATH).unwrap();
    // Dropped before the store, which could not close otherwise.
    let release = Release(Arc::default());
    let flags = release.0.clone();
    fs.observe(move |_, action, path| {
        let is_flush = action == Action::Write && has_extension(path, "segment");
        while is_flush && !flags.is_released.load(Ordering::SeqCst) {
            thread::sleep(Duration::from_millis(1));
        }
        flags.has_checkpoint.fetch_or(has_extension(path, "graph"), Ordering::SeqCst);
        Verdict::Proceed
    });
    assert!(write(&store, 0, MEMTABLE) > 0);
    test(&store, &release.0);
    drop(release);
    store.flush().and_then(|()| store.verify()).unwrap();
    fs.stop_observing();
}

#[test]
fn rows_that_wait_are_found_and_a_search_ends_the_waiting() {
    beside_a_held_flush(|store, _| {
        assert_eq!(write(store, MEMTABLE, 8000), 0);
        assert_eq!(write(store, MEMTABLE + 8000, 1), 0);
        assert!(find(store, MEMTABLE + 8000) > 8000);
        assert!(write(store, MEMTABLE + 8001, 1000) > 0);
        assert!(find(store, MEMTABLE + 8000) < 2000);
    });
}

#[test]
fn rows_do_not_wait_in_a_store_that_was_searched_or_in_small_batches() {
    beside_a_held_flush(|store, _| {
        assert!(write(store, MEMTABLE, 100) > 0);
        find(store, 7);
        assert!(write(store, MEMTABLE + 100, 1000) > 0);
    });
}

#[test]
fn the_background_links_them_once_the_flush_has_ended() {
    beside_a_held_flush(|store, Flags { is_released, has_checkpoint }| {
        assert_eq!(write(store, MEMTABLE, 8000), 0);
        assert!(!has_checkpoint.load(Ordering::SeqCst));
        is_released.store(true, Ordering::SeqCst);
        // A checkpoint holds only linked rows, and so shows them without a search.
        assert!((0..60_000).any(|_| {
            thread::sleep(Duration::from_millis(1));
            has_checkpoint.load(Ordering::SeqCst)
        }));
    });
}
