//! Filters, against a plain evaluation on each record.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use drumlin::{Filter, Metric, Record, Store, Value, json};
use fastrand::Rng;
use proptest::prelude::*;

use crate::support::{
    at_every_stage, copy_of, create, ids, options, recall_of, records, seeded, vectors,
};

fn scalar(rng: &mut Rng) -> Value {
    let scalars = json!([
        null,
        true,
        false,
        0,
        -0.0,
        1,
        1.0,
        1.5,
        -7,
        9007199254740992u64,
        9007199254740993u64,
        9007199254740992.0,
        u64::MAX,
        18446744073709551616.0,
        i64::MIN,
        -1e300,
        "",
        "1",
        "a",
        "ab",
        "a\n",
        "a\\n",
        "a\"b",
        "a\u{1}",
        "a!",
        "n",
        "é",
        "\u{ffff}",
        "😀",
    ]);
    rng.choice(scalars.as_array().unwrap()).unwrap().clone()
}

fn object(rng: &mut Rng, depth: u32) -> Value {
    (0..rng.usize(..4))
        .map(|_| (rng.choice(["a", "b", "c\""]).unwrap(), value(rng, depth)))
        .collect()
}

fn value(rng: &mut Rng, depth: u32) -> Value {
    match rng.u8(..6) {
        0 if depth > 0 => (0..rng.usize(..3)).map(|_| value(rng, depth - 1)).collect(),
        1 if depth > 0 => object(rng, depth - 1),
        _ => scalar(rng),
    }
}

fn operators(rng: &mut Rng) -> Value {
    let names =
        ["$eq", "$ne", "$gt", "$gte", "$lt", "$lte", "$in", "$nin", "$exists", "$contains", "$not"];
    let operator = |_| {
        let name = rng.choice(names).unwrap();
        let operand = match name {
            "$in" | "$nin" => (0..rng.usize(..4)).map(|_| value(rng, 1)).collect(),
            "$exists" => rng.bool().into(),
            "$not" => operators(rng),
            "$eq" | "$ne" | "$contains" => value(rng, 1),
            _ => std::iter::repeat_with(|| scalar(rng)).find(|value| !value.is_null()).unwrap(),
        };
        (name, operand)
    };
    (0..2).map(operator).step_by(2).collect()
}

fn filter(rng: &mut Rng, depth: u32) -> Value {
    let count = rng.usize(1..3);
    let clause = |_| match rng.u8(..8) {
        0 | 1 if depth > 0 => (
            rng.choice(["$and", "$or"]).unwrap(),
            json!([filter(rng, depth - 1), filter(rng, depth - 1)]),
        ),
        2 if depth > 0 => ("$not", filter(rng, depth - 1)),
        kind => (
            rng.choice(["a", "b", "c\"", "a.b", "b.a.a", "z"]).unwrap(),
            if kind == 3 { value(rng, 1) } else { operators(rng) },
        ),
    };
    (0..count).map(clause).collect()
}

fn compare(a: &Value, b: &Value) -> Option<Ordering> {
    // Every number in these tests is a whole number of halves, or beyond all the others.
    let halves = |n: &serde_json::Number| {
        n.as_i128().map_or_else(|| (n.as_f64().unwrap() * 2.0) as i128, |n| n * 2)
    };
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => Some(halves(a).cmp(&halves(b))),
        (Value::String(a), Value::String(b)) => Some(a.chars().cmp(b.chars())),
        (Value::Bool(a), Value::Bool(b)) => Some(a.cmp(b)),
        _ => None,
    }
}

fn equal(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| equal(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| equal(a, b)))
        }
        _ => compare(a, b).map_or(a == b, Ordering::is_eq),
    }
}

fn with_members<'a>(values: &[&'a Value]) -> Vec<&'a Value> {
    values.iter().flat_map(|&value| value.as_array().into_iter().flatten().chain([value])).collect()
}

/// `has_gap` says that the path led somewhere that lacks the field.
fn passes(found @ (values, has_gap): (&[&Value], bool), operator: &str, operand: &Value) -> bool {
    let is = |order: fn(Ordering) -> bool| {
        with_members(values).iter().any(|value| compare(value, operand).is_some_and(order))
    };
    match operator {
        "$eq" => {
            with_members(values).iter().any(|value| equal(value, operand))
                || (operand.is_null() && has_gap)
        }
        "$ne" => !passes(found, "$eq", operand),
        "$in" => operand.as_array().unwrap().iter().any(|operand| passes(found, "$eq", operand)),
        "$nin" => !passes(found, "$in", operand),
        "$gt" => is(Ordering::is_gt),
        "$gte" => is(Ordering::is_ge),
        "$lt" => is(Ordering::is_lt),
        "$lte" => is(Ordering::is_le),
        "$exists" => *operand != values.is_empty(),
        "$not" => {
            !operand.as_object().unwrap().iter().all(|(name, operand)| passes(found, name, operand))
        }
        _ => values.iter().any(|value| match (value, operand) {
            (Value::String(text), Value::String(part)) => text.contains(part),
            (Value::Array(members), _) => members.iter().any(|member| equal(member, operand)),
            _ => false,
        }),
    }
}

