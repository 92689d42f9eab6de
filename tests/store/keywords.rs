//! Searches by words and by sparse vector, against a plain scorer.

use std::collections::BTreeMap;

use drumlin::{
    Batch, Filter, Match, Matching, Metric, Options, Record, Snapshot, SparseVector, Store,
    TextIndex, json,
};
use fastrand::Rng;

use crate::support::{copy_of, create, options};

const VOCABULARY: u32 = 300;

#[derive(Clone)]
struct Row {
    words: Vec<u32>,
    sparse: Option<SparseVector>,
}

#[derive(Clone, Default)]
struct Model {
    live: BTreeMap<u64, Row>,
}

/// Low numbers are far commoner, as with real words.
fn word(rng: &mut Rng) -> u32 {
    (VOCABULARY as f32).powf(rng.f32()) as u32
}

fn words(rng: &mut Rng, most: usize) -> Vec<u32> {
    (0..rng.usize(..=most)).map(|_| word(rng)).collect()
}

fn text(words: &[u32]) -> String {
    words.iter().map(|word| format!("w{word} ")).collect()
}

/// Quarters add up exactly, and make many ties.
fn sparse(rng: &mut Rng, most: usize) -> SparseVector {
    let indices = words(rng, most).into_iter().map(|word| word.wrapping_mul(0x9e37_79b9));
    BTreeMap::from_iter(indices.map(|index| (index, rng.i32(-4..12) as f32 / 4.0))).into()
}

fn index() -> TextIndex {
    TextIndex::new(["text"]).language(None)
}

impl Model {
    fn write(&mut self, store: &Store, rng: &mut Rng, changes: usize) {
        let (mut batch, mut ids) = (Batch::new(), Vec::from_iter(0..12_000u64));
        rng.shuffle(&mut ids);
        for &id in &ids[..changes] {
            let new = words(rng, if id % 1000 == 0 { 400 } else { 12 });
            match (rng.u8(..8), self.live.get_mut(&id)) {
                (0, Some(_)) => {
                    batch.delete(id);
                    self.live.remove(&id);
                }
                (1, Some(_)) => drop(batch.update_metadata(id, json!({"seen": rng.u8(..)}))),
                (2, Some(row)) => {
                    batch.update_metadata(id, json!({"text": text(&new)}));
                    row.words = new;
                }
                _ => {
                    let sparse = rng.bool().then(|| sparse(rng, 10));
                    let metadata = json!({"text": text(&new), "third": id % 3});
                    batch.upsert(
                        Record::new(id, [rng.f32()]).metadata(metadata).sparse(sparse.clone()),
                    );
                    self.live.insert(id, Row { words: new, sparse });
                }
            }
        }
        store.write(&batch).unwrap();
    }

    fn matching(&self, query: &[u32], matching: Matching) -> Vec<u64> {
        let matches = |words: &[u32]| match matching {
            _ if query.is_empty() => false,
            Matching::Any => query.iter().any(|word| words.contains(word)),
            Matching::All => query.iter().all(|word| words.contains(word)),
            _ => words.windows(query.len()).any(|window| window == query),
        };
        self.live.iter().filter(|(_, row)| matches(&row.words)).map(|(&id, _)| id).collect()
    }

    fn bm25(&self, query: &[u32]) -> BTreeMap<u64, f64> {
        let texts = || self.live.values().map(|row| &row.words).filter(|words| !words.is_empty());
        let rows = texts().count() as f64;
        let mean = texts().map(Vec::len).sum::<usize>() as f64 / rows;
        let mut scores = BTreeMap::new();
        for word in query {
            let having = texts().filter(|words| words.contains(word)).count() as f64;
            let idf = (1.0 + (rows - having + 0.5) / (having + 0.5)).ln();
            for (&id, Row { words, .. }) in &self.live {
                let count = words.iter().filter(|&other| other == word).count() as f64;
                let norm = 1.2 * (0.25 + 0.75 * words.len() as f64 / mean);
                *scores.entry(id).or_insert(0.0) += idf * count * 2.2 / (count + norm);
            }
        }
        scores
    }

    fn by_dot_product(&self, query: &SparseVector) -> Vec<(u64, f32)> {
        let query = BTreeMap::from_iter(query.iter());
        let score = |(&id, row): (&u64, &Row)| {
            let products =
                row.sparse.as_ref()?.iter().filter_map(|(at, it)| Some(query.get(&at)? * it));
            Some((id, products.reduce(|a, b| a + b)? + 0.0))
        };
        let mut scores: Vec<_> = self.live.iter().filter_map(score).collect();
        scores.sort_by(|a, b| b.1.total_cmp(&a.1));
        scores
    }

