//! A store halts at every operation in turn and is resumed, with a fault at every step of that.

use std::io::ErrorKind;
use std::ops::RangeInclusive;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};

use drumlin::{Durability, Error, Store};

use crate::disk::{Crash, Disk};
use crate::failing_disk::fail_at;
use crate::simulated::{Action, Simulated, Verdict};
use crate::workload::{History, PATH, Progress, Script, on, recover};

/// Runs the script until its operation `first` fails, and gives `check` the store if that halted
/// it. Returns false once the script is too short to reach that operation.
fn halt_at(
    first: usize,
    durability: Durability,
    check: impl Fn(&Simulated, &Store, Progress),
) -> bool {
    let (fs, script) = (Simulated::new(Disk::default()), Script::new(durability));
    let count = fail_at(&fs, first, ErrorKind::Other);
    let _ = script.run(&fs, |store| {
        fs.stop_observing();
        check(&fs, store, script.progress());
    });
    count.load(Ordering::Relaxed) > first
}

/// The store holds a number of batches in `allowed`, durably, and takes another.
fn assert_resumed(fs: &Simulated, store: &Store, allowed: RangeInclusive<u64>) {
    let mut history = History::new(Script::IDS);
    let batches = history.check(store, allowed).unwrap();
    assert_eq!(store.stats().unwrap().failure, None);
    recover(fs.disk().after(Crash::DropAll), batches..=batches).unwrap();
    store.write(&history.next_batch()).unwrap();
    recover(fs.disk().after(Crash::Kill), batches + 1..=batches + 1).unwrap();
}

#[test]
fn a_crash_at_every_step_of_resuming_loses_nothing() {
    for durability in [Durability::Sync, Durability::Buffered] {
        let crashes = Mutex::new(0);
        let check = |fs: &Simulated, store: &Store, progress: Progress| {
            let moments = Arc::new(Mutex::new(Vec::new()));
            let recorded = moments.clone();
            fs.observe(move |fs, action, _| {
                recorded
                    .lock()
                    .unwrap()
                    .extend((action != Action::Read).then(|| fs.disk().clone()));
                Verdict::Proceed
            });
            store.resume().unwrap();
            fs.stop_observing();
            assert_resumed(fs, store, progress.acknowledged..=progress.started);

            for (seed, disk) in (0..).zip(moments.lock().unwrap().iter()) {
                for (crash, least) in [
                    (Crash::Kill, progress.acknowledged),
                    (Crash::KeepLastName, progress.durable),
                    (Crash::Random(seed), progress.durable),
                ] {
                    recover(disk.after(crash), least..=progress.started).unwrap();
                    *crashes.lock().unwrap() += 1;
                }
            }
        };
        (0..).find(|&first| !halt_at(first, durability, check));
        let crashes = crashes.into_inner().unwrap();
        println!("{durability:?}: {crashes} crashes while resuming");
        assert!(crashes > 1000);
    }
}

#[test]
fn a_failure_at_every_step_of_resuming_leaves_the_store_halted_and_loses_nothing() {
    for durability in [Durability::Sync, Durability::Buffered] {
        let failures = Mutex::new(0);
        let check = |fs: &Simulated, store: &Store, progress: Progress| {
            // Each attempt gets one operation further, and starts from what the last one left.
            for step in 0.. {
                fail_at(fs, step, ErrorKind::Other);
                let resumed = store.resume();
                fs.stop_observing();
                if resumed.is_ok() {
                    break;
                }
                *failures.lock().unwrap() += 1;
                assert!(matches!(store.delete([1]), Err(Error::Halted { .. })));
                let acknowledged = progress.acknowledged..=progress.acknowledged;
                History::new(Script::IDS).check(store, acknowledged).unwrap();
                let disk = fs.disk().after(Crash::Random(step as u64));
                recover(disk, progress.durable..=progress.started).unwrap();
            }
            assert_resumed(fs, store, progress.acknowledged..=progress.started);
        };
        (0..).find(|&first| !halt_at(first, durability, check));
        let failures = failures.into_inner().unwrap();
        println!("{durability:?}: {failures} failures while resuming");
        assert!(failures > 1000);
    }
}

#[test]
fn a_store_that_was_opened_on_a_full_disk_resumes_and_compacts_again() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    store.write(&history.next_batch()).unwrap();
    store.resume().unwrap();
    assert_eq!(store.stats().unwrap().segments, 0, "a healthy store was flushed");
    assert!(matches!(on(&fs).read_only(true).open(PATH).unwrap().resume(), Err(Error::ReadOnly)));

    let fs = Simulated::new(fs.disk().after(Crash::Kill));
    fail_at(&fs, 0, ErrorKind::StorageFull);
    let store = on(&fs).auto_compact(true).open(PATH).unwrap();
    assert!(matches!(store.resume(), Err(Error::Io { .. })));
    fs.stop_observing();
    store.resume().unwrap();
    assert_resumed(&fs, &store, 1..=1);
    history.skip_to(2);
    while store.stats().unwrap().merges == 0 {
        store.write(&history.next_batch()).unwrap();
    }
    history.check(&store, history.batches..=history.batches).unwrap();
}
