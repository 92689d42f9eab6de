//! What vector fields promise besides holding the right values: their refusals, their files, and the
//! searches that use them.

use std::collections::BTreeSet;
use std::path::Path;

use drumlin::unstable::distances_on_this_thread;
use drumlin::{
    Batch, Error, Filter, Hit, Metric, Options, Precision, Record, Store, TextIndex, Vector,
    VectorField, json,
};
use fastrand::Rng;

use crate::support::{
    create, file_names, ids, normal, options, recall_of, records, vectors, wait_until,
};

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: drumlin::Result<T>, message: &str) {
    let error = outcome.unwrap_err();
    assert!(matches!(error, Error::InvalidInput { .. }), "{error}");
    assert!(error.to_string().contains(message), "{error}");
}

fn segments(dir: &Path) -> BTreeSet<String> {
    file_names(dir).into_iter().filter(|name| name.ends_with(".segment")).collect()
}

fn fill(store: &Store, field: &str, rows: &[Vec<f32>]) {
    store
        .update_vectors(field, (0u64..).zip(rows).map(|(id, row)| (id, Some(row.into()))))
        .unwrap();
}

#[test]
fn a_refusal_names_the_field_and_the_row_and_nothing_is_written() {
    let (_dir, store) = create(&options(2, Metric::L2));
    store.add_vector("tokens", VectorField::new(2).multi(true)).unwrap();
    store.add_vector("hash", VectorField::new(16).metric(Metric::Hamming)).unwrap();
    let ragged = Vector::matrix([vec![1.0, 2.0], vec![1.0]]);
    for (field, value, message) in [
        ("absent", [1.0].into(), "the store has no vector field \"absent\", only \"vector\", "),
        ("vector", [1.0].into(), "the vector field \"vector\": the vector has 1 values"),
        (
            "vector",
            Vector::bits(vec![1]),
            "the vector field \"vector\": a vector under l2 must be floats",
        ),
        (
            "vector",
            Vector::matrix([[1.0, 2.0]]),
            "the vector field \"vector\": it takes one vector",
        ),
        (
            "tokens",
            Vector::Matrix(Vec::new()),
            "the vector field \"tokens\": a matrix needs 1 to 4096",
        ),
        (
            "tokens",
            Vector::matrix([[1.0, 2.0]; 4097]),
            "the vector field \"tokens\": a matrix needs 1 to 4096",
        ),
        ("tokens", ragged, "the vector field \"tokens\": vector 1 of the matrix: the vector has 1"),
        ("hash", [0.0; 16].into(), "the vector field \"hash\": a binary vector must be bits"),
        (
            "hash",
            Vector::bits(vec![1]),
            "the vector field \"hash\": the vector has 1 bytes, but 16 bits",
        ),
    ] {
        let bad = Record::without_vector(2).with_vector(field, value.clone());
        assert_refused(
            store.upsert([Record::new(1, [0.0, 0.0]), bad]),
            &format!("row 1: {message}"),
        );
        assert_refused(store.search_by(value).using(field).run(), message);
    }
    let twice = Record::new(1, [0.0, 0.0]).with_vector("vector", [1.0, 1.0]);
    assert_refused(store.upsert([twice]), "\"vector\" is given twice");
    assert_refused(store.upsert([Record::new(1, [])]), "has 0 values");
    assert_refused(store.update_vectors("hash", [(1, None)]), "row 0: the id 1 does not exist");
    assert_refused(store.count(Filter::has_vector("absent")), "no vector field \"absent\"");
    assert_refused(
        Filter::from_json(
            &json!({"a": {"$elemMatch": {"b": 1, "$or": [{"$has_vector": "hash"}]}}}),
        ),
        "$has_vector",
    );
    assert_eq!(store.len().unwrap(), 0);
}

