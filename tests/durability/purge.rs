//! What a purge leaves in the raw bytes of a store's files, with a crash at any point or none.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use drumlin::{Options, Record, SparseVector, Store, TextIndex, Vector, VectorField, json};

use crate::disk::{Crash, Disk};
use crate::simulated::{Action, Simulated, Verdict, has_extension};
use crate::workload::PATH;

/// It shares no prefix with another word, so a dictionary of postings has it whole.
const WORD: &str = "zqsecret";
const NUMBER: f32 = 7654.321;

fn options(fs: &Simulated) -> Options {
    Options::new().fs(Arc::new(fs.clone())).threads(1).memtable_rows(40).auto_compact(false)
}

fn plain(id: usize) -> Record {
    let vector = [17, 13, 11, 7].map(|period| 1.0 + (id % period) as f32);
    Record::new(format!("row {id}"), vector).metadata(json!({"text": "ice", "n": id}))
}

fn secret(id: &str) -> Record {
    Record::new(id, [NUMBER; 4])
        .with_vector("tokens", Vector::matrix([[NUMBER, 1.0]; 2]))
        .sparse(SparseVector::from([(7, NUMBER)]))
        .metadata(json!({"text": WORD, "tags": [WORD], WORD: 1}))
}

fn with_secrets(fs: &Simulated, folder: &str) -> Vec<PathBuf> {
    let has_one = |bytes: &[u8]| {
        [WORD.as_bytes(), &NUMBER.to_le_bytes()]
            .iter()
            .any(|it| bytes.windows(it.len()).any(|part| part == *it))
    };
    fs.files_in(folder).into_iter().filter(|(_, bytes)| has_one(bytes)).map(|it| it.0).collect()
}

/// Leaves what has gone in segments, in an overlay and in the log.
fn fill(store: &Store) {
    store.add_vector("tokens", VectorField::new(2).multi(true)).unwrap();
    store.index_text(TextIndex::new(["text"])).unwrap();
    let secrets = ["zqsecret deleted", "replaced", "zqsecret expired"].map(secret);
    store.upsert((0..20).map(plain).chain(secrets)).unwrap();
    store.flush().unwrap();
    store.upsert((20..40).map(plain)).and(store.flush()).unwrap();
    store.update_metadata([("row 21", json!({"text": WORD}))]).and(store.flush()).unwrap();
    store.upsert((40..45).map(plain).chain([secret("zqsecret logged")])).unwrap();
    store
        .update_metadata([
            ("row 21", json!({"text": null})),
            ("zqsecret expired", json!({"until": 1})),
        ])
        .unwrap();
    store.delete(["zqsecret deleted", "zqsecret logged"]).unwrap();
    store.upsert([Record::new("replaced", [1.0; 4])]).and(store.expire_by("until")).unwrap();
}

fn contents(store: &Store) -> BTreeSet<String> {
    store.scan(None).unwrap().map(|record| format!("{:?}", record.unwrap())).collect()
}

fn sweep(is_shared: bool) {
    let fs = Simulated::new(Disk::default());
    let open = || options(&fs).dim(4).shared(is_shared).open(PATH).unwrap();
    let (writer, other) = (open(), is_shared.then(open));
    fill(&writer);
    let (expected, found) = (contents(&writer), with_secrets(&fs, PATH));
    assert_eq!(expected.len(), 46);
    for kind in ["segment", "edits", "wal"] {
        assert!(found.iter().any(|path| has_extension(path, kind)), "{kind}: {found:?}");
    }

    let moments = Arc::new(Mutex::new(Vec::new()));
    let recorded = moments.clone();
    fs.observe(move |fs, action, _| {
        recorded.lock().unwrap().extend((action != Action::Read).then(|| fs.disk().clone()));
        Verdict::Proceed
    });
    other.as_ref().unwrap_or(&writer).purge().unwrap();
    fs.stop_observing();
    writer.backup("/copy").unwrap();
    let after_power_loss = Simulated::new(fs.disk().after(Crash::DropAll));
    for (fs, folder) in [(&fs, PATH), (&fs, "/copy"), (&after_power_loss, PATH)] {
        assert_eq!(with_secrets(fs, folder), [] as [&Path; 0]);
    }
    assert_eq!(contents(&writer), expected);

    let moments = std::mem::take(&mut *moments.lock().unwrap());
    assert!(moments.len() > 30);
    for (at, disk) in (0..).zip(moments) {
        for crash in [Crash::Kill, Crash::DropAll, Crash::KeepNames, Crash::Random(at)] {
            let (fs, place) =
                (Simulated::new(disk.after(crash)), format!("{crash:?} before operation {at}"));
            let store = options(&fs).open(PATH).expect(&place);
            store.purge().and_then(|()| store.verify()).expect(&place);
            assert_eq!(with_secrets(&fs, PATH), [] as [&Path; 0], "{place}");
            assert_eq!(contents(&store), expected, "{place}");
        }
    }
}

#[test]
fn nothing_that_has_gone_is_left_and_a_crash_loses_nothing() {
    sweep(false);
}

#[test]
fn so_it_is_when_another_shared_writer_purges() {
    sweep(true);
}

#[test]
fn only_the_files_that_hold_something_are_written_again() {
    let fs = Simulated::new(Disk::default());
    let store = options(&fs).dim(4).open(PATH).unwrap();
    for first in [0, 100, 200] {
        store.upsert((first..first + 100).map(plain)).and(store.flush()).unwrap();
        store.wait_for_compaction().unwrap();
    }
    store.upsert([plain(300)]).unwrap();
    let names = || BTreeSet::from_iter(fs.files_in(PATH).into_iter().map(|it| it.0));
    let segments =
        || BTreeSet::from_iter(names().into_iter().filter(|it| has_extension(it, "segment")));
    let (all, before) = (names(), segments());
    assert!(before.len() > 1 && all.iter().any(|it| has_extension(it, "edges")), "{all:?}");
    store.purge().unwrap();
    assert_eq!(names(), all);

    store.delete(["row 250"]).and(store.purge()).and(store.verify()).unwrap();
    assert_eq!(before.difference(&segments()).count(), 1);
    let holds_it = |(_, bytes): &(_, Vec<u8>)| bytes.windows(7).any(|it| it == b"row 250");
    assert!(!fs.files_in(PATH).iter().any(holds_it));
    assert_eq!(store.search(&plain(251).vector).k(1).run().unwrap()[0].id, "row 251".into());
}
