"""The table of values, and frames on their way into a store and out again."""

import datetime as dt
import enum
import json
import uuid
from decimal import Decimal
from pathlib import Path, PurePosixPath

import duckdb
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import drumlin


class Colour(enum.Enum):
    RED = "red"


NAME, ZONE = uuid.UUID(int=2**100 + 5), dt.timezone(dt.timedelta(hours=-1, minutes=-30))
VALUES = [
    (dt.date(2024, 3, 7), "2024-03-07"),
    (np.datetime64("2024-03-07"), "2024-03-07"),
    (dt.datetime(2024, 3, 7, 10, 0, 5), "2024-03-07T10:00:05Z"),
    (dt.datetime(2024, 3, 7, 23, 0, 5, 250000, ZONE), "2024-03-08T00:30:05.250Z"),
    (dt.datetime.min, "0001-01-01T00:00:00Z"),
    (
        pd.Timestamp("1969-03-07 10:00:05.000000001", tz="Asia/Tokyo"),
        "1969-03-07T01:00:05.000000001Z",
    ),
    (np.datetime64(3, "15m"), "1970-01-01T00:45:00Z"),
    (PurePosixPath("a/b.pdf"), "a/b.pdf"),
    (NAME, str(NAME)),
    (Colour.RED, "red"),
    (Decimal("19.99"), 19.99),
    (Decimal("1E+2"), 100),
    (Decimal(2**70), 2.0**70),
    ((1, "a"), [1, "a"]),
    (frozenset("cab"), ["a", "b", "c"]),
    (np.array(["2024-03-07", "NaT"], "M8[D]"), ["2024-03-07", None]),
    (np.array([[0.5, np.nan]]), [[0.5, None]]),
    (pa.scalar("x"), "x"),
    (pl.Series([1, 2]), [1, 2]),
    ("a\ud83db", "a\ufffdb"),
]


@pytest.fixture
def store(tmp_path):
    with drumlin.open(tmp_path / "store", 2, "l2") as store:
        yield store


def contents(store):
    return [(it.id, it.vector.tolist(), it.metadata) for it in store.scan(order_by="$id")]


@pytest.mark.parametrize("value, expected", VALUES, ids=ascii)
def test_a_value_is_the_same_in_metadata_in_a_frame_and_in_a_filter(store, value, expected):
    store.upsert([0], [[1, 2]], [{"a": value, "b": {"in": [value]}}])
    objects = np.empty(1, object)
    objects[0] = value
    cells = {"a": pd.Series(objects, dtype=object), "b": [{"in": [value]}]}
    store.upsert_table(pd.DataFrame({"id": [1], "vector": [[1, 2]], **cells}))
    for record in store.get([0, 1]):
        assert repr(record.metadata) == repr({"a": expected, "b": {"in": [expected]}})
    assert store.count({"a": value}) == 2


