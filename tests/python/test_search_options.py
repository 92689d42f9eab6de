"""The options of every search, against what a program would work out from all the records."""

import pickle
import random
from collections import Counter
from datetime import datetime, timezone

import numpy as np
import pytest

import drumlin

ROWS, WORDS = 2400, ["ice", "sand", "clay", "gravel", "silt", "loam", "till"]


def metadata_of(id):
    rng = random.Random(id)
    metadata = {
        "n": rng.randrange(1000),
        "at": datetime.fromtimestamp(1e9 + rng.randrange(10**6), timezone.utc),
        "book": rng.randrange(150),
        "tags": rng.choices(WORDS, k=rng.randrange(3)),
        "text": " ".join(rng.choices(WORDS, k=rng.randint(1, 9))),
    }
    return {name: value for name, value in metadata.items() if rng.random() < 0.95}


@pytest.fixture(params=[None, "second"])
def using(request):
    return request.param


@pytest.fixture
def store(tmp_path, embeddings, using):
    """Its rows are in two segments, their patches and the memtable, and some are dead."""
    with drumlin.open(tmp_path / "store", 384, durability="buffered") as store:
        store.add_vector("second", 384)
        store.index_text("text")
        for first in range(0, ROWS, 800):
            store.flush()
            ids, rows = range(first, first + 800), embeddings[first : first + 800]
            sparse = [{id % 5: 1 + id / ROWS} for id in ids]
            store.upsert(ids, {using or "vector": rows}, map(metadata_of, ids), sparse=sparse)
        patched = range(0, ROWS, 7)
        store.update_metadata(patched, [metadata_of(-id) for id in patched])
        store.delete(range(0, ROWS, 11))
        yield store


def ids(results):
    return [it.id for it in results]


def seconds(metadata):
    return datetime.fromisoformat(metadata["at"].replace("Z", "+00:00")).timestamp()


BOOSTS = [
    (
        [{"field": "n", "origin": 999, "half_life": 20, "weight": 0.4}],
        lambda it: 0.4 * 0.5 ** ((999 - it["n"]) / 20) if "n" in it else 0,
    ),
    ([{"where": {"book": 3}, "weight": 5}], lambda it: 5 * (it.get("book") == 3)),
    (
        [
            {"field": "at", "origin": "2001-09-15", "half_life": 9000, "weight": 0.3},
            {"where": {"tags": "ice"}, "weight": 0.2},
            {"field": "n", "origin": 0, "half_life": 300, "weight": -0.5},
        ],
        lambda it: (
            (0.3 * 0.5 ** (abs(seconds(it) - 1_000_512_000) / 9000) if "at" in it else 0)
            + 0.2 * ("ice" in it.get("tags", []))
            - (0.5 * 0.5 ** (it["n"] / 300) if "n" in it else 0)
        ),
    ),
]


@pytest.mark.parametrize("boost, of", BOOSTS)
def test_a_boost_orders_all_the_records(store, using, embeddings, boost, of):
    right = 0
    for query in embeddings[ROWS : ROWS + 30]:
        every = store.search(query, ROWS, exact=True, using=using)
        best = sorted(every, key=lambda hit: hit.distance - of(hit.metadata))
        assert store.search(query, boost=boost, exact=True, using=using) == best[:10]
        some = [hit for hit in best if hit.id % 2][:10]
        odd = {"$id": {"$in": list(range(1, ROWS, 2))}}
        assert store.search(query, boost=boost, exact=True, using=using, where=odd) == some
        right += len(set(ids(store.search(query, boost=boost, using=using))) & set(ids(best[:10])))
    assert right >= 0.94 * 300

    for search, query in (store.search_text, "ice silt"), (store.search_sparse, {2: 1}):
        scores = sorted(it.score + of(it.metadata) for it in search(query, ROWS))[::-1]
        assert [it.score for it in search(query, boost=boost)] == pytest.approx(scores[:10], 1e-5)


def searches(store, using, query):
    hybrid = {using or "vector": query}
    return [
        lambda k, **options: store.search(query, k, exact=True, using=using, **options),
        lambda k, **options: store.search_text("clay till", k, **options),
        lambda k, **options: store.search_sparse({1: 1, 3: 2}, k, **options),
        lambda k, **options: store.search_hybrid(
            hybrid, "clay", k, depth=ROWS, recall=1, **options
        ),
    ]


def test_the_options_mean_the_same_in_every_search(store, using, embeddings):
    for search in searches(store, using, embeddings[-1]):
        every = search(ROWS)
        assert search(5, offset=7) == every[7:12]
        assert search(5, offset=ROWS) == []
        assert [it.metadata for it in search(5, fields=[])] == [None] * 5
        for found, whole in zip(search(5, fields=["n", "none"]), every):
            assert found.metadata == {name: n for name, n in whole.metadata.items() if name == "n"}
        assert every[0].vector is None and every[0].vectors == {}
        for found in search(3, vectors=True):
            assert np.array_equal(found.vectors[using or "vector"], embeddings[found.id])
            assert (found.vector is None) == bool(using)
            assert pickle.loads(pickle.dumps(found)) == found

        books = {}
        for found in every:
            books.setdefault(found.metadata.get("book"), []).append(found)
        best = [group[:3] for book, group in books.items() if book is not None]
        assert search(4, group_by="book", per_group=3, offset=2) == sum(best[2:6], [])


