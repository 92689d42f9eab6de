"""Ordered scans and grouped searches, against plain sorting."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest

import drumlin

START = datetime(2024, 3, 7)


def time_text(moment):
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds") + "Z"


def rank(value):
    if isinstance(value, str) and value.endswith("Z"):
        return 3, datetime.fromisoformat(value[:-1]).isoformat(timespec="microseconds")
    return {type(None): 0, bool: 1, str: 3}.get(type(value), 2), value or 0


def sort_key(value, descending):
    scalars = [each for each in (value if isinstance(value, list) else [value]) if each != {}]
    return (max if descending else min)(map(rank, scalars), default=rank(None))


@pytest.fixture(scope="module", params=[int, str])
def ordered(request, tmp_path_factory):
    """A store with rows in a segment, its overlay and the memtable, and the metadata by id."""
    rng, id_of = random.Random(0), request.param

    def metadata():
        mixed = [None, True, False, -1.5, 2, 2.0, "a", 'a"', "a#", "é", [], [3, "b"], [-9, 1], {}]
        fields = {
            "score": rng.random(),
            "year": rng.randrange(2020, 2024),
            "mixed": rng.choice(mixed),
            "at": time_text(START + timedelta(milliseconds=250 * rng.randrange(400))),
            "pair": [rng.random(), rng.random()],
        }
        return {
            name: value for name, value in fields.items() if name == "pair" or rng.random() < 0.95
        }

    rows = {id_of(id): metadata() for id in rng.sample(range(10**6), 24_000)}
    store, ids = drumlin.open(tmp_path_factory.mktemp("store"), 1, "l2"), list(rows)
    for part in ids[:14_000], ids[14_000:]:
        store.flush()
        store.upsert(part, np.arange(len(part))[:, None], [rows[id] for id in part])
    for id in ids[::50]:
        rows[id]["score"] = rng.uniform(-0.01, 1.01)
    store.update_metadata(ids[::50], [{"score": rows[id]["score"]} for id in ids[::50]])
    store.delete([id for id in ids[1::30] if rows.pop(id)])
    return store, rows


@pytest.mark.parametrize("field", ["$id", "score", "year", "mixed", "at", "pair.1", "absent"])
@pytest.mark.parametrize("descending", [False, True])
def test_pages_are_slices_of_the_sorted_rows(ordered, field, descending):
    store, rows = ordered

    def key(id):
        value = rows[id]["pair"][1] if field == "pair.1" else rows[id].get(field)
        return sort_key(value, descending), id

    for where in None, {"year": {"$ne": 2021}}:
        matching = [id for id in rows if not where or rows[id].get("year") != 2021]
        expected = sorted(matching, key=key, reverse=descending)
        for offset, limit in (0, 100), (0, 0), (700, 900), (len(rows) - 5, 10), (3, None):
            options = {"descending": descending, "offset": offset, "limit": limit}
            page = [record.id for record in store.scan(where, order_by=field, **options)]
            assert page == expected[offset:][:limit], (where, offset, limit)


def test_a_page_without_an_order_goes_by_id(ordered):
    store, rows = ordered
    assert [record.id for record in store.scan(offset=4, limit=3)] == sorted(rows)[4:7]


def best_of_groups(distances, groups, k, per_group):
    best = {}
    for row in np.argsort(distances):
        for group in groups[row] if isinstance(groups[row], list) else [groups[row]]:
            if group is not None and (group in best or len(best) < k):
                best.setdefault(group, []).append(int(row))
    return [row for rows in best.values() for row in rows[:per_group]]


@pytest.mark.parametrize("per_group", [1, 3])
@pytest.mark.parametrize("layout", ["chunks", "one large group", "mostly missing", "lists"])
def test_groups_keep_the_asked_recall(tmp_path, layout, per_group):
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(1500, 12))
    vectors = (centres.repeat(10, 0) + 0.3 * rng.normal(size=(15_000, 12))).astype(np.float32)
    queries, groups = 0.4 * rng.normal(size=(60, 12)), [row // 10 for row in range(15_000)]
    for row in np.argsort((vectors**2).sum(1))[: 0 if layout == "chunks" else 3000]:
        groups[row] = {"one large group": "large", "lists": ["large", row // 2000]}.get(layout)
    store = drumlin.open(tmp_path, 12, "l2")
    metadata = [
        {"row": row} | ({} if doc is None else {"doc": doc}) for row, doc in enumerate(groups)
    ]
    store.upsert(range(len(vectors)), vectors, metadata)

    found = total = 0
    for query in queries:
        expected = best_of_groups(((vectors - query) ** 2).sum(1), groups, 10, per_group)
        exact = store.search(query, group_by="doc", per_group=per_group, exact=True)
        assert [hit.metadata["row"] for hit in exact] == expected
        hits = store.search(query, group_by="doc", per_group=per_group)
        assert layout == "lists" or len({hit.metadata["doc"] for hit in hits}) == 10
        found += len({hit.id for hit in hits} & set(expected))
        total += len(set(expected))
    assert found / total >= 0.95


def test_groups_with_a_filter_a_radius_and_lists(tmp_path, cli):
    docs = ["a", "a", ["b", "c", "b"], None, 1, 1.0, "a", {"x": 1}, "d"]
    with drumlin.open("store", 1, "l2") as store:
        store.upsert(range(9), np.arange(9)[:, None], [{"doc": doc} for doc in docs])

        def ids(k=10, **options):
            return [hit.id for hit in store.search([0], k, group_by="doc", **options)]

        assert ids() == [0, 2, 2, 4, 8]
        assert ids(2, per_group=5) == [0, 1, 6, 2]
        assert ids(None, radius=26, per_group=2, where={"doc": {"$ne": "b"}}) == [0, 1, 4, 5]
        for bad in {"per_group": 2}, {"group_by": "doc", "per_group": 0}, {"group_by": "$id"}:
            with pytest.raises(ValueError, match="group"):
                store.search([0], **bad)
        with pytest.raises(ValueError, match="order_by"):
            store.scan(order_by="$score")
    [hits] = cli(
        "search", "store", "--vector", "[0]", "-k", 1, "--group-by", "doc", "--per-group", 2
    )
    assert [hit["id"] for hit in hits] == [0, 1]