#[test]
fn a_field_is_refused_if_it_is_unlike_its_namesake_or_cannot_exist() {
    let (dir, store) = create(&Options::new().create(true));
    assert_refused(store.search(&[1.0]).run(), "add_vector");
    assert_refused(store.upsert([Record::new(1, [1.0])]), "add_vector");
    let binary = VectorField::new(8).metric(Metric::Hamming);
    for (name, field, message) in [
        ("", VectorField::new(2), "1 to 64 bytes"),
        ("$id", VectorField::new(2), "no $"),
        ("a", VectorField::new(0), "\"a\": the dimension must be 1 to"),
        ("a", VectorField::new(12).metric(Metric::Hamming), "a multiple of 8"),
        ("a", binary.precision(Precision::I8), "cannot have the precision i8"),
        ("a", binary.metric(Metric::L2).precision(Precision::Binary), "cannot have the precision"),
    ] {
        assert_refused(store.add_vector(name, field), message);
    }
    (0..16).for_each(|at| store.add_vector(&at.to_string(), binary).unwrap());
    assert_refused(store.add_vector("16", binary), "at most 16");
    assert_refused(store.add_vector("3", binary.multi(true)), "exists already, with dimension 8");
    store.add_vector("3", binary).and_then(|()| store.clone().close()).unwrap();
    assert_eq!((store.dim(), store.metric()), (8, Metric::Hamming));
    assert_refused(
        Options::new().create(true).metric(Metric::L2).open(dir.path().join("new")),
        "needs a dimension",
    );
    assert!(!dir.path().join("new").exists());
}

#[test]
fn a_new_field_leaves_the_segments_alone_and_a_dropped_one_gives_its_space_back() {
    let (dir, store) = create(&options(64, Metric::L2));
    let labelled =
        records(0, &vectors(3000, 64, 1)).into_iter().map(|it| it.metadata(json!({"a": 1})));
    store.upsert(labelled).and_then(|()| store.compact()).unwrap();
    let (first, size) = (segments(dir.path()), || store.stats().unwrap().disk_bytes);
    let (alone, new) = (size(), vectors(3000, 8, 2));
    store.add_vector("next", VectorField::new(8)).unwrap();
    fill(&store, "next", &new);
    store.compact().unwrap();
    assert!(segments(dir.path()).is_superset(&first));
    store.drop_vector("next").unwrap();
    assert_eq!(segments(dir.path()), first);

    store.add_vector("next", VectorField::new(8)).unwrap();
    assert_eq!(store.count(Filter::has_vector("next")).unwrap(), 0);
    fill(&store, "next", &new);
    let before = store.snapshot().unwrap();
    store.set_default_vector("next").and_then(|()| store.drop_vector("vector")).unwrap();
    wait_until(|| size() < 3 * alone / 4 && segments(dir.path()).is_disjoint(&first));
    assert_eq!(store.get(7).unwrap().unwrap(), Record::new(7, &new[7]).metadata(json!({"a": 1})));
    assert_eq!(before.get(7).unwrap().unwrap().vector.len(), 64);
}

#[test]
fn a_handle_that_is_behind_never_writes_to_a_field_that_has_gone() {
    let options = options(2, Metric::L2).shared(true);
    let (dir, ours) = create(&options);
    let theirs = options.open(dir.path()).unwrap();
    let write =
        |value: Vector<'static>| ours.upsert([Record::without_vector(1).with_vector("a", value)]);
    theirs.add_vector("a", VectorField::new(2)).unwrap();
    write([1.0, 2.0].into()).unwrap();
    theirs.drop_vector("a").unwrap();
    assert_refused(write([1.0, 2.0].into()), "no vector field \"a\"");
    theirs.add_vector("a", VectorField::new(2)).unwrap();
    write([1.0, 2.0].into()).unwrap();
    // Its vectors have as many bytes as before.
    theirs
        .drop_vector("a")
        .and_then(|()| theirs.add_vector("a", VectorField::new(64).metric(Metric::Hamming)))
        .unwrap();
    assert_refused(write([1.0, 2.0].into()), "must be bits");
    assert_eq!(ours.get(1).unwrap().unwrap(), Record::without_vector(1));
}

