"""Ingest by several processes into one store, for drumlin and its peers."""

import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import drumlin
from benches.common.processes import Process

BATCH = 1000
# Takes the ids and vectors of a batch.
Add = Callable[[range, np.ndarray], object]
# Takes a folder and a dimension, and creates the store if there is none.
Opener = Callable[[str, int], tuple[Add, Callable[[], object]]]


def ours(folder: str, dim: int, shared: bool = True) -> tuple[Add, Callable[[], object]]:
    store = drumlin.open(folder, dim, "l2", shared=shared)
    return store.upsert, store.close


def lance(folder: str, dim: int) -> tuple[Add, Callable[[], object]]:
    import lancedb
    import pyarrow as pa

    schema = pa.schema({"id": pa.int64(), "vector": pa.list_(pa.float32(), dim)})
    table = lancedb.connect(folder).create_table("bench", schema=schema, exist_ok=True)

    def add(ids: range, rows: np.ndarray) -> None:
        vectors = pa.FixedSizeListArray.from_arrays(pa.array(rows.ravel()), dim)
        batch = pa.table({"id": np.asarray(ids), "vector": vectors})
        table.merge_insert("id").when_matched_update_all().when_not_matched_insert_all().execute(
            batch
        )

    return add, lambda: None


def index_lance(folder: str) -> None:
    import lancedb

    table = lancedb.connect(folder).open_table("bench")
    table.create_index(index_type="IVF_HNSW_SQ", num_partitions=1, m=16, ef_construction=100)


def sqlite(folder: str, dim: int) -> tuple[Add, Callable[[], object]]:
    # Python's own module is often built without extensions.
    import apsw
    import sqlite_vec

    connection = apsw.Connection(f"{folder}/bench.db")
    connection.set_busy_timeout(600_000)
    connection.enable_load_extension(True)
    connection.load_extension(sqlite_vec.loadable_path())
    connection.execute("pragma journal_mode = wal")
    connection.execute("pragma synchronous = full")
    connection.execute(f"create virtual table if not exists bench using vec0(vector float[{dim}])")

    def add(ids: range, rows: np.ndarray) -> None:
        connection.execute("begin immediate")
        values = zip(ids, map(np.ndarray.tobytes, rows))
        connection.executemany("insert into bench(rowid, vector) values (?, ?)", values)
        connection.execute("commit")

    return add, connection.close


UNSHARED: Opener = partial(ours, shared=False)
_opened: list[tuple[Add, Callable[[], object], np.ndarray]] = []


def _open(opener: Opener, folder: str, base: np.ndarray) -> None:
    _opened.append((*opener(folder, base.shape[1]), base))


def _write(writer: int, writers: int) -> None:
    add, _, base = _opened[-1]
    for first in range(writer * BATCH, len(base), writers * BATCH):
        rows = base[first : first + BATCH]
        add(range(first, first + len(rows)), rows)


def _close() -> None:
    _opened.pop()[1]()


def ingest(
    writers: list[Process], opener: Opener, base: np.ndarray, then: Callable[[str], None] | None
) -> list[float]:
    """The rows a second until the last batch is acknowledged, and until `then` has run too."""
    with tempfile.TemporaryDirectory() as folder:
        for writer in writers:
            writer(_open, opener, folder, base)
        start = time.perf_counter()
        for done in [writer.start(_write, at, len(writers)) for at, writer in enumerate(writers)]:
            done.result()
        rates = [len(base) / (time.perf_counter() - start)]
        if then:
            writers[0](then, folder)
            rates.append(len(base) / (time.perf_counter() - start))
        for writer in writers:
            writer(_close)
    return rates
