"""Vector fields from Python and the command, and through files and tables."""

import functools
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

import drumlin

BITS = np.array([[0b1111_0000, 1], [0b1111_0001, 1], [0, 0]], np.uint8)
TOKENS = [[[1, 0], [0, 1]], None, [[1, 1]]]
VALUES = {"vector": [[1, 0], [0, 1], None], "hash": BITS, "tokens": TOKENS}
METADATA = [{"n": 0}, None, {"n": 2}]


def create(path):
    store = drumlin.open(path, 2)
    store.add_vector("hash", 16, "hamming")
    store.add_vector("tokens", 2, "l2", multi=True)
    return store


def contents(store):
    return {
        it.id: ({name: (v.dtype, v.tolist()) for name, v in it.vectors.items()}, it.metadata)
        for it in store.scan()
    }


def ranked(hits):
    return [(hit.id, hit.distance) for hit in hits]


@pytest.fixture
def store(tmp_path):
    with create(tmp_path / "store") as store:
        store.upsert([0, 1, 2], VALUES, METADATA)
        yield store


def test_each_field_is_read_back_and_searched(store):
    first, _, last = store.get([0, 1, 2])
    assert first.vector.tolist() == first.vectors["vector"].tolist() == [1, 0]
    assert first.vectors["hash"].dtype == np.uint8 and first.vectors["tokens"].tolist() == TOKENS[0]
    assert last.vector is None and sorted(last.vectors) == ["hash", "tokens"]
    assert [hit.id for hit in store.search([1, 0])] == [0, 1]
    assert ranked(store.search(BITS[0], using="hash")) == [(0, 0), (1, 1), (2, 5)]
    assert ranked(store.search([[1, 0], [0, 1]], using="tokens")) == [(0, 0), (2, 2)]
    assert store.search_batch(BITS, 1, using="hash")[0].tolist() == [[0], [1], [2]]
    both = {"vector": [0, 1], "hash": BITS[2]}
    assert store.search_hybrid(both, weights={"hash": 9})[0].id == 2
    assert store.count({"$has_vector": "tokens"}) == 2


def test_a_store_moves_to_another_field(store):
    store.add_vector("next", 3)
    store.update_vectors([0, 2], {"next": np.eye(3)[:2], "hash": [None, None]})
    store.set_default_vector("next")
    store.drop_vector("vector")
    assert store.dim == 3 and list(store.vector_fields) == ["hash", "next", "tokens"]
    assert [(hit.id, hit.metadata) for hit in store.search([0, 1, 0], 1)] == [(2, {"n": 2})]
    assert store.count({"$has_vector": "hash"}) == 1


@pytest.mark.parametrize(
    "field, rows",
    [
        ("vector", [[1, 0], [1, 0, 0]]),
        ("hash", [BITS[0], np.array([0.5, 1.0])]),
        ("tokens", [[[1, 0]], []]),
        ("tokens", [[[1, 0]], [[1, 0], [1]]]),
    ],
)
def test_a_bad_value_is_named_and_nothing_is_written(store, field, rows):
    before = contents(store)
    for write in store.upsert, store.update_vectors:
        with pytest.raises((ValueError, TypeError)) as raised:
            write([0, 1], {field: rows})
        assert f'"{field}"' in str(raised.value) and "row 1" in str(raised.value)
    assert contents(store) == before


def test_a_store_without_a_field_serves_the_rest(tmp_path, cli):
    with drumlin.open(tmp_path / "bare", create=True) as store:
        store.index_text(["text"])
        store.upsert(["a"], None, [{"text": "esker"}])
        assert store.search_text("esker")[0].id == "a"
        with pytest.raises(ValueError, match="add_vector"):
            store.search([1.0])
        store.upsert_table(pa.table({"id": ["b"], "text": ["kame"]}))
        expected = contents(store)
    cli("export", "bare", "rows.parquet")
    drumlin.open(tmp_path / "copy", create=True).close()
    cli("import", "copy", "rows.parquet")
    assert contents(drumlin.open("copy")) == expected and len(expected) == 2