    fn check(&self, snapshot: &Snapshot, rng: &mut Rng) {
        for matching in [Matching::Any, Matching::All, Matching::Phrase].repeat(3) {
            let query = words(rng, if matching == Matching::Any { 6 } else { 3 });
            let text = text(&query);
            let search = || snapshot.search_text(&text).matching(matching).without_metadata();
            let all = scores(search().k(usize::MAX).run().unwrap());
            let mut ids = Vec::from_iter(all.iter().map(|&(id, _)| id));
            ids.sort_unstable();
            assert_eq!(ids, self.matching(&query, matching), "{text} {matching:?}");
            assert!(all.is_sorted_by_key(|&(id, score)| (-score, id)));
            let expected = self.bm25(&query);
            assert!(
                all.iter().all(|(id, score)| (f64::from(*score) / expected[id] - 1.0).abs() < 1e-5)
            );
            check_first(&all, |k, filter| search().k(k).filter(filter).run().unwrap());

            let query = sparse(rng, 8);
            let search =
                |k, filter| snapshot.search_sparse(&query).k(k).filter(filter).run().unwrap();
            check_first(&self.by_dot_product(&query), search);
        }
        for (&id, row) in self.live.iter().step_by(97) {
            assert_eq!(snapshot.get(id).unwrap().unwrap().sparse, row.sparse);
        }
    }
}

fn scores(matches: Vec<Match>) -> Vec<(u64, f32)> {
    matches.iter().map(|found| (found.id.as_int().unwrap(), found.score)).collect()
}

fn check_first(all: &[(u64, f32)], search: impl Fn(usize, Option<Filter>) -> Vec<Match>) {
    for k in [0, 1, 10, 300] {
        assert_eq!(scores(search(k, None)), all[..k.min(all.len())]);
        let passing = all.iter().copied().filter(|(id, _)| id % 3 == 1).take(k);
        assert_eq!(scores(search(k, Some(Filter::field("third").eq(1)))), Vec::from_iter(passing));
    }
}

fn manual() -> Options {
    options(1, Metric::L2).auto_compact(false)
}

#[test]
fn the_best_rows_are_exact_through_deletes_updates_flushes_and_merges() {
    for (seed, steps) in (0..).zip(["iWwwfWwwfwcwsWc", "WfwWwiwwfsc", "swswiWfwfwxwiwc"]) {
        let (dir, store) = create(&manual());
        let (mut rng, mut model, mut is_indexed) = (Rng::with_seed(seed), Model::default(), false);
        let mut older: Option<(Snapshot, Model)> = None;
        for step in steps.chars() {
            match step {
                'W' => model.write(&store, &mut rng, 9000),
                'w' => model.write(&store, &mut rng, 300),
                's' => (0..40).for_each(|_| model.write(&store, &mut rng, 3)),
                'f' => store.flush().unwrap(),
                'c' => store.compact().unwrap(),
                'i' => store.index_text(index()).unwrap(),
                _ => store.index_text(TextIndex::new([""; 0])).unwrap(),
            }
            is_indexed = step == 'i' || (is_indexed && step != 'x');
            assert_eq!(store.search_text("w1").run().is_ok(), is_indexed);
            if is_indexed {
                let snapshot = store.snapshot().unwrap();
                model.check(&snapshot, &mut rng);
                older.inspect(|(snapshot, model)| model.check(snapshot, &mut rng));
                older = Some((snapshot, model.clone()));
            }
        }
        store.verify().unwrap();
        model.write(&store, &mut rng, 300);
        let (killed, backup, merged) =
            (copy_of(dir.path()), dir.path().join("b"), dir.path().join("m"));
        store.backup(&backup).unwrap();
        drumlin::merge(&merged, [&backup]).unwrap();
        for path in [killed.path(), &backup, &merged] {
            let copy = Options::new().read_only(true).open(path).unwrap();
            model.check(&copy.snapshot().unwrap(), &mut rng);
            copy.verify().unwrap();
        }
    }
}

#[test]
fn scores_depend_neither_on_the_division_into_parts_nor_on_what_comes_after_a_snapshot() {
    let mut rng = Rng::with_seed(0);
    let record = |id| Record::new(id, [1.0]).metadata(json!({"text": text(&words(&mut rng, 12))}));
    let records: Vec<_> = (0..3000u64).map(record).collect();
    let search =
        |snapshot: &Snapshot| scores(snapshot.search_text("w1 w7 w40").k(50).run().unwrap());
    let (_dir, store) = create(&manual());
    store.index_text(index()).unwrap();
    for part in records[..2000].chunks(700) {
        store.flush().unwrap();
        store.upsert(part.to_vec()).unwrap();
    }
    store.update_metadata((0..2000u64).step_by(3).map(|id| (id, json!({"seen": 1})))).unwrap();
    let divided = store.snapshot().unwrap();
    store.upsert(records[2000..].to_vec()).unwrap();
    let later = search(&store.snapshot().unwrap());

    let (_dir, whole) = create(&manual());
    whole.upsert(records[..2000].to_vec()).unwrap();
    whole.compact().unwrap();
    whole.index_text(index()).unwrap();
    assert_eq!(search(&divided), search(&whole.snapshot().unwrap()));
    assert_ne!(search(&divided), later);
}

