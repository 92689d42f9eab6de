//! Crashes, failures and damage, at every point of histories in which shared writers come and go.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use drumlin::{Durability, Error, Options, Result, Store};

use crate::disk::{Crash, Disk};
use crate::failing_disk::fail_at;
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::{History, PATH, Script, on, recover, recover_as};

const DURABILITIES: [Durability; 2] = [Durability::Sync, Durability::Buffered];

/// Three places for a shared handle, and the script that they write between them.
struct Handles {
    fs: Simulated,
    script: Script,
    options: Options,
    /// Each with the last batch that it wrote.
    places: [Option<(Store, u64)>; 3],
}

impl Handles {
    fn new(durability: Durability) -> Self {
        let (fs, script) = (Simulated::new(Disk::default()), Script::new(durability));
        let options = on(&fs).durability(durability).shared(true);
        Self { fs, script, options, places: Default::default() }
    }

    fn stores(&self) -> impl Iterator<Item = &Store> {
        self.places.iter().flatten().map(|(store, _)| store)
    }

    /// Takes random steps, each at a random place, which is opened first if need be. Besides the
    /// script's own steps, `o` does no more than that, and `x` closes the handle.
    fn run(&mut self, seed: u64, steps: usize, after_step: impl Fn(&Self)) -> Result<()> {
        let mut rng = fastrand::Rng::with_seed(seed);
        for _ in 0..steps {
            let (at, step) =
                (rng.usize(..3), char::from(*rng.choice(b"wwwwwwooxxxfFcCI").unwrap()));
            if self.places[at].is_none() {
                self.places[at] = Some((self.options.open(PATH)?, 0));
            }
            let other = (1..=3).map(|ahead| (at + ahead) % 3).find(|&at| self.places[at].is_some());
            let writer = if step == 'w' { at } else { other.unwrap() };
            let stores = [at, writer].map(|at| self.places[at].clone().unwrap().0);
            let before = self.script.progress().acknowledged;
            if step.is_uppercase() {
                // Its batch is written on the flush's own thread, and so must not wait for room.
                stores[0].wait_for_compaction()?;
            }
            match step {
                'o' => {}
                'x' => {
                    let (store, written) = self.places[at].take().unwrap();
                    store.close().map(|()| self.script.promise(written))?;
                }
                _ => self.script.run_steps_in_turn(&self.fs, &stores, &step.to_string())?,
            }
            let acknowledged = self.script.progress().acknowledged;
            if acknowledged > before {
                self.places[writer].as_mut().unwrap().1 = acknowledged;
            }
            after_step(self);
        }
        Ok(())
    }
}

#[test]
fn every_acknowledged_batch_survives_a_crash_at_any_operation() {
    for (seed, durability) in (0..4).zip(DURABILITIES.into_iter().cycle()) {
        let (mut handles, moments) = (Handles::new(durability), Arc::new(Mutex::new(Vec::new())));
        let (recorded, script) = (moments.clone(), handles.script.clone());
        handles.fs.observe(move |fs, action, _| {
            if !matches!(action, Action::Read | Action::Lock) {
                let disk = fs.disk();
                recorded.lock().unwrap().push((disk.clone(), script.progress()));
            }
            Verdict::Proceed
        });
        handles.run(seed, 30, |_| {}).unwrap();
        drop(handles);
        let moments = moments.lock().unwrap();
        for (at, (disk, progress)) in (0..).zip(moments.iter()) {
            for crash in [Crash::Kill, Crash::DropAll, Crash::KeepLastName, Crash::Random(at)] {
                let is_kill = matches!(crash, Crash::Kill);
                let least = if is_kill { progress.acknowledged } else { progress.durable };
                recover_as(at % 2 == 0, disk.after(crash), least..=progress.started)
                    .unwrap_or_else(|loss| {
                        panic!("seed {seed}, {crash:?} before operation {at}: {loss}")
                    });
            }
        }
        println!("{durability:?}: {} crashes at {} operations", 4 * moments.len(), moments.len());
    }
}

#[test]
fn after_a_failure_at_any_operation_every_handle_resumes_and_nothing_is_lost() {
    for (seed, durability) in (5..).zip(DURABILITIES) {
        let operations = (0..).find(|&first| {
            let mut handles = Handles::new(durability);
            let count = fail_at(&handles.fs, first, ErrorKind::Other);
            let _ = handles.run(seed, 14, |_| {});
            handles.fs.stop_observing();
            let (progress, mut history) = (handles.script.progress(), History::new(Script::IDS));
            let fail = |loss| panic!("{durability:?}, at {first}: {loss}");
            let crashed = |crash| handles.fs.disk().after(crash);
            recover(crashed(Crash::Kill), progress.acknowledged..=progress.started)
                .unwrap_or_else(fail);
            recover(crashed(Crash::DropAll), progress.durable..=progress.started)
                .unwrap_or_else(fail);

            let newcomer = handles.options.open(PATH).unwrap();
            let (mut least, mut most) = (progress.acknowledged, progress.started);
            for store in handles.stores().chain([&newcomer]) {
                // A handle hears of another's failed sync only in its next turn.
                let settled = store.delete([u64::MAX]).map(drop);
                settled.or_else(|_| store.resume()).unwrap();
                least = history.check(store, least..=most).unwrap_or_else(fail) + 1;
                store.write(&history.next_batch()).unwrap();
                most = least;
            }
            newcomer.flush().unwrap();
            recover(crashed(Crash::DropAll), least..=least).unwrap_or_else(fail);
            count.load(Ordering::Relaxed) <= first
        });
        println!("{durability:?}: {} operations", operations.unwrap());
    }
}

