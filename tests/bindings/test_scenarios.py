"""One set of scenarios, which runs through each binding, and through each pair of them."""

import itertools
import json
import subprocess
from contextlib import contextmanager

import c_client
import node_client
import numpy as np
import pytest
import python_client
from python_client import Failure

BINDINGS = {"python": python_client, "node": node_client, "c": c_client}
POINTS = [[0, 0], [1, 0], [0, 2], [3, 0]]
NOTES = [
    {"year": 2019, "author": "a", "text": "running dogs"},
    {"year": 2021, "author": "a", "text": "a dog runs after a cat"},
    {"year": 2024, "author": "b", "text": "cats sleep"},
    None,
]
WEIGHTS = [{3: 1.0, 2**32 - 1: 0.5}, {3: -2.0}, None, {7: 4.0}]


@pytest.fixture(scope="module")
def clients():
    clients = {name: module.Client() for name, module in BINDINGS.items()}
    yield clients
    for client in clients.values():
        client.close()


@pytest.fixture(params=BINDINGS)
def client(request, clients):
    return clients[request.param]


@pytest.fixture(params=itertools.permutations(BINDINGS, 2), ids="-".join)
def pair(request, clients):
    return [clients[name] for name in request.param]


@contextmanager
def opened(client, path, **options):
    store = client.open(path, **options)
    try:
        yield store
    finally:
        store.close()


@pytest.fixture
def store(client, tmp_path):
    with opened(client, tmp_path / "store", dim=2, metric="l2") as store:
        store.upsert([0, 1, 2, 3], POINTS, NOTES, sparse=WEIGHTS)
        yield store


@contextmanager
def refused(message, code="INVALID_INPUT"):
    with pytest.raises(Failure, match=message) as raised:
        yield
    has_no_class_in_python = code not in python_client.CODES.values()
    assert raised.value.code == code or (raised.value.code is None and has_no_class_in_python)


def ids(results):
    return [result["id"] for result in results]


def test_a_search_gives_ids_distances_and_metadata(store):
    assert store.search([1, 0], k=3) == [
        {"id": 1, "distance": 0, "metadata": NOTES[1]},
        {"id": 0, "distance": 1, "metadata": NOTES[0]},
        {"id": 3, "distance": 4, "metadata": None},
    ]


@pytest.mark.parametrize(
    "options, expected",
    [
        ({}, [0, 1, 2, 3]),
        ({"k": 0}, []),
        ({"where": {"year": {"$gte": 2020}}}, [1, 2]),
        ({"where": {"$or": [{"author": "b"}, {"year": {"$exists": False}}]}, "k": 1}, [2]),
        ({"radius": 4}, [0, 1, 2]),
        ({"exact": True, "k": 2}, [0, 1]),
        ({"group_by": "author"}, [0, 2]),
        ({"group_by": "author", "per_group": 2, "k": 1}, [0, 1]),
    ],
)
def test_the_options_of_a_search(store, options, expected):
    assert ids(store.search([0, 0], **options)) == expected


def test_bad_searches_are_refused(store):
    for message, vector, options in [
        ("has 3 values, but the store's dimension is 2", [1, 2, 3], {}),
        ("the recall must be above 0", [1, 2], {"recall": 2}),
        ("ef must be at least 1", [1, 2], {"ef": 0}),
        ("needs group_?[bB]y", [1, 2], {"per_group": 2}),
        ("cannot test", [1, 2], {"where": {"$id": {"$size": 1}}}),
        ("-1", [1, 2], {"k": -1}),
        ("limit", [1, 2], {"limit": 1}),
        (r"\$near", [1, 2], {"where": {"year": {"$near": 1}}}),
    ]:
        with refused(message):
            store.search(vector, **options)


def test_records_come_back_as_they_were_written(store):
    def record(id):
        return {"id": id, "vector": POINTS[id], "metadata": NOTES[id], "sparse": WEIGHTS[id]}

    assert store.get([2, 9, 0, 3]) == [record(2), None, record(0), record(3)]
    assert store.scan(order_by="year", descending=True, offset=1, limit=2) == [record(1), record(0)]
    assert sorted(ids(store.scan(where={"author": "a"}))) == [0, 1]
    assert (store.count(), store.count(where={"author": "a"})) == (4, 2)


def test_changes(store):
    store.upsert([0, 4], [[5, 5], [6, 6]])
    store.update_metadata([1], [{"year": None, "text": None, "tags": ["x"]}])
    assert [record["metadata"] for record in store.get([0, 1])] == [
        None,
        {"author": "a", "tags": ["x"]},
    ]
    assert (store.delete([3, 9]), store.delete(where={"year": 2024})) == (1, 1)
    assert ids(store.scan(order_by="$id")) == [0, 1, 4]


def test_a_batch_with_a_bad_row_changes_nothing(store):
    before = store.scan(order_by="$id")
    for message, write in [
        ("row 1: .*has 1 values", lambda: store.upsert([8, 9], [[1, 1], [1]])),
        ("row 1: .*finite", lambda: store.upsert([8, 9], [[1, 1], [1, 1e39]])),
        ("row 1: .*no integer id", lambda: store.upsert([8, "a"], POINTS[:2])),
        ("row 1: metadata must be", lambda: store.upsert([8, 9], POINTS[:2], [{}, [1]])),
        ("row 1: .*2", lambda: store.insert([8, 2], POINTS[:2])),
        ("row 1: .*9", lambda: store.update_metadata([0, 9], [{"a": 1}, {"a": 1}])),
    ]:
        with refused(message):
            write()
    assert store.scan(order_by="$id") == before


