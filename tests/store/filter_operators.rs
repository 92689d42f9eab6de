//! Operators on lists, patterns and times, with the answers that each should give.

use drumlin::{Filter, Metric, Order, Record, Value, json};

use crate::support::{at_every_stage, create, options};

/// Checks which of the documents, by position, each filter matches.
fn check(documents: Value, cases: &[(Filter, &[u64])]) {
    let documents = documents.as_array().unwrap().iter().zip(0u64..);
    let records: Vec<_> =
        documents.map(|(document, id)| Record::new(id, [1.0]).metadata(document.clone())).collect();
    at_every_stage(&options(1, Metric::L2), &records, |store, stage| {
        for (at, (filter, expected)) in cases.iter().enumerate() {
            let records = store.scan(filter.clone()).unwrap();
            let mut ids: Vec<_> =
                records.map(|record| record.unwrap().id.as_int().unwrap()).collect();
            ids.sort_unstable();
            assert_eq!(ids, *expected, "case {at} {stage}");
        }
    });
}

fn parsed(filter: Value) -> Filter {
    Filter::from_json(&filter).unwrap()
}

#[test]
fn a_number_in_a_path_is_a_position_and_a_key() {
    let documents = json!([
        {"authors": ["ann", "bo"]},
        {"authors": ["bo", "ann"]},
        {"authors": {"0": "ann"}},
        {"authors": [{"name": "ann"}, {"0": "ann"}]},
        {"authors": []},
        {"authors.0": "ann"},
    ]);
    check(
        documents,
        &[
            (Filter::field("authors.0").eq("ann"), &[0, 2, 3, 5]),
            (Filter::field("authors.0").ne("ann"), &[1, 4]),
            (Filter::field("authors.1").exists(true), &[0, 1, 3]),
            (Filter::field("authors.0.name").regex("^a"), &[3]),
            (Filter::field("authors.00").eq("ann"), &[]),
        ],
    );
}

#[test]
fn operators_on_lists() {
    let documents = json!([
        {"tags": ["a", "b"], "parts": [{"n": 1, "kind": "x"}, {"n": 9, "kind": "y"}], "sizes": [1, 9]},
        {"tags": ["b"], "parts": [{"n": 9, "kind": "x"}], "sizes": [5]},
        {"tags": "ab", "parts": {"n": 9, "kind": "x"}, "sizes": 5},
        {"tags": [], "parts": [{"n": 2}, {"kind": "z"}]},
    ]);
    let large_x = || Filter::field("n").gt(5).and(Filter::field("kind").eq("x"));
    check(
        documents,
        &[
            (Filter::field("tags").all(["b", "a"]), &[0]),
            (Filter::field("tags").all([0; 0]), &[]),
            (Filter::field("tags").size(0), &[3]),
            (Filter::field("tags").size(2), &[0]),
            (Filter::field("tags").not_contains("a"), &[1, 3]),
            (Filter::field("parts").elem_match(large_x()), &[1]),
            (parsed(json!({"parts.n": {"$gt": 5}, "parts.kind": "x"})), &[0, 1, 2]),
            (parsed(json!({"sizes": {"$elemMatch": {"$gt": 2, "$lt": 8}}})), &[1]),
            (parsed(json!({"parts.n": null})), &[3]),
            (parsed(json!({"$nor": [{"tags": "a"}, {"sizes": 5}]})), &[3]),
        ],
    );
}

#[test]
fn ranges_of_times_go_by_time() {
    let times = ["04.999Z", "05Z", "05.000Z", "05.000001Z", "05.250Z", "05.3Z", "06Z"];
    let documents =
        times.iter().map(|end| json!({"at": format!("2024-03-07T10:00:{end}")})).collect();
    let at =
        |operator: &str, end| parsed(json!({"at": {operator: format!("2024-03-07T10:00:{end}")}}));
    check(
        documents,
        &[
            (at("$gt", "05Z"), &[3, 4, 5, 6]),
            (at("$gte", "05Z"), &[1, 2, 3, 4, 5, 6]),
            (at("$lt", "05.25Z"), &[0, 1, 2, 3]),
            (at("$lte", "05.250000Z"), &[0, 1, 2, 3, 4]),
            (Filter::field("at").gte("2024-03-07"), &[0, 1, 2, 3, 4, 5, 6]),
        ],
    );
}