/// Groups, radius, hybrid search and filters of every width.
#[test]
fn a_second_field_answers_as_a_store_of_it_alone_does() {
    let (rows, queries) = (vectors(4000, 24, 1), vectors(10, 24, 2));
    let label = |at: usize| json!({"n": at, "book": at % 40, "text": format!("w{}", at % 7)});
    let [(_dir, alone), (_other_dir, store)] = [24, 3].map(|dim| create(&options(dim, Metric::L2)));
    store.add_vector("second", VectorField::new(24).metric(Metric::L2)).unwrap();
    for (first, some) in (0..).step_by(1500).zip(rows.chunks(1500)) {
        let each = || (first..).zip(some);
        alone
            .upsert(each().map(|(at, row)| Record::new(at as u64, row).metadata(label(at))))
            .unwrap();
        let record = |at: usize| match at % 3 {
            0 => Record::without_vector(at as u64),
            _ => Record::new(at as u64, [1.0; 3]),
        };
        store.flush().unwrap();
        store
            .upsert(
                each().map(|(at, row)| {
                    record(at).metadata(label(at)).with_vector("second", row.clone())
                }),
            )
            .unwrap();
    }
    [&alone, &store].iter().for_each(|it| it.index_text(TextIndex::new(["text"])).unwrap());
    for (round, query) in queries.iter().enumerate() {
        // These records move, and so are no longer where their second vectors last found them.
        store
            .update_vectors(
                "vector",
                (0..400).map(|id| (id, (round % 2 == 0).then(|| [2.0; 3].into()))),
            )
            .unwrap();
        for most in [5, 50, 3000] {
            let filter = || Filter::field("n").lt(most);
            let [own, other] = [(&alone, "vector"), (&store, "second")].map(|(store, field)| {
                let search = || store.search(query).using(field).filter(filter()).exact();
                let radius = search().run().unwrap()[3].distance;
                let hybrid =
                    store.search_hybrid().vector_in(Some(field), query).text("w3").recall(1.0);
                let hits =
                    [search(), search().radius(radius), search().group_by("book").per_group(3)]
                        .map(|it| it.run().unwrap());
                (hits, hybrid.weight(field, 2.0).filter(filter()).run().unwrap())
            });
            assert_eq!(own, other);
        }
    }
}

#[test]
fn a_hybrid_search_weighs_fields_by_name() {
    let (_dir, store) = create(&options(1, Metric::L2));
    store.add_vector("text", VectorField::new(1).metric(Metric::L2)).unwrap();
    store.index_text(TextIndex::new(["title"])).unwrap();
    store
        .upsert([0.0, 1.0].map(|at| Record::new(at as u64, [at]).with_vector("text", [1.0 - at])))
        .unwrap();
    let search = || store.search_hybrid().vector(&[0.0]).vector_in(Some("text"), [0.0]);
    let best =
        ["vector", "text"].map(|name| search().weight(name, 2.0).run().unwrap()[0].id.clone());
    assert_eq!(best, [0.into(), 1.into()]);
    assert_refused(
        search().text("a").weight("text", 2.0).run(),
        "could be that of the vector field",
    );
    assert_refused(search().vector_in(Some("vector"), [0.0]).run(), "has two queries");
}

