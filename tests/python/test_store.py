"""The Python interface."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import drumlin


@pytest.fixture
def store(tmp_path):
    with drumlin.open(tmp_path / "store", 3, "l2") as store:
        yield store


def test_every_call_in_turn(store, tmp_path):
    store.insert(["a", "b", "c"], np.eye(3), [{"n": 1}, None, {"n": 3, "tags": ("x",)}])
    snapshot, reader = store.snapshot(), drumlin.open(store.path, read_only=True)
    store.upsert(["d"], [[2, 0, 0]])
    store.update_metadata(["a"], [{"n": None, "m": 2}])
    assert (len(store), len(snapshot), len(reader)) == (4, 3, 3)
    assert "d" in store and "d" not in snapshot and 5 not in store and None not in store
    reader.refresh()
    assert reader.get(["a", "z"]) == [drumlin.Record("a", [1, 0, 0], {"m": 2}), None]

    assert store.search([1, 0, 0], 1) == [drumlin.Hit("a", 0, {"m": 2})]
    assert [hit.id for hit in store.search([1, 0, 0], None, radius=1)] == ["a", "d"]
    assert [hit.id for hit in snapshot.search([1, 0, 0], where={"n": {"$gt": 1}})] == ["c"]
    ids, distances = store.search_batch([[1, 0, 0], [0, 1, 0]], where={"n": None}, exact=True)
    assert ids.tolist() == [["a", "d", "b"], ["b", "a", "d"]]
    assert distances.dtype == np.float32 and distances.tolist() == [[0, 1, 2], [0, 2, 5]]
    assert store.search_batch([], k=2)[0].shape == (0, 2)
    assert [record.id for record in store.scan({"tags": "x"})] == ["c"]

    assert (store.delete(["b", "z"]), store.delete(where={"n": 3}), store.count()) == (1, 1, 2)
    for call in store.flush, store.wait_for_compaction, store.compact, store.verify:
        call()
    assert store.stats().items() >= {"rows": 2, "dead_rows": 0, "segments": 1, "dim": 3}.items()
    store.backup(tmp_path / "copy")
    assert drumlin.merge(tmp_path / "all", [store.path, tmp_path / "copy"])["replaced"] == 2


ROWS = np.array([[1, 2, 3], [4, 5, 6]])
UNALIGNED = np.frombuffer(b"\0" + ROWS.astype("<f4").tobytes(), "<f4", offset=1).reshape(2, 3)


@pytest.mark.parametrize(
    "vectors",
    [
        *(ROWS.astype(kind) for kind in ["f2", "f4", ">f4", "f8", "g", "i1", "u8", "O"]),
        np.asfortranarray(ROWS, "f4"),
        np.repeat(ROWS.astype("f4"), 2, axis=1)[:, ::2],
        ROWS[::-1, ::-1].astype("f4")[::-1, ::-1],
        UNALIGNED,
        ROWS.tolist(),
        list(ROWS),
        pd.DataFrame(ROWS),
        pd.Series(list(ROWS)),
    ],
)
def test_vectors_of_any_real_type_order_or_stride(store, vectors):
    store.upsert([0, 1], vectors)
    assert [record.vector.tolist() for record in store.get([0, 1])] == ROWS.tolist()
    assert store.search_batch(vectors, 1)[0].tolist() == [[0], [1]]
    second = vectors.values[1] if hasattr(vectors, "iloc") else vectors[1]
    assert store.search(second, 1) == [drumlin.Hit(1, 0, None)]


def test_contiguous_float32_is_not_copied(tmp_path):
    vectors = np.random.default_rng(0).random((500, 1024), np.float32)
    with drumlin.open(tmp_path, 1024) as store:
        store.upsert([0], vectors[:1])
        tracemalloc.start()
        store.upsert(range(500), vectors)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < vectors.nbytes / 10


@pytest.mark.parametrize(
    "ids, plain",
    [
        (np.array([7, 2**64 - 1], np.uint64), [7, 2**64 - 1]),
        (pd.Series([7, 8], index=[5, 3], dtype="Int32"), [7, 8]),
        (pd.RangeIndex(2), [0, 1]),
        (np.array(["a", "é"]), ["a", "é"]),
        (pd.Series(["a", "b"], dtype="string"), ["a", "b"]),
    ],
)
def test_numpy_and_pandas_ids(store, ids, plain):
    store.upsert(ids, ROWS)
    assert [record.id for record in store.get(ids)] == plain
    assert store.search_batch(ROWS, 1)[0][:, 0].tolist() == plain


def test_metadata_keeps_its_types(store):
    given = [np.int64(-(2**63)), np.uint64(2**64 - 1), np.float32(0.5), np.True_, np.str_("1")]
    store.upsert([0], ROWS[:1], [{"numpy": given, "array": np.arange(2), "own": [1, 1.0, True]}])
    [record] = store.get([0])
    plain = {"array": [0, 1], "numpy": [-(2**63), 2**64 - 1, 0.5, True, "1"], "own": [1, 1.0, True]}
    assert repr(record.metadata) == repr(plain)
    assert store.count({"array": np.int8(1)}) == 1
    for result in record, store.search(ROWS[1])[0]:
        assert pickle.loads(pickle.dumps(result)) == result


CYCLE = {}
CYCLE["self"] = CYCLE


@pytest.mark.parametrize(
    "call, kind, cause",
    [
        (lambda s: s.upsert("ab", ROWS), TypeError, "ids must be a list, not str"),
        (lambda s: s.get("ab"), TypeError, "ids must be a list"),
        (lambda s: s.delete(b"ab"), TypeError, "ids must be a list"),
        (lambda s: s.upsert([0, -1], ROWS), ValueError, "row 1: -1 is outside"),
        (lambda s: s.upsert([0, 1.0], ROWS), TypeError, "row 1: an id must be"),
        (lambda s: s.upsert([0, True], ROWS), TypeError, "not bool"),
        (lambda s: s.upsert([0], ROWS), ValueError, "1 ids but 2 vectors"),
        (lambda s: s.upsert([0, 1], [[1, 2, 3], [1]]), ValueError, "row 1: the vector has 1"),
        (lambda s: s.upsert([0, 1], ROWS * [[1], [1e300]]), ValueError, "row 1: .* inf"),
        (lambda s: s.upsert([0, 1], ROWS * 1j), TypeError, "real numbers"),
        (lambda s: s.upsert([0, 1], ROWS.astype(str)), TypeError, "real numbers"),
        (lambda s: s.upsert([0, 1], ROWS, {"a": 1, "b": 2}), TypeError, "must be a list"),
        (lambda s: s.upsert([0, 1], ROWS, [{}]), ValueError, "2 ids but 1"),
        (lambda s: s.upsert([0, 1], ROWS, [{}, {"a": np.inf}]), ValueError, "row 1: .* inf"),
        (lambda s: s.upsert([0, 1], ROWS, [{}, {"a": 2**64}]), ValueError, "64-bit"),
        (lambda s: s.upsert([0, 1], ROWS, [{}, {1: 1}]), TypeError, "key must be"),
        (lambda s: s.upsert([0, 1], ROWS, [{}, {"a": b"1"}]), TypeError, "type bytes"),
        (lambda s: s.upsert([0, 1], ROWS, [{}, CYCLE]), ValueError, "64 deep"),
        (lambda s: s.upsert([0], ROWS[:1], [{"a": ["x" * 2**20] * 2**20}]), ValueError, "16 MiB"),
        (lambda s: s.delete(), ValueError, "either ids or where"),
        (lambda s: s.search(ROWS), ValueError, "shape"),
        (lambda s: s.search(ROWS[0], -1), ValueError, "-1 is outside"),
        (lambda s: s.search(ROWS[0], None), ValueError, "radius"),
        (lambda s: s.count({"a": {"$like": 1}}), ValueError, r"\$like"),
        (lambda s: drumlin.open(s.path, 4, read_only=True), ValueError, "dimension is 3"),
        (lambda s: drumlin.open(s.path, metric="manhattan"), ValueError, "unknown metric"),
        (lambda s: drumlin.merge(s.path / "x", str(s.path)), TypeError, "must be a list"),
        (lambda s: drumlin.open(s.path), drumlin.LockedError, "already open"),
        (lambda s: drumlin.open(s.path / "x"), drumlin.NotFoundError, "no store"),
        (lambda s: drumlin.open(s.path, read_only=True).flush(), drumlin.Error, "read-only"),
    ],
)
def test_bad_calls_say_why_and_change_nothing(store, call, kind, cause):
    with pytest.raises(kind, match=cause):
        call(store)
    assert len(store) == 0


def test_reprs_and_closing(store):
    store.upsert(["a"], ROWS[:1], [{"n": 1}])
    assert repr(store.search(ROWS[0])) == "[Hit(id='a', distance=0.0, metadata={'n': 1})]"
    assert repr(store.get(["a"])) == "[Record(id='a', vector=<3 floats>, metadata={'n': 1})]"
    assert repr(store).endswith("dim=3 metric=l2 rows=1>")
    store.close()
    assert repr(store).endswith("closed>")
    with pytest.raises(drumlin.Error, match="closed"):
        len(store)


def test_the_stubs_match_the_module(tmp_path):
    command = [sys.executable, "-m", "mypy.stubtest", "drumlin._native"]
    subprocess.run(command, cwd=tmp_path, check=True)


def test_the_package_has_the_command(store):
    command = [sys.executable, "-m", "drumlin", "info", store.path, "--json"]
    assert b'"dim":3' in subprocess.run(command, capture_output=True, check=True).stdout