#[test]
fn times_in_any_zone_and_spelling_go_by_time() {
    let times = [
        "2024-03-07T13:00:00+05:00",
        "2024-03-08t01:59:59.9999999999+14:00",
        "2024-03-07T12:00:00+00:00",
        "2024-03-07 12:00:00",
        "2024-03-07T12:00z",
        "2024-03-06T23:30:00.5-1230",
        "2024-03-07 23:59:60+00",
        "2024-03-07T19:00:00-05:00",
        "2024-13-07T00:00:00+05:00",
        "noon",
    ];
    let documents = Value::from_iter(times.map(|time| json!({"at": time})));
    let at = || Filter::field("at");
    check(
        documents,
        &[
            (at().gte("2024-03-07T12:00:00Z"), &[2, 3, 4, 5, 6, 7, 8, 9]),
            (at().gt("2024-03-07 17:00:00+05:00"), &[5, 6, 7, 8, 9]),
            (at().lt("2024-03-07T12:00:00"), &[0, 1]),
            (at().lt("2024-03-08"), &[0, 1, 2, 3, 4, 5, 6]),
            (at().lte("a"), &[0, 1, 2, 3, 4, 5, 6, 7, 8]),
            (at().eq("2024-03-07 12:00:00"), &[3]),
        ],
    );
}

#[test]
fn pages_of_many_times_in_mixed_zones_are_in_order_of_time() {
    let record = |minute: u64| {
        let (zone, local) = (minute * 7 % 11, minute + 60 * (minute * 7 % 11));
        let (day, hour) = (1 + local / 1440, local / 60 % 24);
        let time = format!("2024-03-{day:02}T{hour:02}:{:02}:00+{zone:02}:00", local % 60);
        Record::new(minute, [1.0]).metadata(json!({"at": time}))
    };
    let records = Vec::from_iter((0..9000).map(record));
    at_every_stage(&options(1, Metric::L2), &records, |store, stage| {
        let page = |order: Order| {
            let page = store.scan(None).unwrap().ordered(order.offset(2).limit(3)).unwrap();
            Vec::from_iter(page.map(|record| record.unwrap().id.as_int().unwrap()))
        };
        assert_eq!(page(Order::by("at")), [2, 3, 4], "{stage}");
        assert_eq!(page(Order::by("at").descending(true)), [8997, 8996, 8995], "{stage}");
        assert_eq!(store.count(Filter::field("at").lt("2024-03-03 00:00")).unwrap(), 2880);
    });
}

#[test]
fn long_lists_of_values_match_members_and_positions() {
    let documents = json!([
        {"a": [{"b": 1}, {"b": 4000}]}, {"a": [{"b": [7, "x"]}]}, {"a": [3, 2]}, {"a": [{"c": 2}]}
    ]);
    let even = Vec::from_iter((0..3000).rev().map(|half| json!(2 * half)));
    let and = |more: Value| [&even[..], &[more]].concat();
    let each = Vec::from_iter(even.iter().map(|value| json!({"b": value})));
    check(
        documents,
        &[
            (parsed(json!({"a": {"$elemMatch": {"b": {"$in": and(json!("x"))}}}})), &[0, 1]),
            (parsed(json!({"a": {"$elemMatch": {"b": {"$in": and(json!(null))}}}})), &[0, 3]),
            (parsed(json!({"a": {"$elemMatch": {"b": {"$nin": even}}}})), &[0, 1, 3]),
            (parsed(json!({"a": {"$elemMatch": {"$or": each}}})), &[0]),
            (parsed(json!({"a": {"$elemMatch": {"$in": even}}})), &[2]),
            (parsed(json!({"a.1": {"$in": even}})), &[2]),
        ],
    );
}

#[test]
fn a_pattern_that_would_backtrack_for_ever_is_answered() {
    let documents = json!([{"text": "a".repeat(100_000) + "!"}, {"text": ["É\"\n", "aaa"]}]);
    check(
        documents,
        &[
            (Filter::field("text").regex("^(a+)+$"), &[1]),
            (parsed(json!({"text": {"$regex": "^é\".$", "$options": "is"}})), &[1]),
        ],
    );
}

#[test]
fn a_bad_operand_is_refused_by_name() {
    let (_dir, store) = create(&options(1, Metric::L2));
    let cases = [
        (json!({"$size": 1.5}), "whole number"),
        (json!({"$size": -1}), "whole number"),
        (json!({"$all": "a"}), "needs a list"),
        (json!({"$all": [{"$gt": 1}]}), "only $elemMatch"),
        (json!({"$elemMatch": 1}), "needs a filter"),
        (json!({"$elemMatch": {"$gt": 1, "b": 2}}), "unknown operator \"b\""),
        (json!({"$options": "i"}), "a $regex beside it"),
        (json!({"$regex": "a", "$options": "g"}), "not 'g'"),
        (json!({"$regex": "(?=a)"}), "look-around"),
        (json!({"$regex": "a".repeat(40_000)}), "at most 32768 bytes"),
        (json!({"$regex": "((a{1000}){1000}){1000}"}), "compiles to at most"),
    ];
    for (operators, expected) in cases {
        let message = Filter::from_json(&json!({"f": operators})).unwrap_err().to_string();
        assert!(message.contains(expected) && message.contains("\"f\""), "{message}");
    }
    let deep = (0..100).fold(Filter::all([]), |inner, _| Filter::field("a").elem_match(inner));
    for filter in [deep, Filter::field(["0"; 100].join(".")).eq(1)] {
        assert!(store.count(filter).unwrap_err().to_string().contains("more than 64 deep"));
    }
}