@pytest.mark.parametrize(
    "gap", [np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT"), Decimal("NaN")]
)
def test_a_gap_is_null_but_in_a_table_is_absent(store, gap):
    store.upsert([0], [[1, 2]], [{"a": gap}])
    nested = [{"a": gap, "none": None}]
    store.upsert_table(pd.DataFrame({"id": [1], "vector": [[1, 2]], "a": [gap], "b": nested}))
    assert [record.metadata for record in store.get([0, 1])] == [{"a": None}, {"b": {"none": None}}]


@pytest.mark.parametrize("value", [b"x", 1j, dt.timedelta(1), dt.time(1), object(), np.inf, 2**64])
def test_any_other_value_is_an_error_that_names_its_row_and_field(store, value):
    with pytest.raises((TypeError, ValueError), match='row 1: the field "a.b"'):
        store.upsert([0, 1], np.eye(2), [{}, {"a": {"b": [value]}}])
    with pytest.raises((TypeError, ValueError), match='row 1: the field "a"'):
        store.upsert_table(pd.DataFrame({"vector": list(np.eye(2)), "a": ["x", value]}))
    assert len(store) == 0


def test_ids_and_vectors_as_other_libraries_hold_them(store):
    store.upsert([NAME], [np.ones((1, 2))])
    store.upsert(pa.array(["a", "b"]), [np.ones((1, 2)), np.ones(2)], [{"n": 1}, {"n": 2}])
    assert NAME in store and uuid.uuid4() not in store
    assert [record.id for record in store.get(pa.chunked_array([["b"]]))] == ["b"]
    assert store.count({"n": {"$in": {2, 3}}}) == store.count({"n": {"$in": pa.array([1])}}) == 1
    assert store.delete(pa.array([NAME.bytes], pa.uuid())) == 1


COLUMNS = {
    "id": ["a", "b", "c"],
    "embedding": [[0.5, 1.0], [2.0, 3.0], [4.0, 5.0]],
    "Title": ["x", None, "é"],
    "price": [1.5, None, 3.0],
    "at": [dt.datetime(2024, 3, 7, 10), None, dt.datetime(2024, 3, 8)],
    "tags": [["t"], [], None],
    "by": [{"name": "n"}, None, {"name": "m"}],
    "nothing": [None] * 3,
}
METADATA = [
    {"Title": "x", "price": 1.5, "at": "2024-03-07T10:00:00Z", "tags": ["t"], "by": {"name": "n"}},
    {"tags": []},
    {"Title": "é", "price": 3.0, "at": "2024-03-08T00:00:00Z", "by": {"name": "m"}},
]
ROWS = list(zip(COLUMNS["id"], COLUMNS["embedding"], METADATA))
TABLES = {
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "pandas by id": lambda: pd.DataFrame(COLUMNS).astype({"Title": "category"}).set_index("id"),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars arrays": lambda: pl.DataFrame(COLUMNS).cast(
        {"embedding": pl.Array(pl.Float32, 2), "Title": pl.Categorical}
    ),
    "pyarrow slices": lambda: pa.concat_tables([pa.table(COLUMNS)[:1], pa.table(COLUMNS)[1:]]),
    "duckdb": lambda: duckdb.from_arrow(pa.table(COLUMNS)),
}


@pytest.mark.parametrize("table", TABLES)
def test_a_frame_goes_in_and_comes_back(store, table):
    store.upsert_table(TABLES[table]())
    assert contents(store) == ROWS
    stream = store.to_arrow()
    store.delete(["a"])
    for rows in (
        [row.values() for row in pa.table(stream).to_pylist()],
        pl.DataFrame(stream).rows(),
        duckdb.sql("select * from stream").fetchall(),
    ):
        assert sorted((id, vector, json.loads(text)) for id, vector, text in rows) == ROWS
    store.upsert_table(stream)
    assert contents(store) == ROWS


def test_a_column_of_objects_is_not_made_into_one_type(store):
    lists = [[0.5, 1.5], [True, 1]]
    store.upsert_table(pd.DataFrame({"vector": [[1, 2]] * 2, "mixed": lists}))
    assert repr([metadata["mixed"] for *_, metadata in contents(store)]) == repr(lists)


def test_the_types_of_polars_that_arrow_lacks(store):
    columns = {"id": [NAME], "vector": [[1, 2]], "none": [{"in": []}]}
    store.upsert_table(pl.DataFrame({**columns, "wide": pl.Series([7], dtype=pl.Int128)}))
    assert contents(store) == [(str(NAME), [1, 2], {"none": {"in": []}, "wide": 7})]


def test_the_stream_has_the_columns_of_an_export(cli, store):
    assert pa.table(store.to_arrow()).num_rows == 0
    metadata = [{"text": "x" * 2**20} if n % 2 else None for n in range(20)]
    store.upsert([2**64 - 1 - n for n in range(20)], np.ones((20, 2)), metadata)
    cli("export", store.path, "e.parquet")
    table = pa.table(store.to_arrow())
    assert len(table.to_batches()) > 1 and table.sort_by("id").equals(pq.read_table("e.parquet"))
    assert pa.table(store.snapshot().to_arrow({"text": None}))["metadata"].null_count == 10


