//! What opening after a kill, and following another process, leave undone.

use std::io::ErrorKind;
use std::path::Path;

use drumlin::unstable::{Mode, Summary, decide, distances_on_this_thread};
use drumlin::{Error, Filter, Options, Record, Store, json};

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::waiting::while_held;
use crate::workload::{PATH, on};

fn roomy(fs: &Simulated) -> Options {
    on(fs).memtable_rows(1 << 20)
}

fn record(id: u64, round: u64) -> Record {
    let mut rng = fastrand::Rng::with_seed(id << 16 | round);
    Record::new(id, [0; 4].map(|_| rng.f32())).metadata(json!({"round": round, "odd": id % 2 == 1}))
}

fn distances_of<T>(task: impl FnOnce() -> T) -> (T, u64) {
    let before = distances_on_this_thread();
    (task(), distances_on_this_thread() - before)
}

/// The disk of a writer that was killed after writing the same ids so many times.
fn killed_after(ids: u64, rounds: u64) -> Disk {
    let fs = Simulated::new(Disk::default());
    let store = roomy(&fs).open(PATH).unwrap();
    for round in 0..rounds {
        // Without linking them, which also leaves no checkpoint.
        drumlin::interruptible(|| true, || store.upsert((0..ids).map(|id| record(id, round))))
            .unwrap();
    }
    let mut disk = fs.disk().after(Crash::Kill);
    disk.names.retain(|path, _| !has_extension(path, "graph"));
    disk
}

fn assert_finds(store: &Store, expected: &Record) {
    assert_eq!(store.get(&expected.id).unwrap().as_ref(), Some(expected));
    let search = || store.search(&expected.vector).k(1);
    for search in [search(), search().exact(), search().filter(Filter::field("odd").eq(true))] {
        assert_eq!(search.run().unwrap()[0].id, expected.id);
    }
}

#[test]
fn rows_that_died_in_the_log_are_never_linked() {
    let cost = |rounds| {
        let fs = Simulated::new(killed_after(2000, rounds));
        let reader = roomy(&fs).read_only(true).open(PATH).unwrap();
        let (store, distances) = distances_of(|| roomy(&fs).open(PATH).unwrap());
        for id in (1..2000).step_by(50) {
            [&reader, &store].iter().for_each(|it| assert_finds(it, &record(id, rounds - 1)));
        }
        assert_eq!((store.stats().unwrap().unflushed_rows, store.len().unwrap()), (0, 2000));
        store.verify().map(|()| distances).unwrap()
    };
    assert!(cost(20) < 2 * cost(1));
}

#[test]
fn a_reader_goes_on_from_a_log_whose_dead_rows_it_passed_over() {
    let fs = Simulated::new(Disk::default());
    let writer = roomy(&fs).open(PATH).unwrap();
    let write =
        |ids: std::ops::Range<u64>, round| writer.upsert(ids.map(|id| record(id, round))).unwrap();
    (0..4).for_each(|round| write(0..1000, round));
    let reader = roomy(&fs).read_only(true).open(PATH).unwrap();
    write(500..6000, 4);
    reader.refresh().and_then(|()| reader.backup("/copy")).unwrap();
    for store in [&reader, &roomy(&fs).open("/copy").unwrap()] {
        (1..6000)
            .step_by(100)
            .for_each(|id| assert_finds(store, &record(id, if id < 500 { 3 } else { 4 })));
    }
}

#[test]
fn a_large_log_is_served_before_it_is_linked_or_flushed() {
    let disk = killed_after(20_000, 1);
    for is_shared in [false, true] {
        let fs = Simulated::new(disk.clone());
        let (store, distances) = distances_of(|| roomy(&fs).shared(is_shared).open(PATH).unwrap());
        assert_eq!(distances, 0);
        store.upsert([record(20_001, 0)]).unwrap();
        let crashed = Simulated::new(fs.disk().after(Crash::DropAll));
        for store in [&store, &roomy(&crashed).read_only(true).open(PATH).unwrap()] {
            [7, 20_001].iter().for_each(|&id| assert_finds(store, &record(id, 0)));
        }
        store.wait_for_compaction().and_then(|()| store.verify()).unwrap();
        assert_eq!(store.stats().unwrap().unflushed_rows, 1);
    }
}

#[test]
fn a_large_log_whose_sync_failed_is_flushed_before_anything_rests_on_it() {
    let fs = Simulated::new(Disk::default());
    let store = roomy(&fs).open(PATH).unwrap();
    store.upsert([record(0, 0)]).unwrap();
    let fails = |action| {
        if action == Action::Sync { Verdict::Fail(ErrorKind::Other) } else { Verdict::Proceed }
    };
    fs.observe(move |_, action, _| fails(action));
    store.upsert((1..20_000).map(|id| record(id, 0))).unwrap_err();
    drop(store);
    fs.stop_observing();
    let shared = Simulated::new(fs.disk().after(Crash::Kill));
    assert_eq!(roomy(&fs).open(PATH).unwrap().stats().unwrap().unflushed_rows, 0);

    // Nor does a writer go ahead that joins while the first is still at that flush.
    let open = || roomy(&shared).shared(true).open(PATH).unwrap();
    let is_segment =
        |action, path: &Path| action == Action::Create && has_extension(path, "segment");
    let write = || {
        let joiner = open();
        let outcome = drumlin::interruptible(|| true, || joiner.upsert([record(20_001, 0)]));
        assert!(matches!(outcome, Err(Error::Interrupted)), "{outcome:?}");
    };
    while_held(&shared, is_segment, || drop(open()), write);
}

#[test]
fn a_merge_makes_no_other_handle_read_the_log_or_an_overlay_again() {
    let fs = Simulated::new(Disk::default());
    let open = |read_only| roomy(&fs).shared(true).read_only(read_only).open(PATH).unwrap();
    let (merger, others) = (open(false), [open(false), open(true)]);
    for ids in [0..1000, 1000..1010, 1010..1020] {
        merger.upsert(ids.map(|id| record(id, 0))).and_then(|()| merger.flush()).unwrap();
    }
    let patch = |ids: [u64; 2], round: u64| {
        merger.update_metadata(ids.map(|id| (id, json!({"round": round})))).unwrap()
    };
    let count = |store: &Store, round: u64| store.count(Filter::field("round").eq(round)).unwrap();
    patch([1, 1001], 1);
    others.iter().for_each(|store| assert_eq!(count(store, 1), 2));

    // Whoever read the first batch again would find this.
    let (log, _) =
        fs.files_in(PATH).into_iter().find(|(path, _)| has_extension(path, "wal")).unwrap();
    fs.disk().flip(&log, 50);
    patch([2, 1002], 2);
    let small_ones = |all: &[Summary]| {
        let decision = decide(&all[1..], Mode::Full, usize::MAX)?;
        Some(drumlin::unstable::Decision { segments: vec![1, 2], ..decision })
    };
    assert!(merger.compact_by(small_ones).unwrap());
    patch([1, 1001], 3);
    fs.observe(|_, _, path: &Path| {
        assert!(!has_extension(path, "edits"));
        Verdict::Proceed
    });
    for store in others.iter().chain([&merger]) {
        assert_eq!([1, 2, 3].map(|round| count(store, round)), [0, 2, 2]);
    }
    fs.stop_observing();
}
