//! Every operation in turn fails with an I/O error, or is the first to find the disk full.

use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use drumlin::{Durability, Error, Store};

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::{History, PATH, Script, on, recover};

pub fn fail_at(fs: &Simulated, first: usize, kind: ErrorKind) -> Arc<AtomicUsize> {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = count.clone();
    fs.observe(move |_, action, _| {
        let at = counter.fetch_add(1, Ordering::Relaxed);
        let needs_room = matches!(action, Action::Create | Action::Write | Action::Sync);
        let fails =
            if kind == ErrorKind::StorageFull { at >= first && needs_room } else { at == first };
        if fails { Verdict::Fail(kind) } else { Verdict::Proceed }
    });
    count
}

#[test]
fn a_failure_is_reported_reads_go_on_and_nothing_acknowledged_is_lost() {
    let scripts = [Script::new, Script::folding];
    let cases = [Durability::Sync, Durability::Buffered].map(|it| scripts.map(|make| (make, it)));
    for (make_script, durability) in cases.concat() {
        for kind in [ErrorKind::Other, ErrorKind::StorageFull] {
            let operations = (0..).find(|&first| {
                let (fs, script) = (Simulated::new(Disk::default()), make_script(durability));
                let count = fail_at(&fs, first, kind);
                let outcome = script.run(&fs, |store| {
                    let acknowledged = script.progress().acknowledged;
                    History::new(Script::IDS).check(store, acknowledged..=acknowledged).unwrap();
                    assert!(matches!(store.delete([1]), Err(Error::Halted { .. })), "at {first}");
                });
                if let Err(error) = outcome {
                    assert!(error.to_string().contains(&kind.to_string()), "{error}");
                }
                fs.stop_observing();
                let (disk, progress) = (fs.disk().clone(), script.progress());
                let crashes = [
                    (Crash::Kill, progress.acknowledged),
                    (Crash::DropAll, progress.durable),
                    (Crash::Random(first as u64), progress.durable),
                ];
                for (crash, least) in crashes {
                    let recovered = recover(disk.after(crash), least..=progress.started);
                    recovered.unwrap_or_else(|loss| panic!("{kind} at {first}, {crash:?}: {loss}"));
                }
                count.load(Ordering::Relaxed) <= first
            });
            println!("{durability:?}, {kind}: {} operations", operations.unwrap());
        }
    }
}

#[test]
fn a_crashed_store_can_be_read_while_the_disk_is_still_full() {
    let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
    let store = on(&fs).open(PATH).unwrap();
    store.write(&history.next_batch()).unwrap();
    let fs = Simulated::new(fs.disk().after(Crash::Kill));
    fail_at(&fs, 0, ErrorKind::StorageFull);
    let store = on(&fs).open(PATH).unwrap();
    history.check(&store, 1..=1).unwrap();
    assert!(store.stats().unwrap().failure.is_some());
}

#[test]
fn a_failure_or_panic_in_the_background_reaches_the_caller_and_stats() {
    for (panics, cause) in [(false, "no storage space"), (true, "a bug")] {
        let (fs, mut history) = (Simulated::new(Disk::default()), History::new(24));
        fs.observe(move |_, _, path| match has_extension(path, "segment") {
            true if panics => panic!("a bug"),
            true => Verdict::Fail(ErrorKind::StorageFull),
            false => Verdict::Proceed,
        });
        let store: Store = on(&fs).open(PATH).unwrap();
        let error = std::iter::repeat_with(|| store.write(&history.next_batch()))
            .find_map(Result::err)
            .unwrap();
        assert!(
            matches!(error, Error::Halted { .. }) && error.to_string().contains(cause),
            "{error}"
        );
        assert!(store.stats().unwrap().failure.unwrap().contains(cause));
        let acknowledged = history.batches - 1;
        history.check(&store, acknowledged..=acknowledged).unwrap();
        assert!(store.close().unwrap_err().to_string().contains(cause));
    }
}
