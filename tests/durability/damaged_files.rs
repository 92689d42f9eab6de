//! Bytes flipped in, and cut from, every kind of file.

use std::fs;
use std::path::Path;

use drumlin::{Error, Matching, Options, Record, Result, SparseVector, Store, TextIndex, json};

use crate::child::under_memory_cap;
use crate::stored_formats::{MERGED, ROWS, copy_of_fixture, expected, files, id};

const KIND: &str = "text";

fn read_only(dir: &Path) -> Result<Store> {
    Options::new().read_only(true).threads(1).memtable_rows(64).open(dir)
}

/// Every read is right or names the file, and opening or verifying names it.
fn assert_noticed(dir: &Path, file: &Path, harm: &str) {
    let names_the_file = |error: Error| {
        assert!(error.to_string().contains(file.to_str().unwrap()), "{file:?}, {harm}: {error}");
    };
    let store = match read_only(dir) {
        Ok(store) => store,
        Err(error) => return names_the_file(error),
    };
    for row in 0..ROWS {
        store
            .get(id(KIND, row))
            .map_or_else(names_the_file, |found| assert_eq!(found, expected(KIND, row), "{harm}"));
    }
    for k in [1, 200] {
        for hit in store
            .search(&[1.0, 2.0, 3.0])
            .k(k)
            .ef(1)
            .run()
            .map_err(names_the_file)
            .unwrap_or_default()
        {
            let row = (0..ROWS).find(|&row| id(KIND, row) == hit.id).unwrap();
            assert_eq!(hit.metadata, expected(KIND, row).unwrap().metadata, "{harm}");
        }
    }
    names_the_file(store.verify().expect_err(&format!("{file:?}, {harm}")));
}

#[test]
fn every_flipped_byte_and_every_cut_is_noticed() {
    under_memory_cap(|| {
        let (dirs, mut rng) = ([KIND, MERGED].map(copy_of_fixture), fastrand::Rng::with_seed(1));
        let mut trials = 0;
        for file in dirs.iter().flat_map(|dir| files(dir.path())) {
            let dir = file.parent().unwrap();
            let good = fs::read(&file).unwrap();
            // Every byte of the small files and of both ends of a segment, and a sample between.
            let is_tried =
                |&at: &usize| good.len() < 4096 || at < 64 || at + 600 > good.len() || at % 53 == 0;
            for at in (0..good.len()).filter(is_tried) {
                let mut flipped = good.clone();
                flipped[at] ^= rng.u8(1..);
                for (bytes, harm) in [(&flipped[..], "flipped"), (&good[..at], "cut")] {
                    fs::write(&file, bytes).unwrap();
                    assert_noticed(dir, &file, &format!("{harm} at {at}"));
                    trials += 1;
                }
            }
            fs::remove_file(&file).unwrap();
            assert_noticed(dir, &file, "removed");
            fs::write(&file, good).unwrap();
        }
        println!("{trials} damaged files");
    });
}

fn segments(dir: &Path) -> Vec<std::path::PathBuf> {
    files(dir)
        .into_iter()
        .filter(|file| file.extension().is_some_and(|found| found == "segment"))
        .collect()
}

/// Harms a part of a segment that opening does not read.
fn harm(segment: &Path) {
    let mut bytes = fs::read(segment).unwrap();
    bytes[4200] ^= 1;
    fs::write(segment, bytes).unwrap();
}

#[test]
fn a_merge_refuses_to_copy_damage() {
    let dir = copy_of_fixture(KIND);
    Store::open(dir.path()).unwrap().close().unwrap();
    let largest =
        segments(dir.path()).into_iter().max_by_key(|file| file.metadata().unwrap().len()).unwrap();
    harm(&largest);
    let store = Options::new().auto_compact(false).open(dir.path()).unwrap();
    assert!(matches!(store.compact(), Err(Error::Damaged { path, .. }) if path == largest));
    assert!(matches!(store.verify(), Err(Error::Damaged { path, .. }) if path == largest));
}