fn matches(metadata: &Value, filter: &Value) -> bool {
    filter.as_object().unwrap().iter().all(|(key, operand)| match key.as_str() {
        "$and" => operand.as_array().unwrap().iter().all(|each| matches(metadata, each)),
        "$or" => operand.as_array().unwrap().iter().any(|each| matches(metadata, each)),
        "$not" => !matches(metadata, operand),
        path => {
            let mut has_gap = false;
            let values = path.split('.').fold(vec![metadata], |values, name| {
                let in_lists = values.iter().filter_map(|value| value.as_array()).flatten();
                let direct = values.iter().copied().filter(|value| !value.is_array());
                let mut holders = direct.chain(in_lists.filter(|member| member.is_object()));
                has_gap |= holders.any(|holder| holder.get(name).is_none());
                with_members(&values).into_iter().filter_map(|value| value.get(name)).collect()
            });
            match operand.as_object().filter(|object| object.keys().any(|key| key.starts_with('$')))
            {
                Some(operators) => operators
                    .iter()
                    .all(|(name, operand)| passes((&values, has_gap), name, operand)),
                None => passes((&values, has_gap), "$eq", operand),
            }
        }
    })
}

fn check(store: &Store, model: &BTreeMap<u64, Value>, rng: &mut Rng) -> Filter {
    let mut last = Filter::all([]);
    for json in (0..40).map(|_| filter(rng, 2)) {
        let expected: Vec<u64> = model
            .iter()
            .filter(|(_, metadata)| matches(metadata, &json))
            .map(|(&id, _)| id)
            .collect();
        last = Filter::from_json(&json).unwrap();
        let mut scanned: Vec<_> = store
            .scan(last.clone())
            .unwrap()
            .map(|record| record.unwrap().id.as_int().unwrap())
            .collect();
        scanned.sort_unstable();
        assert_eq!(scanned, expected, "{json}");
        assert_eq!(store.count(last.clone()).unwrap(), expected.len());
        // Each row's vector is its id.
        assert_eq!(
            ids(&store.search(&[-1.0]).k(3).filter(last.clone()).run().unwrap()),
            expected[..expected.len().min(3)]
        );
    }
    last
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_index_agrees_with_a_plain_evaluation(seed: u64) {
        let (rng, mut model) = (&mut Rng::with_seed(seed), BTreeMap::new());
        let (dir, store) = create(&options(1, Metric::L2).auto_compact(false));
        for round in 0..6 {
            let written: Vec<_> = (0..60).map(|_| (rng.u64(..200), if rng.u8(..9) == 0 { Value::Null } else { object(rng, 3) })).collect();
            store.upsert(written.iter().map(|(id, metadata)| Record::new(id, [*id as f32]).metadata(metadata.clone()))).unwrap();
            model.extend(written);
            let _ = check(&store, &model, rng);

            let patched: Vec<_> = model.keys().filter(|_| rng.u8(..4) == 0).copied().collect();
            store.update_metadata(patched.iter().map(|id| (id, object(rng, 2)))).unwrap();
            model.extend(patched.iter().map(|&id| (id, store.get(id).unwrap().unwrap().metadata.unwrap())));
            match round % 3 {
                0 => store.flush().unwrap(),
                1 => drop(check(&Store::open(copy_of(dir.path()).path()).unwrap(), &model, rng)),
                _ => store.compact().unwrap(),
            }
            let doomed = check(&store, &model, rng).and(Filter::field("a").gt(0));
            let gone: Vec<_> = store.scan(doomed.clone()).unwrap().map(|record| record.unwrap().id.as_int().unwrap()).collect();
            prop_assert_eq!(store.delete_where(doomed).unwrap(), gone.len());
            model.retain(|id, _| !gone.contains(id));
        }
        store.verify().unwrap();
    }
}

