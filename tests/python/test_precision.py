"""Stores of lower precision, through Python and the command line."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import drumlin


def vectors_of(path):
    with drumlin.open(path, read_only=True) as store:
        return np.array([record.vector for record in store.get(range(len(store)))])


def precision_of(path):
    with drumlin.open(path, read_only=True) as store:
        return store.stats()["precision"]


@pytest.mark.parametrize(("precision", "least"), [("f16", 0.99), ("i8", 0.97)])
def test_real_embeddings_keep_their_neighbours(tmp_path, embeddings, precision, least):
    base, queries = embeddings[200:] * np.float32(1.1), embeddings[:200]
    truth = np.argsort(-queries @ (base / np.linalg.norm(base, axis=1, keepdims=True)).T)[:, :10]
    with drumlin.open(tmp_path, 384, precision=precision) as store:
        store.upsert(range(len(base)), base)
        store.flush()
        found = store.search_batch(queries, recall=0.99)[0]
    assert np.mean([len(set(a) & set(b)) for a, b in zip(found, truth)]) / 10 >= least
    if precision == "f16":
        assert np.array_equal(vectors_of(tmp_path), base.astype(np.float16))


@pytest.mark.parametrize(("precision", "dtype"), [("f16", "f2"), ("i8", "i1"), ("i8", "u1")])
def test_arrays_and_files_of_the_same_type_are_kept_exactly(cli, precision, dtype):
    rows = np.random.default_rng(0).uniform(-120, 120, (20, 40)).astype("i2").astype(dtype)
    with drumlin.open("array", 40, precision=precision) as store:
        store.upsert(range(20), rows)
    np.save("rows.npy", rows)
    lists = pa.FixedSizeListArray.from_arrays(pa.array(rows.ravel()), 40)
    pq.write_table(pa.table({"id": range(20), "vector": lists}), "rows.parquet")
    cli("import", "npy", "rows.npy", "--precision", precision)
    drumlin.import_files("parquet", "rows.parquet", precision=precision)
    for path in "array", "npy", "parquet":
        assert precision_of(path) == precision
        assert np.array_equal(vectors_of(path), rows)


@pytest.mark.parametrize("precision", ["f16", "i8"])
@pytest.mark.parametrize("file", ["out.npy", "out.parquet", "out.jsonl"])
def test_an_export_comes_back_unchanged(cli, embeddings, precision, file):
    with drumlin.open("first", 384, precision=precision) as store:
        store.upsert(range(300), embeddings[:300] / 3)
    cli("export", "first", file)
    ids = ["--metadata", "out.metadata.jsonl"] if file == "out.npy" else []
    cli("import", "second", file, "--precision", precision, *ids)
    assert cli.contents("second") == cli.contents("first")


def test_merge_and_build_take_a_precision(cli, embeddings):
    def part():
        yield range(50), embeddings[:50], None

    with ThreadPoolExecutor(1) as executor:
        drumlin.build("built", [part], executor=executor, precision="f16")
        with pytest.raises(ValueError, match="precision is f16, not i8"):
            drumlin.build("built", [part], executor=executor, precision="i8")
    drumlin.merge("function", ["built"], precision="i8")
    cli("merge", "command", "built", "--precision", "i8")
    cli("merge", "same", "built")
    assert cli.contents("function") == cli.contents("command") != cli.contents("same")
    assert [cli("info", path)[0]["precision"] for path in ("command", "same")] == ["i8", "f16"]


def test_bad_precisions_and_values_are_refused(cli):
    with pytest.raises(ValueError, match="use f32, f16 or i8"):
        drumlin.open("store", 2, precision="f64")
    with drumlin.open("store", 2, precision="f16") as store:
        with pytest.raises(ValueError, match=r"row 1: .* past the range of f16"):
            store.upsert([1, 2], [[1, 0], [1e5, 0]])
        assert len(store) == 0
    np.save("rows.npy", [[1.0, 0], [1e5, 0], [0, 1]])
    assert "precision is f16" in cli.refusal("import", "store", "rows.npy", "--precision", "i8")
    assert cli("import", "store", "rows.npy", "--skip-bad-rows")[0]["skipped"] == 1


@pytest.mark.parametrize("step", [1, 500])
@pytest.mark.parametrize("dimensions, added", [([7], 2.5), ([3, 90, 200], 2), ([0], 300)])
def test_one_warning_tells_of_vectors_that_i8_does_not_suit(
    cli, embeddings, step, dimensions, added
):
    def warnings_of(vectors):
        with (
            warnings.catch_warnings(record=True) as caught,
            drumlin.open(":memory:", 384, precision="i8") as store,
        ):
            warnings.simplefilter("always")
            for first in range(0, 10 * max(step, 10), step):
                store.upsert(range(first, first + step), vectors[first % 2500 :][:step])
        return [str(it.message) for it in caught]

    assert warnings_of(embeddings) == []
    embeddings[:, dimensions] += added
    [warning] = warnings_of(embeddings)
    assert "f16" in warning


def test_an_import_and_a_merge_give_that_warning_too(cli, embeddings):
    embeddings[:, 0] += 300
    np.save("rows.npy", embeddings[:100])
    assert b"f16" in cli.run("import", "small", "rows.npy", "--precision", "i8").stderr
    cli("import", "full", "rows.npy")
    with pytest.warns(UserWarning, match="f16"):
        drumlin.merge("merged", ["full"], precision="i8")
