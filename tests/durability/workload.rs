//! An endless, repeatable stream of batches, and what a store holds after any number of them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use drumlin::{
    Batch, Durability, Error, Id, Match, Metric, Options, Record, Result, Snapshot, Store,
    TextIndex, json,
};

use crate::disk::Disk;
use crate::simulated::{Action, Simulated, Verdict, has_extension};

pub const PATH: &str = "/data/store";
const DIM: usize = 4;
/// Each writer of a shared store has this many ids to itself.
const IDS_OF_A_WRITER: u64 = 1 << 20;

/// The batches before this one leave the store in the first version of the format.
const FIRST_SPARSE: u64 = 6;

fn word(number: u64) -> &'static str {
    if number.is_multiple_of(2) { "even" } else { "odd" }
}

pub fn options() -> Options {
    Options::new().dim(DIM).metric(Metric::L2)
}

pub fn on(fs: &Simulated) -> Options {
    options().fs(Arc::new(fs.clone())).threads(1).auto_compact(false).memtable_rows(64)
}

/// The batches upsert, patch and delete among `ids` ids, and the contents follow them.
pub struct History {
    /// The first id. Every batch rewrites its record with the batch's own number.
    counter: u64,
    ids: u64,
    is_alone: bool,
    pub batches: u64,
    records: BTreeMap<Id, Record>,
}

impl History {
    pub fn new(ids: u64) -> Self {
        Self { is_alone: true, ..Self::of_writer(0, ids) }
    }

    /// The history of one of several writers, which knows nothing of the others' records.
    pub fn of_writer(writer: u64, ids: u64) -> Self {
        let counter = writer * IDS_OF_A_WRITER;
        Self { counter, ids, is_alone: false, batches: 0, records: BTreeMap::new() }
    }

    pub fn next_batch(&mut self) -> Batch<'static> {
        self.batches += 1;
        let (mut rng, mut batch) = (fastrand::Rng::with_seed(self.batches), Batch::new());
        for change in 0..self.ids.min(160) / 4 {
            let id = self.counter + if change == 0 { 0 } else { rng.u64(1..self.ids) };
            if change % 4 == 3 {
                batch.delete(id);
                self.records.remove(&id.into());
            } else if let Some(record) =
                self.records.get_mut(&id.into()).filter(|_| change % 4 == 2)
            {
                batch.update_metadata(
                    id,
                    json!({"patched": self.batches, "text": word(self.batches)}),
                );
                record.metadata.as_mut().unwrap()["patched"] = self.batches.into();
                record.metadata.as_mut().unwrap()["text"] = word(self.batches).into();
            } else {
                let record = Record::new(id, [0; DIM].map(|_| rng.f32()))
                    .metadata(json!({"batch": self.batches, "text": word(id)}))
                    .sparse(
                        (self.batches >= FIRST_SPARSE && id.is_multiple_of(2))
                            .then(|| [(7, id as f32)].into()),
                    );
                batch.upsert(record.clone());
                self.records.insert(id.into(), record);
            }
        }
        batch
    }

    pub fn skip_to(&mut self, batches: u64) {
        if batches < self.batches {
            self.batches = 0;
            self.records.clear();
        }
        (self.batches..batches).for_each(|_| drop(self.next_batch()));
    }

    /// Checks that the store holds exactly the first n batches, for an n in `allowed`.
    pub fn check(&mut self, store: &Store, allowed: RangeInclusive<u64>) -> Result<u64, String> {
        let text = |error: drumlin::Error| error.to_string();
        let snapshot = store.snapshot().map_err(text)?;
        let counter = snapshot.get(self.counter).map_err(text)?;
        let batches =
            counter.map_or(0, |record| record.metadata.unwrap()["batch"].as_u64().unwrap());
        if !allowed.contains(&batches) {
            return Err(format!("it holds {batches} batches, not {allowed:?}"));
        }
        self.skip_to(batches);
        let mut hits = snapshot.search(&[0.5; DIM]).k(usize::MAX).run().map_err(text)?;
        let (all, own) = (hits.len(), self.counter..self.counter + IDS_OF_A_WRITER);
        hits.retain(|hit| self.is_alone || own.contains(&hit.id.as_int().unwrap()));
        let held = hits.into_iter().map(|hit| Ok((hit.id.clone(), snapshot.get(hit.id)?.unwrap())));
        if held.collect::<Result<BTreeMap<_, _>>>().map_err(text)? != self.records
            || snapshot.len() != all
        {
            return Err(format!("it does not hold what {batches} batches leave"));
        }
        self.check_postings(&snapshot).map(|()| batches)
    }

    /// Sparse vectors find their records, and so do words if there is a text index at all.
    fn check_postings(&self, snapshot: &Snapshot) -> Result<(), String> {
        let compare = |found: Result<Vec<Match>>, is_expected: fn(&Record) -> bool| {
            let own = |id: &Id| self.records.contains_key(id) || self.is_alone;
            let found = found.map_err(|error| error.to_string())?.into_iter().map(|it| it.id);
            let expected = self.records.values().filter(|&it| is_expected(it)).map(|it| &it.id);
            let is_right = found.filter(own).collect::<BTreeSet<_>>().iter().eq(expected);
            is_right.then_some(()).ok_or("its postings are not those of its records".to_owned())
        };
        let by_weight = snapshot.search_sparse(&[(7, 1.0)].into()).k(usize::MAX).run();
        compare(by_weight, |record| record.sparse.is_some())?;
        match snapshot.search_text("even").k(usize::MAX).run() {
            Err(Error::InvalidInput { .. }) => Ok(()),
            found => compare(found, |record| record.metadata.as_ref().unwrap()["text"] == "even"),
        }
    }
}