def test_a_hybrid_search_looks_past_its_default_depth_for_groups(store, using, embeddings):
    found = store.search_hybrid(
        {using or "vector": embeddings[-1]}, "ice", group_by="book", per_group=3
    )
    assert list(Counter(it.metadata["book"] for it in found).values()) == [3] * 10
    assert len(store.search_hybrid(None, "ice", 100, depth=7)) == 7
    for match in "all", "phrase":
        by_words = store.search_text("ice sand", ROWS, match=match)
        assert ids(store.search_hybrid(None, "ice sand", ROWS, match=match)) == ids(by_words)


@pytest.mark.parametrize("diversity", [0, 0.3, 1])
def test_diversity_is_maximal_marginal_relevance(store, using, embeddings, diversity):
    query, unit = embeddings[-1], embeddings / np.linalg.norm(embeddings, axis=1)[:, None]
    left = store.search(query, 32, exact=True, using=using)
    chosen = [left.pop(0)]
    while len(chosen) < 8:

        def gain(hit):
            likeness = max(unit[hit.id] @ unit[ids(chosen)].T)
            return (1 - diversity) * (1 - hit.distance) - diversity * likeness

        chosen.append(max(left, key=gain))
        left.remove(chosen[-1])
    assert store.search(query, 8, exact=True, using=using, diversity=diversity) == chosen


def test_diversity_passes_over_a_copy_in_a_search_by_words():
    store = drumlin.open(":memory:", 2)
    store.index_text("text")
    texts = [{"text": text} for text in ("ice", "ice", "ice age")]
    store.upsert([1, 2, 3], [[1, 0], [1, 0], [0, 1]], texts)
    assert ids(store.search_text("ice", 2)) == [1, 2]
    assert ids(store.search_text("ice", 2, diversity=0.5)) == [1, 3]


def test_search_like_is_a_search_for_a_mean(store, using, embeddings):
    query = 2 * embeddings[[1, 2]].mean(0) - embeddings[3]
    others = [it for it in ids(store.search(query, 13, exact=True, using=using)) if it > 3]
    assert ids(store.search_like([1, 2], unlike=[3], exact=True, using=using)) == others[:10]
    assert 1 not in ids(store.search_like([1], using=using))
    with pytest.raises(ValueError, match="no record 11"):
        store.search_like([1, 11], using=using)


def test_facets_count_exactly(store):
    for field in "tags", "book", "tags.0":
        for where, text in (
            (None, None),
            ({"n": {"$lt": 300}}, None),
            ({"$id": 5}, None),
            (None, "ice"),
        ):
            counts = Counter()
            for record in store.scan(where):
                value = record.metadata.get(field.split(".")[0], [])
                if text is None or text in record.metadata.get("text", "").split():
                    counts.update(
                        {value}
                        if isinstance(value, int)
                        else set(value[: 1 if "." in field else None])
                    )
            expected = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))
            assert store.facets(field, where, text=text, limit=None) == expected
            assert store.facets(field, where, text=text, limit=3) == expected[:3]


@pytest.mark.parametrize("is_flushed", [False, True])
def test_facets_give_each_value_as_it_was_and_once_for_a_record(is_flushed):
    store = drumlin.open(":memory:")
    values = [2**63 + 1, -1.5, 1, 1.0, True, 'a"\n', None, {"c": 1}]
    store.upsert(range(8), None, [{"a": {"b": value}} for value in values])
    store.upsert([8], None, [{"a": [{"b": 1}, {"b": [1, 1]}]}])
    if is_flushed:
        store.flush()
    assert store.facets("a.b") == [(1, 3), (True, 1), (-1.5, 1), (2**63 + 1, 1), ('a"\n', 1)]


def test_fields_follow_dots_through_objects_and_lists():
    store = drumlin.open(":memory:")
    metadata = {"a": {"b": 1, "c": 2}, "a.d": 3, "l": [{"x": 1, "y": 2}, 5, {}], 'é"': "}", "z": 0}
    store.upsert([1, 2], None, [metadata, None])
    for fields, expected in [
        (["a.b", "a.d"], {"a": {"b": 1}, "a.d": 3}),
        (["a", "a.b"], {"a": {"b": 1, "c": 2}}),
        (["l.x", "z.deeper"], {"l": [{"x": 1}, {}]}),
        (["z", 'é"'], {"z": 0, 'é"': "}"}),
        (["absent"], {}),
        ([], None),
    ]:
        assert [it.metadata for it in store.get([1, 2], fields=fields)] == [expected, None]
        assert next(store.scan(order_by="$id", fields=fields)).metadata == expected