def test_keywords_sparse_vectors_and_both_together(store):
    with refused("no text index"):
        store.search_text("dog")
    store.index_text(["text"])
    assert ids(store.search_text("dog")) == [0, 1]
    assert ids(store.search_text("dog cat", match="all")) == [1]
    assert ids(store.search_text("cat", where={"author": "a"}, k=5)) == [1]
    assert store.search_sparse({3: 2, 2**32 - 1: 1}, k=1) == [
        {"id": 0, "score": 2.5, "metadata": NOTES[0]}
    ]
    assert ids(store.search_hybrid([3, 0], "sleep", k=1, weights={"text": 9})) == [2]
    assert ids(store.search_hybrid([3, 0], "sleep", k=1, weights={"vector": 9})) == [3]
    assert ids(store.search_hybrid(None, None, sparse={7: 1}, fusion="rrf")) == [3]
    store.index_text(["text"], language=None)
    assert ids(store.search_text("dog")) == [1]


def test_stores_that_cannot_be_opened(client, tmp_path):
    with refused("there is no store", "NOT_FOUND"):
        client.open(tmp_path / "absent")
    with refused("manhattan"):
        client.open(tmp_path / "new", dim=2, metric="manhattan")
    with refused("dimension"):
        client.open(tmp_path / "new", dimension=2)
    (tmp_path / "other.txt").touch()
    with refused("holds other files", "NOT_EMPTY"):
        client.open(tmp_path, dim=2)


def test_the_options_of_a_store(client, tmp_path):
    options = {"metric": "dot", "precision": "f16", "edge_rule": {"ssg": 60}, "threads": 1}
    limits = {"durability": "buffered", "memtable_rows": 2, "max_segment_rows": 2}
    with opened(client, tmp_path, dim=1, **options, **limits) as store:
        for id in range(6):
            store.upsert([id], [[2049.5]])
        store.compact()
        stats = store.stats()
        assert (stats["metric"], stats["edge_rule"], stats["segments"]) == ("dot", {"ssg": 60}, 3)
        assert store.get([0])[0]["vector"] == [2050]


def test_a_reader_beside_the_writer(client, store, tmp_path):
    with opened(client, tmp_path / "store", read_only=True) as reader:
        store.delete([0])
        assert reader.count() == 4
        reader.refresh()
        assert reader.count() == 3
        with refused("read-only", "READ_ONLY"):
            reader.delete([1])


def test_a_backup_opens_and_its_damage_is_found(client, store, tmp_path):
    store.resume()
    store.backup(tmp_path / "copy")
    with opened(client, tmp_path / "copy") as copy:
        copy.verify()
        assert copy.scan(order_by="$id") == store.scan(order_by="$id")
    (segment,) = (tmp_path / "copy").glob("*.segment")
    segment.unlink()
    with refused(segment.name, "DAMAGED"):
        client.open(tmp_path / "copy")


@pytest.mark.parametrize(
    "unusual_ids", [[2**53 - 1, 2**53 + 1, 2**64 - 1], ["", "a\0b", "é😀"]], ids=["integer", "text"]
)
def test_a_store_written_by_one_opens_in_another(pair, unusual_ids, tmp_path):
    writer, reader = pair
    vectors = np.random.default_rng(0).standard_normal((1503, 24), np.float32).tolist()
    all_ids = [*map(type(unusual_ids[0]), range(1500)), *unusual_ids]
    unusual = {"big": [2**64 - 1, -(2**63)], "small": 0.1, "__proto__": {"\0": "😀"}, "no": None}
    metadata = [{"text": f"word{row % 7}", **unusual} for row in range(len(vectors))]

    def answers(store):
        found = store.search(vectors[-1], where={"big": 2**64 - 1}, exact=True)
        return store.scan(order_by="$id"), found, store.search_text("word3", k=300)

    with opened(writer, tmp_path, dim=24, memtable_rows=600) as store:
        store.index_text(["text"])
        store.upsert(all_ids, vectors, metadata)
        written = answers(store)
    with opened(reader, tmp_path) as store:
        records, hits, matches = answers(store)
        assert (records, hits) == written[:2]
        assert {it["id"]: it["score"] for it in matches} == {
            it["id"]: it["score"] for it in written[2]
        }
        read = [(it["id"], it["vector"], it["metadata"]) for it in store.get(all_ids)]
        assert read == list(zip(all_ids, vectors, metadata))
    command = [c_client.REPOSITORY / "target/debug/drumlin", "info", tmp_path, "--json"]
    assert json.loads(subprocess.check_output(command))["rows"] == len(all_ids)


def test_two_write_at_once_only_if_both_ask_to_share(pair, tmp_path):
    one, other = pair
    with opened(one, tmp_path, dim=2), refused("already open for writing.*shared", "LOCKED"):
        other.open(tmp_path)
    with (
        opened(one, tmp_path, shared=True) as first,
        opened(other, tmp_path, shared=True) as second,
    ):
        first.upsert(["a"], [[1, 0]])
        second.update_metadata(["a"], [{"seen": True}])
        assert first.search([1, 0]) == [{"id": "a", "distance": 0, "metadata": {"seen": True}}]
