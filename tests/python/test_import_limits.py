"""Small files that claim or unpack to a great deal, read under a cap on memory and time."""

import gzip
import json
import resource
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (512 << 20, 512 << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


def archive_of_zeros(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("vectors.npy", "w") as file:
            np.lib.format.write_array(file, np.broadcast_to(np.float32(0), (160_000, 1024)))


def many_arrays(path):
    with zipfile.ZipFile(path, "w") as archive:
        for number in range(10_001):
            archive.writestr(f"{number}.npy", "")


def gzip_of_zeros(path):
    path.write_bytes(gzip.compress(b"PAR1") + gzip.compress(bytes(16 << 20)) * 100)


def arrow_buffer_of(length):
    def write(path):
        table = pa.table(
            {"vector": [[1.0] * 12_345], "pad": [np.random.default_rng(0).bytes(6 << 20)]}
        )
        pyarrow.feather.write_feather(table, path, compression="zstd")
        true = (8 * 12_345).to_bytes(8, "little")
        path.write_bytes(path.read_bytes().replace(true, length.to_bytes(8, "little")))

    return write


def arrow_list_of_nulls(path):
    nulls = pa.LargeListArray.from_arrays(
        [0, 2**31 - 1], pa.Array.from_buffers(pa.null(), 2**31 - 1, [None])
    )
    with pa.ipc.new_stream(
        str(path), pa.schema({"vector": pa.list_(pa.float64()), "a": nulls.type})
    ) as out:
        out.write(pa.record_batch({"vector": [[1.0]], "a": nulls}))


def deep_parquet(path):
    column = pa.array([1])
    for _ in range(140):
        column = pa.StructArray.from_arrays([column], ["a"])
    pq.write_table(pa.table({"vector": [[1.0]], "a": column}), path, store_schema=False)


def endless_parquet_schema(path):
    # A list of 500,000 elements in Thrift, each a group named "a" with one child.
    footer = b"\x29\xfc\xa0\xc2\x1e" + b"\x35\x00\x18\x01a\x15\x02\x00" * 500_000 + b"\0"
    path.write_bytes(b"PAR1" + footer + len(footer).to_bytes(4, "little") + b"PAR1")


def holding(data):
    return lambda path: path.write_bytes(data)


CASES = {
    "zeros.npz": (archive_of_zeros, "limit of 512 MiB plus 100 times"),
    "many.npz": (many_arrays, "limit of 10,000 arrays"),
    "zeros.gz": (gzip_of_zeros, "limit of 512 MiB plus 100 times"),
    "huge.arrow": (arrow_buffer_of(2**50), "limit of 512 MiB plus 100 times"),
    "large.arrow": (arrow_buffer_of(2**30), "MiB of memory"),
    "nulls.arrow": (arrow_list_of_nulls, "limit of 16 MiB"),
    "deep.parquet": (deep_parquet, "64 deep"),
    "endless.parquet": (endless_parquet_schema, "64 deep"),
    "footer.parquet": (holding(b"PAR1\xff\xff\xff\x7fPAR1"), "limit is 256 MiB"),
    "header.arrow": (holding(b"\xff\xff\xff\xff\xff\xff\xff\x7f"), "limit is 64 MiB"),
    "header.safetensors": (holding(b"\xff\xff\xff\x7f\0\0\0\0{"), "limit is 16 MiB"),
    "nested.npy": (holding(b"\x93NUMPY\x01\x00\x00\x20" + b"(" * 0x2000), "plain array"),
    "word.bin": (holding(b"1 2\n" + b"\1" * 9000), "limit of 4096 bytes"),
    "deep.jsonl": (holding(b'{"vector": [1], "a": ' + b"[" * 10**6), "64 deep"),
    "wide.json": (
        holding(json.dumps({"data": [[1]], **{str(n): [] for n in range(10**5)}}).encode()),
        "limit of 256 members",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_clear_refusal_past_each_limit(cli, name):
    write, cause = CASES[name]
    write(Path(name))
    assert cause in cli.refusal("import", "s", name, preexec_fn=capped)
    assert not Path("s").exists()