@pytest.mark.parametrize(
    "text, query, marked",
    [
        ("The glaciers were Running, and ran", "the run glacier", ["glaciers", "Running"]),
        ("😀 naïve cafe\u0301 ﬁsh", "cafe fish naive", ["naïve", "cafe\u0301", "ﬁsh"]),
        ('a "line"\nERR_4012.', "4012 lines", ["line", "ERR_4012"]),
        ("東京都に行く", "東京都", ["東京都"]),
    ],
)
def test_highlights_are_spans_of_the_stored_text(text, query, marked):
    store = drumlin.open(":memory:")
    store.index_text(["title", "parts.text", "tags"])
    store.upsert(
        [1], None, [{"title": "none", "parts": [{}, {"text": text}], "tags": ["x", 1, text]}]
    )
    for search in (
        store.search_text,
        lambda *query, **more: store.search_hybrid(None, *query, **more),
    ):
        [found] = search(query, highlight=True, fields=[])
        assert list(found.highlights) == ["parts.1.text", "tags.2"]
        assert [text[start:end] for start, end in found.highlights["tags.2"]] == marked
        assert pickle.loads(pickle.dumps(found)) == found
        assert search(query)[0].highlights == {}


def test_a_phrase_is_highlighted_only_where_it_is_whole():
    store = drumlin.open(":memory:")
    store.index_text("text")
    store.upsert([1], None, [{"text": "ice, then ice of ages"}])
    [found] = store.search_text("ice of age", match="phrase", highlight=True)
    assert found.highlights == {"text": [(10, 13), (17, 21)]}


def test_a_filter_tests_ids(store):
    every = set(ids(store.scan()))
    for test, expected in [
        (7, {7}),
        ({"$in": [7, 11, 9999, 2000.0]}, {7, 2000}),
        ({"$nin": [7, 8]}, every - {7, 8}),
        ({"$gt": 2390.5}, {it for it in every if it > 2390}),
        ({"$gte": -1, "$lt": 3}, {1, 2}),
        ({"$not": {"$lte": 2**64 - 1}}, set()),
    ]:
        assert set(ids(store.scan({"$id": test}))) == expected
        # With a field that has been patched, the patches are tested too.
        either = {"$or": [{"$id": test}, {"n": -1}]}
        assert set(ids(store.scan(either))) == expected
    texts = drumlin.open(":memory:")
    texts.upsert(["a/1", "a/2", "b/1"], None)
    assert sorted(ids(texts.scan({"$id": {"$regex": "^A/", "$options": "i"}}))) == ["a/1", "a/2"]
    assert texts.delete(where={"$id": {"$gt": "a/1", "$ne": "b/1"}}) == 1


def test_explain_says_what_each_part_did(store, using, embeddings):
    def totals(**options):
        report = store.explain(embeddings[-1], using=using, **options)
        parts = report["parts"]
        assert (
            report["seconds"] >= report["filter_seconds"] + sum(it["seconds"] for it in parts) > 0
        )
        assert sum(part["rows"] for part in parts) == len(store)
        plans = {part["plan"] for part in parts} - {"skip"}
        return (
            report["hits"],
            plans,
            *(sum(it[name] for it in parts) for name in ("matched", "scored")),
        )

    assert totals(exact=True) == (10, {"exact"}, len(store), len(store))
    assert totals(where={"$id": {"$in": [1, 2]}}) == (2, {"scan"}, 2, 2)
    hits, plans, matched, scored = totals(ef=10)
    assert "walk" in plans and (hits, matched) == (10, len(store)) and 10 < scored < matched


@pytest.mark.parametrize(
    "options, message",
    [
        ({"fields": "n"}, "fields must be a list"),
        ({"fields": ["$id"]}, "fields needs the names"),
        ({"offset": -1}, "offset"),
        ({"diversity": 1.5}, "diversity must be 0 to 1"),
        ({"diversity": 0.5, "offset": 2000}, "diversity needs a k"),
        ({"boost": {"where": {}}}, "boost must be a list"),
        ({"boost": [{"field": "n"}]}, "half_life"),
        ({"boost": [{"field": "n", "half_life": 0}]}, "half_life above 0"),
        ({"boost": [{"field": "n", "half_life": 1, "origin": "soon"}]}, "origin"),
        ({"boost": [{"where": {}, "field": "n"}]}, 'cannot have "field"'),
        ({"boost": [{"where": {}, "weight": float("nan")}]}, "weight"),
        ({"boost": [{"where": {}}] * 65}, "at most 64"),
        ({"where": {"$id": {"$nin": ["1"]}}}, "integer ids"),
        ({"where": {"$id": {"$size": 1}}}, r"cannot test \$id"),
        ({"where": {"a": {"$elemMatch": {"$or": [{"$id": 1}]}}}}, r"without \$id"),
        ({"where": {"a": {"$geoWithin": {"$centerSphere": [[0, 91], 1]}}}}, "centerSphere"),
    ],
)
def test_a_bad_option_is_named(options, message):
    store = drumlin.open(":memory:", 1)
    store.upsert([1], [[1]])
    for search, query in (store.search, [1]), (store.search_sparse, {1: 1}):
        with pytest.raises((ValueError, TypeError), match=message):
            search(query, **options)