@pytest.mark.parametrize("default", ["vector", "tokens"])
@pytest.mark.parametrize("name", ["rows.jsonl", "rows.parquet"])
def test_an_export_comes_back_whole(store, cli, name, default):
    store.set_default_vector(default)
    cli("export", "store", name)
    cli("add-vector", "copy", "tokens", "--dim", 2, "--metric", "l2", "--multi")
    cli("add-vector", "copy", "vector", "--dim", 2)
    assert '"hash" has not been added' in cli.refusal("import", "copy", name)
    cli("add-vector", "copy", "hash", "--dim", 16, "--metric", "hamming")
    cli("set-default-vector", "copy", default)
    cli("import", "copy", name)
    assert contents(drumlin.open("copy")) == contents(store)
    assert "JSON Lines or Parquet" in cli.refusal("export", "store", "rows.npy")


def test_tables_have_the_fields_together_or_a_column_for_each(store, tmp_path):
    columns = {"id": [0, 1, 2], **VALUES, "hash": BITS.tolist(), "n": [0, None, 2]}
    for at, table in enumerate([pa.table(store.to_arrow()), pa.table(columns)]):
        with create(tmp_path / str(at)) as copy:
            copy.upsert_table(table)
            assert contents(copy) == contents(store)


def test_packed_bits_go_through_an_array(cli):
    np.save("bits.npy", BITS)
    cli("import", "bits", "bits.npy", "--metric", "hamming")
    cli("export", "bits", "again.npy")
    assert np.load("again.npy").dtype == np.uint8 and (np.load("again.npy") == BITS).all()
    assert [hits[0]["id"] for hits in cli("search", "bits", "--queries", "bits.npy")] == [0, 1, 2]
    np.save("floats.npy", BITS + 0.5)
    assert "packed in bytes" in cli.refusal("import", "bits", "floats.npy")


def test_the_command_searches_and_drops_any_field(store, cli):
    def found(*words):
        return [hit["id"] for hit in cli("search", "store", *words)[0]]

    assert found("--using", "tokens", "--vector", json.dumps(TOKENS[2])) == [2, 0]
    assert found("--using", "hash", "--id", 1) == [1, 0, 2]
    assert "no such vector" in cli.refusal("search", "store", "--id", 2)
    assert cli("recall", "store", "--using", "hash")[0]["recall"] == 1
    assert cli("get", "store", 2)[0]["vectors"] == {"hash": [0, 0], "tokens": TOKENS[2]}
    store.close()
    cli("drop-vector", "store", "hash")
    assert list(cli("info", "store")[0]["vector_fields"]) == ["tokens", "vector"]


def test_a_build_has_the_fields_of_its_destination(store, tmp_path):
    def part(rows):
        yield (
            rows,
            {name: [all[at] for at in rows] for name, all in VALUES.items()},
            [METADATA[at] for at in rows],
        )

    parts = [functools.partial(part, rows) for rows in ([0, 1], [2])]
    with ThreadPoolExecutor(2) as executor:
        with pytest.raises(ValueError, match="first create dest"):
            drumlin.build(tmp_path / "built", parts, executor=executor)
        create(tmp_path / "built").close()
        drumlin.build(tmp_path / "built", parts, executor=executor)
    assert contents(drumlin.open(tmp_path / "built")) == contents(store)


SHORT_OF_MEMORY = """
import resource, sys, numpy as np, pytest, drumlin
store, wide = drumlin.open(sys.argv[1], 2, "l2", threads=1), np.ones((64, 65536), np.float32)
store.add_vector("wide", 65536)
store.upsert([0], [[0, 0]])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (8 << 20), -1))
with pytest.raises(drumlin.Error, match="memory"):
    store.upsert(range(1, 65), {"vector": wide[:, :2], "wide": wide})
resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
assert store.stats()["failure"] and len(store) == 1
store.resume()
store.upsert(range(1, 65), {"vector": wide[:, :2], "wide": wide})
assert store.search([1, 1])[0].id == store.search(wide[0], using="wide")[0].id == 1
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_batch_that_gets_memory_for_only_one_of_its_fields_halts_the_store(tmp_path):
    subprocess.run([sys.executable, "-c", SHORT_OF_MEMORY, tmp_path], check=True, timeout=60)