/// How far the script has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub started: u64,
    pub acknowledged: u64,
    /// The batches that were promised to survive power loss.
    pub durable: u64,
}

/// Writes, flushes, merges and a reopening, with writes in the middle of flushes and merges.
#[derive(Clone)]
pub struct Script {
    pub durability: Durability,
    /// Whether its memtable is so small that flushes and merges write merged graphs.
    pub folds: bool,
    pub progress: Arc<Mutex<Progress>>,
}

impl Script {
    pub const IDS: u64 = 24;

    pub fn new(durability: Durability) -> Self {
        Self { durability, folds: false, progress: Arc::default() }
    }

    pub fn folding(durability: Durability) -> Self {
        Self { folds: true, ..Self::new(durability) }
    }

    fn options(&self, fs: &Simulated) -> Options {
        let options = on(fs).durability(self.durability);
        if self.folds { options.memtable_rows(14) } else { options }
    }

    pub fn progress(&self) -> Progress {
        *self.progress.lock().unwrap()
    }

    /// Runs until the first error, and shows the store to `on_error`.
    pub fn run(&self, fs: &Simulated, on_error: impl Fn(&Store)) -> Result<()> {
        // The first of the folding sessions merges when it is asked to, and the second opens a graph.
        let sessions =
            if self.folds { ["wwwwfwfS", "cwowFwfwCw"] } else { ["wwfwwFwfwC", "wIwfwcw"] };
        for steps in sessions {
            let store = self.options(fs).auto_compact(steps.contains('o')).open(PATH)?;
            self.run_steps(fs, &store, steps).inspect_err(|_| on_error(&store))?;
            store.close()?;
            self.promise(self.progress().acknowledged);
        }
        Ok(())
    }

    /// The same through two shared handles, which take the steps in turn.
    pub fn run_shared(&self, fs: &Simulated) -> Result<()> {
        let sessions = if self.folds { ["wwwwfwfS", "wFswC"] } else { ["wwwFwwfwC", "wIwfwcw"] };
        for steps in sessions {
            let open = || self.options(fs).shared(true).open(PATH);
            let stores = [open()?, open()?];
            self.run_steps_in_turn(fs, &stores, steps)?;
            stores.into_iter().try_for_each(Store::close)?;
            self.promise(self.progress().acknowledged);
        }
        Ok(())
    }

