"""Imports of Parquet and Arrow files, as pandas, Polars, pyarrow and DuckDB write them."""

import datetime as dt
import decimal
import gzip
import uuid
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

VECTORS = np.arange(1, 13, dtype="f4").reshape(6, 2) / 8
BYTES = VECTORS.tobytes()
FRAME = pd.DataFrame({"vector": VECTORS.tolist(), "n": range(6)})
ROWS = [{"n": n} for n in range(6)]
WRITERS = {"v.parquet": pd.DataFrame.to_parquet, "v.feather": pd.DataFrame.to_feather}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("ids", [range(100, 106), range(0, 60, 10), range(6)])
def test_an_index_that_is_only_in_the_footer(cli, name, ids):
    WRITERS[name](FRAME.set_axis(pd.RangeIndex.from_range(ids, name="id")), name)
    assert cli.imported(name) == (list(ids), BYTES, ROWS)
    WRITERS[name](FRAME.set_axis(pd.RangeIndex.from_range(ids)), name)
    assert cli.imported(name) == (list(range(6)), BYTES, ROWS)
    WRITERS[name](FRAME.set_axis(pd.RangeIndex.from_range(ids, name="year")), name)
    assert cli.imported(name)[2] == [{"n": n, "year": year} for n, year in enumerate(ids)]
    assert cli.imported(name, "--id-field", "year") == (list(ids), BYTES, ROWS)


def test_a_range_that_was_saved_for_other_rows_is_left_out(cli):
    table = pa.Table.from_pandas(FRAME.set_axis(pd.RangeIndex(100, 106, name="id")))
    pq.write_table(table.slice(2), "v.parquet")
    assert b"saved for other rows" in cli.run("import", "s", "v.parquet").stderr
    assert cli.contents("s")[0] == [0, 1, 2, 3]


@pytest.mark.parametrize("name", [*WRITERS, "v.csv"])
def test_an_unnamed_index_that_repeats_is_no_id(cli, name):
    write, numbered = WRITERS.get(name, pd.DataFrame.to_csv), (list(range(6)), BYTES, ROWS)
    write(pd.concat([FRAME[:3], FRAME[3:].reset_index(drop=True)]), name)
    assert cli.imported(name) == numbered
    assert cli.imported("-", input=Path(name).read_bytes()) == numbered

    write(FRAME[:3].set_axis([1, 2, 7]), f"a{name}")
    write(FRAME[3:].set_axis([3, 4, 7]), f"b{name}")
    assert cli.imported(f"a{name}", f"b{name}") == numbered
    write(FRAME[:3], f"a{name}")
    write(FRAME[3:].set_axis([1, 2, 7]), f"b{name}")
    assert cli.imported(f"a{name}", f"b{name}") == numbered

    write(FRAME.set_axis(list("abcabc")), name)
    assert [row["index"] for row in cli.imported(name)[2]] == list("abcabc")
    write(FRAME.set_axis(list("abcdef")), name)
    assert cli.imported(name) == (list("abcdef"), BYTES, ROWS)


def test_an_index_that_repeats_in_a_file_of_metadata(cli):
    np.save("v.npy", VECTORS)
    FRAME[["n"]].set_axis([0, 1, 2] * 2).to_parquet("m.parquet")
    assert cli.imported("v.npy", "--metadata", "m.parquet") == (list(range(6)), BYTES, ROWS)


MOMENT, NAME = dt.datetime(2024, 3, 7, 10, 0, 5, 250000), uuid.UUID(int=2**100 + 5)
TYPES = [
    (pa.array([decimal.Decimal("19.99")]), 19.99),
    (pa.array([decimal.Decimal(-(2**63))], pa.decimal256(60, 0)), -(2**63)),
    (pa.array([decimal.Decimal(2**70)]), 2.0**70),
    (pa.array([MOMENT], pa.timestamp("ms", "Asia/Tokyo")), "2024-03-07T10:00:05.250Z"),
    (pa.array([-1], pa.timestamp("ns")), "1969-12-31T23:59:59.999999999Z"),
    (pa.array([0], pa.timestamp("s")), "1970-01-01T00:00:00Z"),
    (pa.array([MOMENT.date()], pa.date64()), "2024-03-07"),
    (pa.array([NAME.bytes], pa.uuid()), str(NAME)),
    (pa.array([0.1], pa.float32()), 0.1),
    (pa.array(np.array([0.5], "f2")), 0.5),
    (pa.array(['{"a": [1]}'], pa.json_()), {"a": [1]}),
    (pa.array([[(1, "x")]], pa.map_(pa.int8(), pa.string())), {"1": "x"}),
    (pa.array([{"a": None, "b": float("nan"), "c": [None, 1]}]), {"c": [None, 1]}),
    (pa.array(["x"], pa.string_view()), "x"),
]


@pytest.mark.parametrize("column, expected", TYPES, ids=[str(column.type) for column, _ in TYPES])
def test_each_type_is_the_same_at_any_depth_and_in_either_format(cli, column, expected):
    listed = pa.ListArray.from_arrays([0, 1], column)
    nested = pa.StructArray.from_arrays([listed], ["in"])
    table = pa.table({"vector": [[1.0]], "a": column, "b": nested, "gap": [float("nan")]})
    pq.write_table(table, "v.parquet")
    pyarrow.feather.write_feather(table, "v.arrow")
    for name in "v.parquet", "v.arrow":
        assert repr(cli.imported(name)[2]) == repr([{"a": expected, "b": {"in": [expected]}}])