#[test]
fn the_builder_means_what_the_notation_means() {
    let (rng, (_dir, store)) = (&mut Rng::with_seed(1), create(&options(1, Metric::L2)));
    store.upsert((0..500).map(|id| Record::new(id, [0.0]).metadata(object(rng, 2)))).unwrap();
    let a = || Filter::field("a");
    let pairs = [
        (a().eq("a").or(a().gt(1)), json!({"$or": [{"a": "a"}, {"a": {"$gt": 1}}]})),
        (
            a().gte(0).and(a().lt(1.5)).and(a().ne(1)),
            json!({"a": {"$gte": 0, "$lt": 1.5, "$ne": 1}}),
        ),
        (!a().lte("b"), json!({"a": {"$not": {"$lte": "b"}}})),
        (a().is_in([1, -7]), json!({"a": {"$in": [1, -7]}})),
        (a().not_in([true]).and(a().exists(true)), json!({"a": {"$nin": [true], "$exists": true}})),
        (a().contains("\n"), json!({"a": {"$contains": "\n"}})),
    ];
    for (built, json) in pairs {
        let expected = store
            .scan(None)
            .unwrap()
            .filter(|record| matches(record.as_ref().unwrap().metadata.as_ref().unwrap(), &json))
            .count();
        assert!(expected > 0 && store.count(built).unwrap() == expected, "{json}");
    }
    let long = (0..5000).fold(Filter::any([]), |all, number| all.or(a().eq(number + 2)));
    assert_eq!(store.count(long).unwrap(), 0);
    assert!(
        store
            .count((0..5000).fold(a().eq(1), |inner, _| !inner))
            .unwrap_err()
            .to_string()
            .contains("64 deep")
    );
}

#[test]
fn a_filter_that_makes_no_sense_is_refused_by_name() {
    let faults = [
        (json!({"a": {"$type": "x"}}), "\"$type\""),
        (json!({"$where": []}), "\"$where\""),
        (json!({"a": {"$gt": 1, "b": 2}}), "\"b\""),
        (json!({"a": {"$in": 1}}), "$in on the field \"a\" needs a list"),
        (json!({"a": {"$lt": [1]}}), "$lt"),
        (json!({"$or": []}), "$or"),
        (json!([]), "JSON object"),
        ((0..64).fold(json!({}), |inner, _| json!({"$not": inner})), "64 deep"),
    ];
    for (json, cause) in faults {
        let error = Filter::from_json(&json).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn filters_of_any_share_keep_full_results_and_their_recall() {
    let (rows, queries) = (vectors(12_000, 16, 1), vectors(100, 16, 2));
    let tag = |(row, record): (usize, Record)| {
        let place = record.vector[0];
        record.metadata(json!({"label": row * 7919 % 1000, "place": place}))
    };
    let tagged: Vec<_> = records(0, &rows).into_iter().enumerate().map(tag).collect();
    let mut places: Vec<_> = rows.iter().map(|row| row[0]).collect();
    places.sort_by(f32::total_cmp);
    at_every_stage(&options(16, Metric::L2), &tagged, |store, stage| {
        for share in [1, 100, 500, 900] {
            for filter in
                [Filter::field("label").lt(share), Filter::field("place").lt(places[share * 12])]
            {
                let search = || store.search_batch(&queries).filter(filter.clone());
                let recall = recall_of(&search().run().unwrap(), &search().exact().run().unwrap());
                assert!(recall >= 0.95, "{stage}, {share} in 1,000: {recall}");
            }
        }
        let near_end = rows.iter().find(|row| row[0] == places[0]).unwrap();
        let search =
            || store.search(near_end).k(40).filter(Filter::field("place").gte(places[12_000 - 50]));
        assert_eq!(search().run().unwrap(), search().exact().run().unwrap(), "{stage}");
        assert_eq!(search().run().unwrap().len(), 40);
    });
}

#[test]
fn long_text_is_stored_once() {
    let (_dir, store) = create(&options(1, Metric::L2));
    let text = |id: u64| format!("{}{id}", "line\n".repeat(1000));
    store
        .upsert((0..300).map(|id| Record::new(id, [0.0]).metadata(json!({"text": text(id)}))))
        .unwrap();
    store.flush().unwrap();
    assert!(store.stats().unwrap().disk_bytes < 300 * 6000 * 11 / 10);
    assert_eq!(store.count(Filter::field("text").eq(text(7))).unwrap(), 1);
    assert_eq!(store.count(Filter::field("text").contains("e\n29")).unwrap(), 11);
}

#[test]
fn an_index_too_large_for_one_run_is_still_whole() {
    let (_dir, store) = create(&options(1, Metric::L2));
    store
        .upsert((0..1200).map(|id| {
            Record::new(id, [0.0]).metadata(json!({"list": Vec::from_iter(id..id + 1000)}))
        }))
        .unwrap();
    store.flush().unwrap();
    assert_eq!(store.count(Filter::field("list").eq(1150)).unwrap(), 1000);
    store.verify().unwrap();
}