    /// A step writes, flushes, settles, waits for an open graph, indexes the text or compacts. In
    /// upper case, a batch is written in the middle of it.
    pub fn run_steps(&self, fs: &Simulated, store: &Store, steps: &str) -> Result<()> {
        self.run_steps_in_turn(fs, std::slice::from_ref(store), steps)
    }

    pub fn run_steps_in_turn(&self, fs: &Simulated, stores: &[Store], steps: &str) -> Result<()> {
        let meanwhile = Arc::new(Mutex::new(None::<Store>));
        let (script, pending) = (self.clone(), meanwhile.clone());
        fs.observe(move |_, action, path| {
            let is_output = has_extension(path, "segment") || has_extension(path, "edges");
            if action == Action::Create && is_output {
                let store = pending.lock().unwrap().take();
                // A failure halts the store, so the step that this interrupts will report it.
                store.inspect(|store| drop(script.write(store)));
            }
            Verdict::Proceed
        });
        for (at, step) in steps.chars().enumerate() {
            let [store, next] = [at, at + 1].map(|at| &stores[at % stores.len()]);
            *meanwhile.lock().unwrap() = step.is_uppercase().then(|| next.clone());
            let before = self.progress().acknowledged;
            let done = match step {
                'w' => self.write(store),
                'f' | 'F' => store.flush().map(|()| self.promise(before)),
                's' | 'S' => store.wait_for_compaction(),
                'o' => wait_for_open_graph(store),
                'I' => store.index_text(TextIndex::new(["text"])),
                _ => store.compact().map(|()| self.promise(before)),
            };
            meanwhile.lock().unwrap().take();
            done?;
        }
        Ok(())
    }

    pub fn write(&self, store: &Store) -> Result<()> {
        let mut history = History::new(Self::IDS);
        history.skip_to(self.progress().acknowledged);
        let batch = history.next_batch();
        self.progress.lock().unwrap().started = history.batches;
        store.write(&batch)?;
        self.progress.lock().unwrap().acknowledged = history.batches;
        if self.durability == Durability::Sync {
            self.promise(history.batches);
        }
        Ok(())
    }

    pub fn promise(&self, batches: u64) {
        let mut progress = self.progress.lock().unwrap();
        progress.durable = progress.durable.max(batches);
    }
}

pub fn wait_for_open_graph(store: &Store) -> Result<()> {
    let start = Instant::now();
    while !store.has_open_graph() && !store.stats().is_ok_and(|it| it.failure.is_some()) {
        assert!(start.elapsed() < Duration::from_secs(60), "no graph was opened");
        std::thread::sleep(Duration::from_millis(1));
    }
    Ok(())
}

/// Reopens the store, and checks that it is sound and holds a number of batches in `allowed`.
pub fn reopen(options: Options, allowed: RangeInclusive<u64>) -> Result<u64, String> {
    let store = options.open(PATH).map_err(|error| error.to_string())?;
    let batches = History::new(Script::IDS).check(&store, allowed)?;
    store.verify().and_then(|()| store.close()).map_err(|error| error.to_string())?;
    Ok(batches)
}

/// The same for the disk that a crash left.
pub fn recover(disk: Disk, allowed: RangeInclusive<u64>) -> Result<u64, String> {
    recover_as(false, disk, allowed)
}

/// Many crashes leave the very same files, so what those were found to hold is remembered.
pub fn recover_as(
    is_shared: bool,
    disk: Disk,
    allowed: RangeInclusive<u64>,
) -> Result<u64, String> {
    static HELD: Mutex<BTreeMap<(bool, u64), u64>> = Mutex::new(BTreeMap::new());
    let key = (is_shared, disk.fingerprint());
    if let Some(&batches) = HELD.lock().unwrap().get(&key).filter(|it| allowed.contains(it)) {
        return Ok(batches);
    }
    let batches = reopen(on(&Simulated::new(disk)).shared(is_shared), allowed)?;
    HELD.lock().unwrap().insert(key, batches);
    Ok(batches)
}
