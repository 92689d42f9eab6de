"""Measure ordered pages and tables, for docs/query-benchmarks.md."""

import multiprocessing
import tempfile
import threading
import time
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

import drumlin
from benches.common.measuring import DataSet, memory
from benches.common.pages import publish


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    return float(np.median(timeit.repeat(call, number=1, repeat=repeats)))


def fill(store: drumlin.Store, rows: np.ndarray) -> None:
    scores = np.random.default_rng(0).random(len(rows)).tolist()
    for first in range(0, len(rows), 10_000):
        ids = range(first, min(first + 10_000, len(rows)))
        fields = [{"score": scores[id], "year": id % 25} for id in ids]
        store.upsert(ids, rows[first : ids.stop], fields)
    store.compact()


def pages(folder: str) -> Iterator[str]:
    rows = DataSet("sift").load("base")
    with drumlin.open(folder, rows.shape[1], "l2") as store:
        fill(store, rows)
        whole = seconds(lambda: sum(1 for _ in store.scan()), 3)
        for field in "score", "year", "$id":
            page = seconds(lambda: list(store.scan(order_by=field, limit=100)))  # noqa: B023
            against = f"{page / whole:.2%} of a whole scan"
            yield f"| the first 100 of a million by `{field}` | {page * 1e3:.1f} ms | {against} |"


def frames(folder: str) -> Iterator[str]:
    rows = DataSet("glosses").load("base")[:100_000]
    ids = np.arange(len(rows))
    frame = pd.DataFrame(
        {
            "title": [f"gloss {id}" for id in ids],
            "kind": np.array(["noun", "verb", "adjective"])[ids % 3],
            "year": 2000 + ids % 25,
            "score": np.random.default_rng(0).random(len(ids)),
            "new": ids % 2 == 0,
        }
    )
    dicts, id_list = frame.to_dict("records"), ids.tolist()
    of_polars = pl.from_pandas(frame).with_columns(id=ids, vector=pl.Series(rows))
    of_pandas = frame.assign(id=ids, vector=list(rows))
    writes: dict[str, Callable[[drumlin.Store], None]] = {
        "upsert": lambda store: store.upsert(id_list, rows, dicts),
        "pandas": lambda store: store.upsert_table(of_pandas),
        "Polars": lambda store: store.upsert_table(of_polars),
    }
    times: dict[str, list[float]] = {name: [] for name in writes}
    for turn in range(9):
        # Each takes each place in the order equally often.
        for name in np.roll(list(writes), turn):
            with tempfile.TemporaryDirectory(dir=folder) as path:
                with drumlin.open(path, rows.shape[1]) as store:
                    times[name].append(seconds(lambda: writes[name](store), 1))  # noqa: B023
    for name in "pandas", "Polars":
        low, middle, high = np.percentile(np.divide(times[name], times["upsert"]), [25, 50, 75])
        against = f"{middle:.2f}× `upsert` (quartiles {low:.2f} to {high:.2f})"
        took = np.median(times[name])
        yield f"| `upsert_table` of 100,000 rows from {name} | {took:.2f} s | {against} |"


def import_file(folder: str, count: int) -> None:
    drumlin.import_files(f"{folder}/{count}", f"{folder}/{count}.parquet", metric="l2")


def upsert_same_rows(folder: str, count: int) -> None:
    rows = DataSet("sift").load("base", "r")
    with drumlin.open(f"{folder}/upserted-{count}", rows.shape[1], "l2") as store:
        for first in range(0, count, 1000):
            ids = range(first, first + 1000)
            store.upsert(ids, rows[first : ids.stop], [{"year": id % 25} for id in ids])
        store.flush()
        store.wait_for_compaction()


def read_stream(folder: str, count: int) -> None:
    with drumlin.open(f"{folder}/{count}", read_only=True) as store:
        batches = pa.RecordBatchReader.from_stream(store.to_arrow())
        assert sum(len(batch) for batch in batches) == count


def time_and_peak(job: Callable[[str, int], None], folder: str, count: int) -> tuple[float, float]:
    """The seconds, and the most megabytes that the job adds besides mapped files."""
    before, start, peak = memory("RssAnon"), time.perf_counter(), 0.0
    thread = threading.Thread(target=job, args=(folder, count))
    thread.start()
    while thread.is_alive():
        peak = max(peak, memory("RssAnon") - before)
        thread.join(0.005)
    return time.perf_counter() - start, peak


def streams(folder: str) -> Iterator[str]:
    def measure(job: Callable[[str, int], None], count: int) -> tuple[float, float]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            return fresh.submit(time_and_peak, job, folder, count).result()

    for count in 100_000, 1_000_000:
        rows, ids = DataSet("sift").load("base")[:count], np.arange(count)
        vectors = pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
        columns = {"id": ids, "vector": vectors, "year": ids % 25}
        pq.write_table(pa.table(columns), f"{folder}/{count}.parquet")
        (took, peak), (_, own) = measure(import_file, count), measure(upsert_same_rows, count)
        against = f"{peak:.0f} MB, where `upsert` takes {own:.0f} MB"
        yield f"| `import` of {count:,} rows of Parquet | {took:.1f} s | {against} |"
        took, peak = measure(read_stream, count)
        yield f"| `to_arrow` of {count:,} rows | {took:.2f} s | {peak:.0f} MB |"


def table() -> Iterator[str]:
    yield "| call | time | comparison |"
    yield "|---|--:|---|"
    for job in pages, frames, streams:
        with tempfile.TemporaryDirectory() as folder:
            yield from job(folder)


if __name__ == "__main__":
    publish("query-benchmarks", "tables", table())
