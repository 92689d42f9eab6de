//! Who waits for whom, shown by holding an operation back rather than by timing.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;

use drumlin::{Error, Record};

use crate::disk::Disk;
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::{History, PATH, on};

#[test]
fn concurrent_writers_share_a_sync_and_readers_wait_for_none() {
    const WRITERS: usize = 8;
    let fs = Simulated::new(Disk::default());
    let store = on(&fs).open(PATH).unwrap();
    store.upsert([Record::new(100, [0.0; 4])]).unwrap();
    let (appends, syncs) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let (counted, reader) = (syncs.clone(), store.clone());
    fs.observe(move |_, action, _| {
        if action == Action::Write {
            appends.fetch_add(1, Ordering::SeqCst);
        } else if action == Action::Sync && counted.fetch_add(1, Ordering::SeqCst) == 0 {
            while appends.load(Ordering::SeqCst) < WRITERS {
                thread::yield_now();
            }
            assert_eq!(
                reader.search(&[0.0; 4]).run().unwrap().len(),
                1,
                "an unsynced row is visible"
            );
        }
        Verdict::Proceed
    });
    thread::scope(|scope| {
        for id in 0..WRITERS as u64 {
            let store = &store;
            scope.spawn(move || store.upsert([Record::new(id, [0.0; 4])]).unwrap());
        }
    });
    // The sync that was held, one for those behind it, and one if the last append was just late.
    assert!(syncs.load(Ordering::SeqCst) <= 3);
    assert_eq!(store.len().unwrap(), WRITERS + 1);
    fs.stop_observing();
}

#[test]
fn interrupted_calls_lose_nothing_and_leave_the_store_usable() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    for _ in 0..2 {
        store.write(&history.next_batch()).and_then(|_| store.flush()).unwrap();
    }
    drumlin::interruptible(
        || true,
        || {
            for broken_off in
                [store.compact(), store.verify(), store.search_batch([&[0.0; 4]]).run().map(drop)]
            {
                assert!(matches!(broken_off, Err(Error::Interrupted)));
            }
            store.write(&history.next_batch()).unwrap();
        },
    );
    history.check(&store, 3..=3).unwrap();
    store.compact().and_then(|()| store.verify()).unwrap();
    history.check(&store, 3..=3).unwrap();
}

#[test]
fn closing_abandons_a_merge() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    for _ in 0..2 {
        store.write(&history.next_batch()).and_then(|_| store.flush()).unwrap();
    }
    let ((started, has_started), watched) = (mpsc::channel(), store.clone());
    fs.observe(move |_, action, path| {
        if action == Action::Create && has_extension(path, "segment") {
            started.send(()).unwrap();
            while watched.delete([999]).is_ok() {
                thread::yield_now();
            }
        }
        Verdict::Proceed
    });
    thread::scope(|scope| {
        let merge = scope.spawn(|| store.compact());
        has_started.recv().unwrap();
        store.clone().close().unwrap();
        assert!(matches!(merge.join().unwrap(), Err(Error::Closed)));
    });
    fs.stop_observing();
    assert_eq!(fs.disk().names.keys().filter(|path| has_extension(path, "segment")).count(), 2);
    history.check(&on(&fs).open(PATH).unwrap(), 2..=2).unwrap();
}
