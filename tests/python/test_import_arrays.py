"""Imports of binary files that NumPy, pandas, Polars and pyarrow wrote."""

import datetime
import gzip
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

VECTORS = np.random.default_rng(0).normal(0, 40, (7, 5))


def numbered(vectors):
    return list(range(len(vectors))), vectors.astype("<f4").tobytes(), [None] * len(vectors)


@pytest.mark.parametrize("kind", "f2 f4 f8 i1 i2 i4 i8 u1 u2 u4 u8".split())
def test_npy_in_every_type_order_and_version(cli, kind):
    values = abs(VECTORS) if kind[0] == "u" else VECTORS
    for byte_order, order, version in ["<C1", ">F2", "<F3", ">C3"]:
        array = values.astype(byte_order + kind, order=order)
        with open("v.npy", "wb") as file:
            np.lib.format.write_array(file, array, (int(version), 0))
        assert cli.imported("v.npy") == numbered(array)


def test_one_vector_and_arrays_from_pipes(cli):
    np.save("one.npy", VECTORS[0])
    assert cli.imported("one.npy") == numbered(VECTORS[:1])
    for order in "CF":
        np.save("v.npy", VECTORS.copy(order))
        data = Path("v.npy").read_bytes()
        assert cli.imported("-", input=data) == numbered(VECTORS)
        assert cli.imported("-", input=gzip.compress(data)) == numbered(VECTORS)


def test_a_fortran_array_of_several_blocks(cli):
    array = np.asfortranarray(np.random.default_rng(0).random((70, 65_536)))
    np.save("v.npy", array)
    assert cli.imported("v.npy") == numbered(array)


def test_the_files_of_the_public_benchmarks(cli):
    floats, small = VECTORS.astype("<f4"), abs(VECTORS).astype("u1")
    dims = np.full((7, 1), 5, "<i4")
    np.hstack([dims.view("<f4"), floats]).tofile("v.fvecs")
    np.hstack([dims.view("u1"), small]).tofile("v.bvecs")
    Path("v.fbin").write_bytes(np.array(floats.shape, "<u4").tobytes() + floats.tobytes())
    for kind, array in [("fvecs", floats), ("bvecs", small), ("fbin", floats)]:
        data = Path(f"v.{kind}").read_bytes()
        assert cli.imported(f"v.{kind}") == numbered(array)
        assert cli.imported("-", "--format", kind, input=data) == numbered(array)
        Path(f"cut.{kind}").write_bytes(data[:-1])
        assert f"cut.{kind}" in cli.refusal("import", "s", f"cut.{kind}")
        assert not Path("s").exists()
        piped = cli.refusal("import", kind, "-", "--format", kind, input=data[:-1])
        assert "6 rows are already in" in piped


