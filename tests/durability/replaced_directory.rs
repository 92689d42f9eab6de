//! A store's directory is removed, emptied or moved under a handle, and another store takes its
//! path.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use drumlin::{Durability, Merge};

use crate::disk::Disk;
use crate::simulated::{Action, Simulated, Verdict};
use crate::workload::{History, PATH, Script, on};

const MOVED: &str = "/data/moved";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Event {
    Removed,
    Emptied,
    Moved,
}

/// Makes a store of two segments with an overlay, whose files have the names that any store's have.
fn make_store(fs: &Simulated, path: &str, ids: u64) {
    let (store, mut history) = (on(fs).open(path).unwrap(), History::new(ids));
    for _ in 0..2 {
        store.write(&history.next_batch()).and_then(|_| store.flush()).unwrap();
    }
}

/// Runs `work` once for each of its operations after the first that `starts` accepts. Before that
/// operation `event` befalls `path` and a new store is made there, which `work` must leave alone.
fn sweep(
    event: Event,
    path: &'static str,
    starts: fn(Action) -> bool,
    prepare: impl Fn(&Simulated),
    work: impl Fn(&Simulated, &dyn Fn() -> bool),
) {
    for first in 0.. {
        let (fs, count) = (Simulated::new(Disk::default()), AtomicUsize::new(0));
        prepare(&fs);
        let newcomer = Arc::new(OnceLock::new());
        // The event may come on a background thread, which holds this until the new store is made.
        let may_happen = Arc::new(Mutex::new(true));
        let (made, gate) = (newcomer.clone(), may_happen.clone());
        fs.observe(move |fs, action, _| {
            let has_started = count.load(Ordering::Relaxed) > 0 || starts(action);
            // No system call can check the lock file and change a name in one step.
            let is_just_checked = event == Event::Emptied
                && matches!(action, Action::Create | Action::Rename | Action::Remove);
            if has_started
                && !is_just_checked
                && count.fetch_add(1, Ordering::Relaxed) == first + 1
                && let is_open = gate.lock().unwrap()
                && *is_open
            {
                fs.stop_observing();
                match event {
                    Event::Removed => fs.remove_dir_all(path),
                    Event::Emptied => fs.empty_dir(path),
                    Event::Moved => fs.move_dir(path, MOVED),
                }
                make_store(fs, path, 100);
                made.set(fs.files_in(path)).unwrap();
            }
            Verdict::Proceed
        });
        work(&fs, &|| {
            *may_happen.lock().unwrap() = false;
            fs.stop_observing();
            newcomer.get().is_some()
        });
        let Some(files) = newcomer.get() else {
            println!("{event:?}: {first} operations");
            return assert!(first > 10);
        };
        assert!(fs.files_in(path) == *files, "{event:?} before operation {first}");
    }
}

#[test]
fn a_writer_leaves_the_new_store_alone_and_says_if_its_own_is_gone() {
    for event in [Event::Removed, Event::Emptied, Event::Moved] {
        let work = |fs: &Simulated, has_happened: &dyn Fn() -> bool| {
            let script = Script::new(Durability::Sync);
            // A write in the middle of a flush would fall between a check and its change too. So
            // would any step beside the background flush of a full memtable.
            let (steps, options) = match event {
                Event::Emptied => ("wwfwwfwfwc", on(fs).memtable_rows(1000)),
                _ => ("wwfwwFwfwC", on(fs)),
            };
            let Ok(store) = options.open(PATH) else { return assert_ne!(event, Event::Moved) };
            let outcome = script.run_steps(fs, &store, steps);
            if !has_happened() {
                return outcome.unwrap();
            }
            let last_write = script.write(&store);
            let closed = store.close();
            if event == Event::Moved {
                outcome.and(last_write).and(closed).unwrap();
                let batches = script.progress().acknowledged;
                let moved = on(fs).open(MOVED).unwrap();
                History::new(Script::IDS).check(&moved, batches..=batches).unwrap();
            } else {
                assert!(last_write.is_err(), "a write to a store that is gone was acknowledged");
            }
        };
        // Until it has the lock, a handle may rightly open the new store.
        sweep(event, PATH, |action| action == Action::Lock, |fs| drop(on(fs).open(PATH)), work);
    }
}

fn assert_holds_two_batches(fs: &Simulated, path: &str) {
    let store = on(fs).read_only(true).open(path).unwrap();
    History::new(24).check(&store, 2..=2).unwrap();
    store.verify().unwrap();
}

#[test]
fn a_backup_copies_its_own_store_into_its_own_directory() {
    for event in [Event::Removed, Event::Emptied, Event::Moved] {
        for path in [PATH, "/data/backup"] {
            let work = |fs: &Simulated, has_happened: &dyn Fn() -> bool| {
                let outcome = on(fs).read_only(true).open(PATH).unwrap().backup("/data/backup");
                match (has_happened() && path != PATH, event) {
                    (false, _) => outcome.map(|()| assert_holds_two_batches(fs, "/data/backup")),
                    (true, Event::Moved) => outcome.map(|()| assert_holds_two_batches(fs, MOVED)),
                    (true, _) => Ok(()),
                }
                .unwrap();
            };
            sweep(
                event,
                path,
                |action| action == Action::Lock,
                |fs| make_store(fs, PATH, 24),
                work,
            );
        }
    }
}

#[test]
fn a_merge_changes_and_clears_up_only_the_destination_that_it_opened() {
    for event in [Event::Removed, Event::Emptied, Event::Moved] {
        let work = |fs: &Simulated, has_happened: &dyn Fn() -> bool| {
            let outcome = Merge::new(on(fs)).run("/data/merged", [PATH]);
            if has_happened() && event == Event::Moved {
                outcome.unwrap();
                assert_holds_two_batches(fs, MOVED);
            }
        };
        let prepare = |fs: &Simulated| make_store(fs, PATH, 24);
        sweep(event, "/data/merged", |action| action == Action::Lock, prepare, work);
    }
}