#[test]
fn a_merge_goes_by_name_whichever_field_each_store_keeps_with_its_records() {
    let dir = tempfile::tempdir().unwrap();
    let build = |name: &str, fields: [&str; 2], ids: [u64; 3]| {
        let store = Options::new().create(true).open(dir.path().join(name)).unwrap();
        fields.iter().for_each(|field| store.add_vector(field, VectorField::new(2)).unwrap());
        store.index_text(TextIndex::new(["from"])).unwrap();
        let [both, a, b] = ids.map(|id| {
            Record::without_vector(id)
                .metadata(json!({"from": name}))
                .sparse(Some([(1, 2.0)].into()))
        });
        let (with_a, with_b) = (
            |it: Record| it.with_vector("a", [1.0, 0.0]),
            |it: Record| it.with_vector("b", [0.0, 1.0]),
        );
        store.upsert([with_a(with_b(both)), with_a(a), with_b(b)]).unwrap();
        store.path().to_owned()
    };
    let [first, second] =
        [build("first", ["a", "b"], [1, 2, 3]), build("second", ["b", "a"], [4, 3, 5])];
    assert_eq!(drumlin::merge(&first, [&second]).unwrap().replaced, 1);
    let store = Store::open(&first).unwrap();
    let having = |field| ids(&store.search(&[1.0, 1.0]).using(field).run().unwrap());
    assert_eq!([having("a"), having("b")], [vec![1, 2, 3, 4], vec![1, 4, 5]]);
    assert_eq!(store.search_text("second").run().unwrap().len(), 3);
    assert_eq!(store.search_sparse(&[(1, 1.0)].into()).run().unwrap().len(), 5);
    store.verify().unwrap();
}

/// Checks the recall in a memtable and in a segment, and that no search was a scan of `rows`.
fn assert_recall(store: &Store, queries: &[Vector], rows: usize) {
    for stage in ["memtable", "segment"] {
        let search = || store.search_batch_by(queries).threads(1);
        let truth: Vec<Vec<Hit>> = search().exact().run().unwrap();
        for asked in [0.95, 0.99] {
            let before = distances_on_this_thread();
            let recall = recall_of(&search().recall(asked).run().unwrap(), &truth);
            let cost = (distances_on_this_thread() - before) as usize;
            assert!(recall >= f64::from(asked) - 0.01, "{stage}: {recall} for {asked}");
            let vectors: usize = queries.iter().map(|query| query.rows().len()).sum();
            assert!((1..rows / 3).contains(&(cost / vectors)), "{stage}: {}", cost / vectors);
        }
        store.compact().unwrap();
    }
}

#[test]
fn matrices_are_found_with_the_recall_that_is_asked_for() {
    let (mut rng, words) = (Rng::with_seed(1), vectors(3000, 32, 1));
    let mut matrix = |most: usize| {
        let (topic, len) = (rng.usize(..words.len()), rng.usize(1..=most));
        let word = |_| {
            let word = &words[(topic + rng.usize(..40)) % words.len()];
            Vec::from_iter(word.iter().map(|value| value + normal(&mut rng)))
        };
        Vector::matrix((0..len).map(word))
    };
    let (_dir, store) = create(&Options::new().create(true));
    store.add_vector("tokens", VectorField::new(32).multi(true)).unwrap();
    store
        .upsert((0..12_000).map(|id| Record::without_vector(id).with_vector("tokens", matrix(9))))
        .unwrap();
    assert_recall(&store, &Vec::from_iter((0..100).map(|_| matrix(6))), 60_000);
}

#[test]
fn binary_vectors_are_found_with_it_too_and_take_little_more_than_their_bits() {
    let signs = |row: &Vec<f32>| {
        let byte = |eight: &[f32]| eight.iter().fold(0, |byte, &it| byte << 1 | u8::from(it > 0.0));
        Vector::bits(Vec::from_iter(row.chunks(8).map(byte)))
    };
    let (_dir, store) = create(&options(136, Metric::Hamming));
    let mut batch = Batch::new();
    for (id, row) in (0..).zip(&vectors(20_000, 136, 1)) {
        batch.upsert(Record::without_vector(id)).with_vector(None, Some(signs(row)));
    }
    store.write(&batch).unwrap();
    assert_recall(&store, &Vec::from_iter(vectors(200, 136, 2).iter().map(signs)), 20_000);
    assert!(store.stats().unwrap().disk_bytes <= 20_000 * (17 + 160));
    store.verify().unwrap();
}