def test_lying_headers_and_other_arrays_are_refused(cli):
    def with_shape(shape):
        with open("v.npy", "wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_2_0(file, header)
            file.write(bytes(40))

    cases = [
        (lambda: with_shape((2**62, 4)), "header claims"),
        (lambda: with_shape((1, 2**40)), "65536"),
        (lambda: with_shape((1, 5)), "header claims"),
        (lambda: Path("v.npy").write_bytes(b"\x93NUMPY\x02\x00\xff\xff\xff\xff"), "limit is 10000"),
        (lambda: np.save("v.npy", np.zeros((2, 3, 4))), "shape"),
        (lambda: np.save("v.npy", np.array([[1], None], object)), "pickled"),
        (lambda: np.save("v.npy", np.zeros(3, "c8")), "type"),
        (lambda: np.save("v.npy", np.zeros(3, [("a", "f4")])), "plain array"),
        (lambda: np.save("v.npy", [[1e300]]), "too large"),
    ]
    for write, cause in cases:
        write()
        assert cause in cli.refusal("import", "s", "v.npy")
        assert not Path("s").exists()


ROWS = [{"year": 2020 + n, "tags": ["a", str(n)], "by": {"name": "é"}} for n in range(7)]
IDS = [f"00{n}" for n in range(7)]
EXPECTED = IDS, VECTORS.astype("<f4").tobytes(), ROWS


@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_parquet_from_each_library(cli, compression):
    records = [{"id": id, **row, "embedding": v} for id, row, v in zip(IDS, ROWS, VECTORS.tolist())]
    pd.DataFrame(records).to_parquet("v.parquet", compression=compression)
    assert cli.imported("v.parquet") == EXPECTED
    frame = pl.DataFrame(records).cast({"embedding": pl.Array(pl.Float32, 5)})
    frame.write_parquet("v.parquet", compression=compression.replace("none", "uncompressed"))
    assert cli.imported("-", input=Path("v.parquet").read_bytes()) == EXPECTED


@pytest.mark.parametrize("number", [pa.float32(), pa.float64()])
def test_parquet_lists_of_each_kind(cli, number):
    table = pa.Table.from_pylist(ROWS).append_column("id", pa.array(IDS))
    for kind in [pa.list_(number), pa.large_list(number), pa.list_(number, 5)]:
        column = pa.array(VECTORS.tolist(), kind)
        pq.write_table(table.append_column("vector", column), "v.parquet", row_group_size=3)
        assert cli.imported("v.parquet") == EXPECTED


def test_parquet_types_become_json(cli):
    moment, name = datetime.datetime(2024, 1, 2, 3, 4, 5), uuid.UUID(int=2**100 + 5)
    columns = {
        "id": pa.array([name.bytes], pa.uuid()),
        "values": [[1.0]],
        "nanos": pa.array([moment], pa.timestamp("ns")),
        "micros": pa.array([moment], pa.timestamp("us", "UTC")),
        "day": [moment.date()],
        "big": pa.array([2**64 - 1], pa.uint64()),
        "small": pa.array([0.1], pa.float32()),
        "absent": [None],
        "topic": pa.array(["x"]).dictionary_encode(),
    }
    pq.write_table(pa.table(columns), "v.parquet")
    ids, _, [metadata] = cli.imported("v.parquet")
    assert ids == [str(name)]
    times = dict.fromkeys(["nanos", "micros"], "2024-01-02T03:04:05Z")
    assert metadata == times | {"day": "2024-01-02", "big": 2**64 - 1, "small": 0.1, "topic": "x"}


def test_a_damaged_parquet_file_never_crashes(cli):
    pd.DataFrame({"id": IDS, "vector": VECTORS.tolist(), "row": ROWS}).to_parquet("v.parquet")
    data, outcomes = Path("v.parquet").read_bytes(), set()
    for at in range(4, 1800, 23):
        Path("bad.parquet").write_bytes(data[:at] + bytes([data[at] ^ 0x16]) + data[at + 1 :])
        done = cli.run("import", f"s{at}", "bad.parquet")
        assert b"panicked" not in done.stderr
        outcomes.add(done.returncode)
    assert outcomes == {0, 1}


def test_a_metadata_file_gives_ids_and_must_match_in_length(cli):
    np.save("a.npy", VECTORS[:3])
    np.save("b.npy", VECTORS[3:])
    frame = pd.DataFrame(ROWS).assign(key=IDS)
    frame.to_json("m.jsonl", orient="records", lines=True)
    frame.to_parquet("m.parquet")
    for name in ["m.jsonl", "m.parquet"]:
        assert cli.imported("a.npy", "b.npy", "--metadata", name, "--id-field", "key") == EXPECTED
    frame[["key", "year"]].to_csv("m.csv", index=False)
    piped = ["-", "b.npy", "--metadata", "m.csv", "--id-field", "key"]
    ids, _, metadata = cli.imported(*piped, input=Path("a.npy").read_bytes())
    assert (ids, metadata) == (IDS, [{"year": row["year"]} for row in ROWS])

    message = cli.refusal("import", "s", "a.npy", "--metadata", "m.jsonl")
    assert "m.jsonl has 7 rows of metadata, for 3 vectors" in message
    assert not Path("s").exists()


@pytest.mark.parametrize("name", ["emb_{}", "{}", "Dim {}"])
def test_a_column_for_each_dimension_is_read_as_in_a_csv(cli, name):
    columns = {name.format(at): VECTORS[:, at] for at in range(VECTORS.shape[1])}
    frame = pd.DataFrame({"id": IDS, **dict(reversed(columns.items())), "year": 2024})
    frame.to_parquet("v.parquet")
    expected = IDS, EXPECTED[1], [{"year": 2024}] * len(IDS)
    assert cli.imported("v.parquet") == expected
    assert cli.imported("v.parquet", "--vector-field", ",".join(columns)) == expected
    frame.assign(**{name.format(1): None}).to_parquet("v.parquet")
    assert "null" in cli.refusal("import", "s", "v.parquet")