/// A byte of every batch in a log.
fn batches_in(log: &[u8]) -> Vec<usize> {
    let next =
        |&at: &usize| Some(at + 12 + u64::from_le_bytes(*log.get(at..)?.first_chunk()?) as usize);
    std::iter::successors(Some(36), next)
        .take_while(|&at| at < log.len())
        .map(|at| at + 9)
        .collect()
}

#[test]
fn damage_to_any_durable_batch_or_file_is_reported_whichever_handles_have_come_and_gone() {
    let trials = AtomicUsize::new(0);
    let damage_each = |handles: &Handles| {
        let (fs, progress) =
            (Simulated::new(handles.fs.disk().after(Crash::Kill)), handles.script.progress());
        let files = fs.files_in(PATH);
        let manifest = files.iter().find(|(path, _)| path.ends_with("MANIFEST")).unwrap();
        let manifest = String::from_utf8_lossy(&manifest.1);
        let mut places = Vec::<(PathBuf, usize)>::new();
        for (path, bytes) in &files {
            // A flush in the background may have files that are not the store's yet.
            let number = path.file_stem().unwrap().to_str().unwrap().trim_start_matches('0');
            let is_named = |key| {
                [',', '}'].iter().any(|end| manifest.contains(&format!("\"{key}\":{number}{end}")))
            };
            if has_extension(path, "wal") && is_named("number") {
                places.extend(batches_in(bytes).into_iter().map(|at| (path.clone(), at)));
            }
            if (has_extension(path, "segment") && is_named("number")) || is_named("edits") {
                places.insert(0, (path.clone(), bytes.len() / 2));
            }
        }
        // The newest batches of a buffered store were not promised.
        for _ in progress.durable..progress.acknowledged {
            places.pop_if(|(path, _)| has_extension(path, "wal"));
        }
        for (at, (path, offset)) in places.into_iter().enumerate() {
            let fs = Simulated::new(fs.disk().clone());
            fs.disk().flip(&path, offset);
            let found = on(&fs)
                .shared(at % 2 == 0)
                .read_only(at % 3 == 0)
                .open(PATH)
                .and_then(|it| it.verify());
            assert!(
                matches!(&found, Err(Error::Damaged { path: named, .. }) if named.ends_with(&path)),
                "{path:?} at {offset}: {found:?}"
            );
            trials.fetch_add(1, Ordering::Relaxed);
        }
    };
    for (seed, durability) in (0..16).zip(DURABILITIES.into_iter().cycle()) {
        Handles::new(durability).run(seed, 40, damage_each).unwrap();
    }
    println!("{trials:?} damaged files");
    assert!(trials.into_inner() > 1000);
}

#[test]
fn a_store_that_is_left_alone_settles_and_then_writes_nothing() {
    /// Longer than any pause after which the store starts a job.
    const SILENCE: Duration = Duration::from_secs(3);
    let leave_alone = |seed, durability| {
        let mut handles = Handles::new(durability);
        handles.options = handles.options.auto_compact(true);
        handles.run(seed, 40, |_| {}).unwrap();
        let (start, last) = (Instant::now(), handles.options.open(PATH).unwrap());
        last.flush().unwrap();
        let ids = last.scan(None).unwrap().map(|record| record.unwrap().id);
        last.update_metadata(ids.map(|id| (id, drumlin::json!({"seen": true})))).unwrap();

        let changes = Arc::new(AtomicUsize::new(0));
        let counted = changes.clone();
        handles.fs.observe(move |_, action, _| {
            counted.fetch_add(
                usize::from(!matches!(action, Action::Read | Action::Lock)),
                Ordering::Relaxed,
            );
            Verdict::Proceed
        });
        loop {
            assert!(start.elapsed() < Duration::from_secs(120), "seed {seed} never settles");
            let is_settled = handles
                .stores()
                .chain([&last])
                .all(|it| it.stats().unwrap().next_compaction.is_none());
            changes.store(0, Ordering::Relaxed);
            std::thread::sleep(SILENCE);
            if is_settled && changes.load(Ordering::Relaxed) == 0 {
                break;
            }
        }
    };
    std::thread::scope(|scope| {
        for (seed, durability) in (0..8).zip(DURABILITIES.into_iter().cycle()) {
            scope.spawn(move || leave_alone(seed, durability));
        }
    });
}