def test_a_table_is_numbered_by_the_rules_of_an_import(store):
    frame = pd.DataFrame({"v": [np.ones((1, 2))] * 2, "n": [1, 2]})
    store.upsert_table(frame.set_axis([5, 9]), vector_field="v")
    with pytest.warns(UserWarning, match="replaces rows"):
        store.upsert_table(frame.set_axis([5, 9]), vector_field="v")
    store.upsert_table(frame.set_axis(pd.RangeIndex(5, 7)), vector_field="v")
    with pytest.warns(UserWarning, match="index repeats"):
        store.upsert_table(pd.concat([frame, frame]), vector_field="v")
    store.upsert_table(frame, vector_field="v", id_field="n")
    store.upsert_table(pd.DataFrame())
    assert [record.id for record in store.scan(order_by="$id")] == [1, 2, 5, 9, *range(10, 16)]


def failing_stream():
    def batches():
        yield pa.record_batch({"vector": [[1.0, 2.0]]})
        raise OSError("the connection broke")

    return pa.RecordBatchReader.from_batches(
        pa.schema({"vector": pa.list_(pa.float64())}), batches()
    )


@pytest.mark.parametrize(
    "table, kind, cause",
    [
        ({"vector": [[1, 2]]}, TypeError, "not dict"),
        (pa.table({"a": [[1.0, 2.0]]}), ValueError, "name the vector with vector_field"),
        (pa.table({"vector": [[1, 2], [1]]}), ValueError, "row 1: the vector has 1 values"),
        (pa.table({"vector": [[1, 2], None]}), ValueError, "row 1: the vector is missing"),
        (
            pa.table({"vector": [[1, 2]] * 2, "id": [1, None]}),
            ValueError,
            "row 1: the id is missing",
        ),
        (pa.table({"vector": pa.nulls(10_000_001)}), ValueError, "limit of 10,000,000 rows"),
        (failing_stream(), ValueError, "the connection broke"),
    ],
)
def test_a_bad_table_changes_nothing(store, table, kind, cause):
    with pytest.raises(kind, match=cause):
        store.upsert_table(table)
    assert len(store) == 0


def test_import_files_takes_the_flags_as_keywords(cli):
    Path("-v.csv").write_text("key,x,y,z\n7,1,2,3\n8,4,?,6\n9,7,8,9\n")
    flags = {"id_field": "key", "vector_field": ["y", "x"], "id_kind": "integer", "metric": "l2"}
    with pytest.raises(ValueError, match="line 3.*1 row is already in; skip_bad_rows goes on"):
        drumlin.import_files("s", "-v.csv", **flags)
    with pytest.warns(UserWarning, match="skipped -v.csv, line 3"):
        counts = drumlin.import_files(
            "s", [Path("-v.csv")], skip_bad_rows=True, format=None, **flags
        )
    assert counts == {"imported": 2, "replaced": 1, "skipped": 1}
    assert cli.contents("s") == (
        [7, 9],
        np.array([2, 1, 8, 7], "f4").tobytes(),
        [{"z": 3}, {"z": 9}],
    )

    with pytest.raises(TypeError, match="id_column"):
        drumlin.import_files("s", "-v.csv", id_column="key")
    with pytest.raises(ValueError, match="xlsx.*format"):
        drumlin.import_files("s", "-v.csv", format="xlsx")
    with pytest.raises(drumlin.Error, match="absent.csv"):
        drumlin.import_files("s", "absent.csv")
    with drumlin.open("s"), pytest.raises(drumlin.LockedError):
        drumlin.import_files("s", "-v.csv")


class OnlyDlpack:
    def __init__(self, values):
        self.__dlpack__, self.__dlpack_device__ = values.__dlpack__, values.__dlpack_device__


@pytest.mark.parametrize("kind", [OnlyDlpack, lambda values: values.astype(ml_dtypes.bfloat16)])
def test_the_arrays_of_other_libraries_are_vectors(kind):
    vectors, store = np.float32([[0.5, 1], [2, -4]]), drumlin.open(":memory:", 2)
    rows = [kind(row) for row in vectors]
    store.upsert([0, 1], kind(vectors))
    store.upsert([2, 3], rows)
    store.upsert_table(pd.DataFrame({"id": [4, 5], "vector": rows}))
    assert np.array_equal([it.vector for it in store.get(range(6))], np.tile(vectors, (3, 1)))
    assert [hit.id for hit in store.search(rows[1], 3)] == [1, 3, 5]