#[test]
#[cfg_attr(windows, ignore = "Windows lets nobody replace a mapped file")]
fn verify_reports_each_damaged_file_even_after_it_was_read() {
    let dir = copy_of_fixture(KIND);
    let store = read_only(dir.path()).unwrap();
    store.verify().unwrap();
    for segment in segments(dir.path()) {
        // Under a new inode, since a mapped file must not change.
        let bytes = fs::read(&segment).unwrap();
        fs::remove_file(&segment).and_then(|()| fs::write(&segment, bytes)).unwrap();
        harm(&segment);
    }
    assert!(
        matches!(store.verify(), Err(Error::SeveralDamaged { findings, .. }) if findings.len() == 3)
    );
}

#[test]
fn a_file_put_in_the_place_of_another_is_noticed() {
    for extension in ["segment", "edits"] {
        let dir = copy_of_fixture(KIND);
        let alike: Vec<_> = files(dir.path())
            .into_iter()
            .filter(|file| file.extension().is_some_and(|found| found == extension))
            .collect();
        fs::copy(&alike[0], &alike[1]).unwrap();
        assert_noticed(dir.path(), &alike[1], "replaced");
    }
}

#[test]
fn damaged_neighbour_blocks_mislead_a_search_at_worst() {
    let (dir, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let rows = Vec::from_iter((0..5000).map(|_| [0; 20].map(|_| rng.f32())));
    let store = Options::new().dim(20).open(dir.path()).unwrap();
    store.upsert((0u64..).zip(&rows).map(|(id, row)| Record::new(id, *row))).unwrap();
    store.close().unwrap();
    let segment = segments(dir.path()).remove(0);
    let mut bytes = fs::read(&segment).unwrap();
    // They follow 128 bytes of edges for each row, and take 512.
    rng.fill(&mut bytes[200 * 5000..400 * 5000]);
    fs::write(&segment, bytes).unwrap();

    let store = read_only(dir.path()).unwrap();
    let found = store.search_batch(&rows).run().unwrap();
    assert!(found.iter().all(|hits| hits.len() == 10));
    assert!(matches!(store.verify(), Err(Error::Damaged { path, .. }) if path == segment));
}

#[test]
fn damage_to_postings_or_sparse_vectors_is_never_returned() {
    let dir = tempfile::tempdir().unwrap();
    let store = Options::new().dim(1).open(dir.path()).unwrap();
    store.index_text(TextIndex::new(["text"])).unwrap();
    let record = |id: u32| {
        let metadata = json!({"text": format!("all w{} w{id}", id % 7)});
        let sparse = SparseVector::from([(0, id as f32), (1 + id, 1.0)]);
        Record::new(u64::from(id), [1.0]).metadata(metadata).sparse(sparse)
    };
    store.upsert((0..300).map(record)).unwrap();
    let answers = |store: &Store| {
        let phrase = store.search_text("all w3").matching(Matching::Phrase).run()?;
        let sparse = store.search_sparse(&[(0, 1.0), (9, 500.0)].into()).run()?;
        Result::<_>::Ok((store.search_text("w299 all").run()?, phrase, sparse, store.get(5)?))
    };
    let expected = answers(&store).unwrap();
    store.close().unwrap();

    let segment = segments(dir.path()).remove(0);
    let good = fs::read(&segment).unwrap();
    // These sections come last.
    for at in (good.len() - 36_000..good.len()).step_by(41) {
        let mut bytes = good.clone();
        bytes[at] ^= 0x10;
        fs::write(&segment, bytes).unwrap();
        let outcome = read_only(dir.path()).and_then(|store| {
            assert_eq!(answers(&store)?, expected, "at {at}");
            store.verify()
        });
        assert!(matches!(outcome, Err(Error::Damaged { path, .. }) if path == segment), "at {at}");
    }
}