#[test]
fn a_row_that_came_and_went_between_two_searches_changes_no_score() {
    let (_dir, store) = create(&manual());
    store.index_text(index()).unwrap();
    let record = |id: u64| Record::new(id, [1.0]).metadata(json!({"text": "ice"}));
    store.upsert((0..10).map(record)).unwrap();
    let before = scores(store.search_text("ice").run().unwrap());
    store.upsert([record(10)]).unwrap();
    store.delete([10]).unwrap();
    assert_eq!(scores(store.search_text("ice").run().unwrap()), before);
}

#[test]
fn shared_handles_see_each_others_index_and_sparse_vectors() {
    let (dir, first) = create(&manual().shared(true));
    let second = manual().shared(true).open(dir.path()).unwrap();
    let reader = Options::new().shared(true).read_only(true).open(dir.path()).unwrap();
    let (mut rng, mut model) = (Rng::with_seed(0), Model::default());
    model.write(&first, &mut rng, 2000);
    first.flush().unwrap();
    second.index_text(index()).unwrap();
    for writer in [&first, &second, &first] {
        model.write(writer, &mut rng, 2000);
        for store in [&first, &second, &reader] {
            model.check(&store.snapshot().unwrap(), &mut rng);
        }
        second.flush().unwrap();
    }
}

#[test]
fn a_patch_in_the_batch_that_writes_a_row_keeps_its_sparse_vector() {
    let (_dir, store) = create(&manual());
    let (mut batch, weights) = (Batch::new(), SparseVector::from([(0, 0.0)]));
    batch.upsert(Record::new(1, [1.0]).sparse(weights.clone())).update_metadata(1, json!({"a": 1}));
    store.write(&batch).unwrap();
    let expected = Record::new(1, [1.0]).metadata(json!({"a": 1})).sparse(weights);
    assert_eq!(store.get(1).unwrap(), Some(expected));
}

#[test]
fn a_replaced_text_counts_once_however_often_other_fields_are_patched() {
    let (_dir, store) = create(&manual());
    store.index_text(index()).unwrap();
    store
        .upsert((0..9u64).map(|id| Record::new(id, [1.0]).metadata(json!({"text": "a"}))))
        .unwrap();
    let patch = |patch| store.update_metadata([(0, patch)]).unwrap();
    let search = |text| scores(store.search_text(text).k(1).run().unwrap());
    patch(json!({"text": "b"}));
    let before = search("b");
    (0..50).for_each(|views| patch(json!({"views": views})));
    assert_eq!(search("b"), before);

    for (text, is_first) in [("c", false), ("b", true), ("a", false), ("b", true), ("", false)] {
        patch(json!({"text": text}));
        patch(json!({"views": text}));
        assert_eq!(store.search_text("b").run().unwrap().len(), usize::from(is_first), "{text}");
    }
}

#[test]
#[cfg(unix)]
fn a_reader_of_the_manifest_from_before_sparse_vectors_sees_none() {
    for is_shared in [false, true] {
        let (dir, store) = create(&manual().shared(is_shared));
        store.upsert([Record::new(1, [1.0])]).unwrap();
        // The links keep the old manifest, and follow the log as it grows.
        let earlier = tempfile::tempdir().unwrap();
        for path in std::fs::read_dir(dir.path()).unwrap().map(|file| file.unwrap().path()) {
            if path.ends_with("MANIFEST") || path.extension().is_some_and(|kind| kind == "wal") {
                std::fs::hard_link(&path, earlier.path().join(path.file_name().unwrap())).unwrap();
            }
        }
        store.upsert([Record::new(2, [1.0]).sparse(SparseVector::from([(0, 1.0)]))]).unwrap();
        let reader = Options::new().read_only(true).open(earlier.path()).unwrap();
        assert!(reader.get(1).unwrap().is_some() && reader.get(2).unwrap().is_none());
    }
}

#[test]
fn every_thread_that_asks_for_an_index_finds_it_when_its_call_returns() {
    for _ in 0..20 {
        let (_dir, store) = create(&manual());
        let index_and_search = || {
            store.index_text(index()).unwrap();
            store.search_text("a").run().unwrap();
        };
        std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(index_and_search))));
    }
}