def test_types_from_writers_that_leave_no_arrow_schema(cli):
    duckdb.sql(
        f"""copy (select '{NAME}'::uuid as id, [1.5, 2]::float[2] as embedding, 19.99 as price,
        'a'::enum('a', 'b') as kind, '{{"a": 1}}'::json as more) to 'v.parquet'"""
    )
    ids, _, [metadata] = cli.imported("v.parquet")
    assert (ids, metadata) == ([str(NAME)], {"price": 19.99, "kind": "a", "more": {"a": 1}})
    table = pa.table({"vector": [[1.0]], "times": [[dt.datetime(9999, 12, 31)]]})
    pq.write_table(table, "v.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert cli.imported("v.parquet")[2] == [{"times": ["9999-12-31T00:00:00Z"]}]


def test_types_that_json_lacks(cli):
    odd = {"raw": [b"\xff"], "at": [dt.time(1, 2)], "took": [dt.timedelta(seconds=1)]}
    table = pa.table({"vector": [[1.0]], **odd})
    pq.write_table(table, "v.parquet")
    notes = cli.run("import", "s", "v.parquet").stderr.decode()
    assert cli.contents("s")[2] == [{"raw": "/w==", "at": "01:02:00.000000", "took": 1_000_000}]
    assert all(f'the column "{name}" holds' in notes for name in odd)
    pyarrow.feather.write_feather(table, "v.arrow")
    assert 'row 1: the field "raw"' in cli.refusal("import", "t", "v.arrow")
    pq.write_table(pa.table({"vector": [[1.0]], "far": [float("inf")]}), "v.parquet")
    assert 'row 1: the field "far": inf' in cli.refusal("import", "t", "v.parquet")
    pq.write_table(table.rename_columns(["vector", "a", "a", "b"]), "v.parquet")
    assert 'two of its columns are called "a"' in cli.refusal("import", "t", "v.parquet")


PARTED = FRAME.assign(id=range(6), lang=["en", "a/b c=", None] * 2, year=[9, 10] * 3, zip="007")


@pytest.mark.parametrize("writer", ["pyarrow", "polars", "duckdb"])
def test_directories_of_partitions(cli, writer):
    keys = ["lang", "year", "zip"]
    if writer == "pyarrow":
        PARTED.to_parquet("data", partition_cols=keys)
    elif writer == "polars":
        pl.from_pandas(PARTED).write_parquet("data", partition_by=keys)
    else:
        duckdb.from_df(PARTED).write_parquet("data", partition_by=keys)
    for name in "_SUCCESS", ".part-0.parquet.crc", "README.md", "about.json":
        Path("data", name).write_text("?")
    rows = [{k: v for k, v in row.items() if v == v} for row in PARTED.to_dict("records")]
    expected = (
        list(range(6)),
        BYTES,
        [{k: row[k] for k in ["n", *keys] if k in row} for row in rows],
    )
    assert cli.imported("data") == expected
    assert cli.imported(*Path("data").rglob("*.parquet")) == expected
    assert cli.imported("data/lang=en")[2] == expected[2][::3]


def test_directories_that_hold_no_plain_data(cli):
    Path("delta/_delta_log").mkdir(parents=True)
    FRAME.to_parquet("delta/part-0.parquet")
    Path("empty").mkdir()
    Path("loop").mkdir()
    Path("loop/again").symlink_to(".")
    cli("import", "store", "delta/part-0.parquet")
    causes = {"delta": "removed rows", "empty": "no file", "store": "merge", "loop": "loop found"}
    for name, cause in causes.items():
        assert cause in cli.refusal("import", "s", name)


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
def test_arrow_files_and_streams(cli, compression):
    frame = FRAME.assign(id=list("abcdef"), kind=pd.Categorical(list("xyzxyz")))
    expected = list("abcdef"), BYTES, [{"n": n, "kind": "xyz"[n % 3]} for n in range(6)]
    frame.to_feather("pandas.feather", compression=compression, chunksize=4)
    pl.from_pandas(frame).write_ipc("polars.arrow", compression=compression)
    pl.from_pandas(frame).write_ipc_stream("stream.arrow", compression=compression)
    for name in "pandas.feather", "polars.arrow", "stream.arrow":
        data = Path(name).read_bytes()
        assert cli.imported(name) == expected
        assert cli.imported("-", input=gzip.compress(data)) == expected
        assert "cut short" in cli.refusal("import", "s", "-", input=data[:-30])


@pytest.mark.parametrize(
    "kind",
    [
        pa.list_(pa.int8()),
        pa.list_view(pa.float32()),
        pa.list_(pa.decimal128(5, 2)),
        pa.fixed_shape_tensor(pa.float16(), [2]),
    ],
    ids=str,
)
def test_vectors_of_any_type_of_number(cli, kind):
    values = pa.array([[1, 2], [3, 4], [5, 6]], pa.list_(pa.int8()))
    if isinstance(kind, pa.FixedShapeTensorType):
        column = pa.FixedShapeTensorArray.from_numpy_ndarray(np.array(values.to_pylist(), "f2"))
    else:
        column = pa.array(values.to_pylist(), kind)
    pyarrow.feather.write_feather(pa.table({"text_emb": column}), "v.arrow")
    assert cli.imported("v.arrow")[1] == np.arange(1, 7, dtype="f4").tobytes()


def test_bad_vectors_and_ids_are_bad_rows(cli):
    columns = {"ID": [1, 2, 3, 4, None, 6], "vector": [[1.0], None, [None], [], [1.0], [2.0]]}
    pq.write_table(pa.table(columns), "v.parquet")
    done = cli.run("import", "s", "v.parquet", "--skip-bad-rows")
    causes = ["vector is missing", "null or NaN", "empty", "id is missing"]
    for row, (line, cause) in enumerate(
        zip(done.stderr.decode().splitlines(), causes, strict=True)
    ):
        assert f"row {row + 2}" in line and cause in line
    assert cli.contents("s")[0] == [1, 6]
