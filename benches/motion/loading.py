"""What it costs to fill a large store, and to fold more rows into one."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import DataSet, bytes_written, private_memory_samples, write
from benches.common.processes import processes

FIRST_SEARCHES = 20
FOLDED = 50_000
TARGETS = [100_000, 1_000_000]


def loading(data: DataSet) -> Iterator[str]:
    """The lines of a table. The load runs in a fresh process, so that its memory is its own."""
    with processes(1) as (process,):
        results = process(load, data)
    yield "| what | result |"
    yield "|---|--:|"
    yield from (f"| {what} | {result} |" for what, result in results.items())


def load(data: DataSet) -> dict[str, str]:
    base, query = data.load("base"), data.load("query")
    with (
        tempfile.TemporaryDirectory() as folder,
        private_memory_samples() as used,
        drumlin.open(folder, base.shape[1], "l2") as store,
    ):
        start, before = time.perf_counter(), bytes_written()
        write(store, base)
        acknowledged = time.perf_counter() - start
        first = search_time(store, query[:FIRST_SEARCHES])
        store.flush()
        store.wait_for_compaction()
        idle, written = time.perf_counter() - start, bytes_written() - before
        first_when_idle = search_time(store, query[FIRST_SEARCHES : 2 * FIRST_SEARCHES])
        later = min(search_time(store, query) for _ in range(5))
    return {
        "until the last write returns": f"{acknowledged:.0f} s",
        "until it is flushed and the compactor is idle": f"{idle:.0f} s",
        "a search, some time later": f"{later * 1e6:.0f} µs",
        "the first searches after the last write, against that": f"{first / later:,.1f}×",
        "the first searches once it is idle": f"{first_when_idle / later:,.1f}×",
        "written": f"{written / base.nbytes:.1f}×",
        "the most private memory": f"{max(used):,.0f} MB",
    }


def search_time(store: drumlin.Store, queries: np.ndarray) -> float:
    start = time.perf_counter()
    for query in queries:
        store.search(query)
    return (time.perf_counter() - start) / len(queries)


def folding(data: DataSet) -> Iterator[str]:
    """The same random rows are flushed beside each compacted store, and then merged into it."""
    base = data.load("base")
    order = np.random.default_rng(0).permutation(len(base))
    yield "| rows folded into | time | written |"
    yield "|--:|--:|--:|"
    for rows in TARGETS:
        with tempfile.TemporaryDirectory() as name:
            folder, runs = Path(name), []
            with drumlin.open(folder / "target", base.shape[1], "l2") as target:
                target.upsert(range(rows), base[order[FOLDED : FOLDED + rows]])
                target.compact()
                for run in range(3):
                    target.backup(folder / str(run))
                    runs.append(fold(folder / str(run), base[order[:FOLDED]]))
        seconds, written = np.median(runs, 0)
        yield f"| {rows:,} | {seconds:.2f} s | {written / 1e6:,.0f} MB |"


def fold(folder: Path, rows: np.ndarray) -> tuple[float, int]:
    # An exclusive writer would have linked most of the rows into the large graph as they came.
    with drumlin.open(folder, shared=True) as store:
        write(store, rows, len(store))
        store.flush()
        start, before = time.perf_counter(), bytes_written()
        store.wait_for_compaction()
        assert store.stats()["segments"] == 1
        return time.perf_counter() - start, bytes_written() - before
