//! A crash, or a failure, before every operation of the merges that make and drop a spanning graph.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use drumlin::{Options, Record, Result, Store};

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::{PATH, on};

const ROWS: u64 = 1100;
/// The first so many ids are deleted once the graph is there.
const DELETED: u64 = 20;

fn vector(id: u64) -> [f32; 4] {
    let mut rng = fastrand::Rng::with_seed(id);
    [0; 4].map(|_| rng.f32())
}

fn capped(fs: &Simulated) -> Options {
    on(fs).auto_compact(false).memtable_rows(ROWS as usize).max_segment_rows(ROWS as usize)
}

fn with_two_segments() -> Disk {
    let fs = Simulated::new(Disk::default());
    let store = capped(&fs).open(PATH).unwrap();
    for ids in [0..ROWS, ROWS..2 * ROWS] {
        store.upsert(ids.map(|id| Record::new(id, vector(id)))).unwrap();
        store.flush().unwrap();
    }
    store.close().unwrap();
    fs.disk().after(Crash::Kill)
}

fn span_and_rewrite(fs: &Simulated) -> Result<()> {
    let store = capped(fs).open(PATH)?;
    store.compact()?;
    store.delete(0..DELETED)?;
    store.compact()?;
    store.close()
}

fn assert_whole(store: &Store) {
    store.verify().unwrap();
    let deleted = 2 * ROWS - store.len().unwrap() as u64;
    assert!([0, DELETED].contains(&deleted), "{deleted} rows are gone");
    for id in (deleted..2 * ROWS).step_by(97) {
        assert_eq!(store.search(&vector(id)).k(1).ef(30).run().unwrap()[0].id, id.into());
    }
}

#[test]
fn no_crash_loses_a_row() {
    let (fs, moments) = (Simulated::new(with_two_segments()), Arc::new(Mutex::new(Vec::new())));
    let (recorded, graphs) = (moments.clone(), Arc::new(AtomicUsize::new(0)));
    let counted = graphs.clone();
    fs.observe(move |fs, action, path| {
        let is_graph = action == Action::Create && has_extension(path, "edges");
        counted.fetch_add(is_graph.into(), Ordering::Relaxed);
        recorded.lock().unwrap().extend((action != Action::Read).then(|| fs.disk().clone()));
        Verdict::Proceed
    });
    span_and_rewrite(&fs).unwrap();
    assert_eq!(graphs.load(Ordering::Relaxed), 2);
    for (at, disk) in (0..).zip(moments.lock().unwrap().iter()) {
        for crash in [Crash::Kill, Crash::DropAll, Crash::KeepLastName, Crash::Random(at)] {
            assert_whole(&capped(&Simulated::new(disk.after(crash))).open(PATH).unwrap());
        }
    }
}

#[test]
fn nor_does_a_failure() {
    let disk = with_two_segments();
    for failing in 0.. {
        let (fs, operations) = (Simulated::new(disk.clone()), Arc::new(AtomicUsize::new(0)));
        let counted = operations.clone();
        fs.observe(move |_, action, _| {
            let fails =
                action != Action::Read && counted.fetch_add(1, Ordering::Relaxed) == failing;
            if fails { Verdict::Fail(ErrorKind::Other) } else { Verdict::Proceed }
        });
        let outcome = span_and_rewrite(&fs);
        fs.stop_observing();
        assert_whole(&capped(&fs).open(PATH).unwrap());
        if operations.load(Ordering::Relaxed) <= failing {
            return outcome.unwrap();
        }
    }
}
