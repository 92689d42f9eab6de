"""Measure several processes on one store, for the tables of docs/motion.md.

    python -m benches sharing           everything, which takes about ten minutes
    python -m benches sharing readers   one table

Each table replaces the one between its markers in the page. Needs Linux.
"""

import argparse
import itertools
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import drumlin
from benches.common.measuring import DataSet, recall_at_10, write
from benches.common.pages import publish
from benches.common.processes import processes
from benches.sharing.ingest import UNSHARED, index_lance, ingest, lance, ours, sqlite

ROWS = 100_000
REPEATS = 5
# The stores that this process has open.
stores: list[drumlin.Store] = []


@cache
def data(part: str) -> np.ndarray:
    return DataSet("glosses").load(part)[:ROWS]


def open_store(folder: str, **options: Any) -> float:
    dim, start = data("query").shape[1], time.perf_counter()
    stores.append(drumlin.open(folder, dim, "l2", **options))
    return time.perf_counter() - start


def close_stores() -> None:
    while stores:
        stores.pop().close()


def fill(rows: np.ndarray) -> float:
    start = time.perf_counter()
    write(stores[-1], rows)
    return time.perf_counter() - start


def search(store: int = -1, queries: int = 1000) -> float:
    """The seconds of one `search` call at the default recall."""
    rows, start = data("query")[:queries], time.perf_counter()
    for row in rows:
        stores[store].search(row)
    return (time.perf_counter() - start) / len(rows)


def recall() -> float:
    queries = data("query")[:200]
    truth = stores[-1].search_batch(queries, exact=True)[0]
    return recall_at_10(stores[-1].search_batch(queries)[0], truth)


def readers() -> Iterator[str]:
    yield "| writer | reader | opening | the first 1,000 searches | later searches | recall |"
    yield "|---|---|--:|--:|--:|--:|"
    names = {False: "unshared", True: "shared"}
    with processes(2) as (writer, reader):
        reader(data, "query")
        for shares, follows in itertools.product(names, names):
            runs = []
            for _ in range(REPEATS):
                with tempfile.TemporaryDirectory() as folder:
                    writer(open_store, folder, shared=shares)
                    filling = writer(fill, data("base"))
                    opening = reader(open_store, folder, shared=follows, read_only=True)
                    first, own = reader(search), median(writer(search) for _ in range(3))
                    later = median(reader(search) / writer(search) for _ in range(5))
                    runs.append([opening / filling, first / own, later, reader(recall)])
                    reader(close_stores)
                    writer(close_stores)
            opening, first, later, found = np.median(runs, 0)
            cells = f"{opening:.1%} | {first:.2f}× | {later:.2f}× | {found:.3f}"
            yield f"| {names[shares]} | {names[follows]} | {cells} |"


def nothing_new() -> Iterator[str]:
    yield "| the rows are in | an unshared search | shared | shared and read-only |"
    yield "|---|--:|--:|--:|"
    with tempfile.TemporaryDirectory() as folder:
        alone, shared = f"{folder}/alone", f"{folder}/shared"
        open_store(alone)
        fill(data("base"))
        open_store(shared, shared=True)
        fill(data("base"))
        open_store(shared, shared=True, read_only=True)
        for place in "the memtable", "a segment":
            if place == "a segment":
                close_stores()
                shutil.rmtree(shared)
                open_store(alone)
                stores[0].backup(shared)
                open_store(shared, shared=True)
                open_store(shared, shared=True, read_only=True)
            passes = np.array([[search(store) for store in range(3)] for _ in range(60)])
            _, writer, follower = np.median(passes / passes[:, :1], 0)
            time_alone = np.median(passes[:, 0]) * 1e6
            yield f"| {place} | {time_alone:.0f} µs | {writer:.2f}× | {follower:.2f}× |"
        close_stores()


def writers() -> Iterator[str]:
    yield "| writers | rows a second | against one unshared |"
    yield "|---|--:|--:|"
    base = data("base")
    with processes(4) as four:
        contenders = [(four[:1], UNSHARED), (four[:1], ours), (four, ours), (four, sqlite)]
        runs = [[ingest(*each, base, None)[0] for each in contenders] for _ in range(REPEATS)]
        rates = [*np.median(runs, 0), *ingest(four, lance, base, index_lance)]
    names = ["one, unshared", "one, shared", "four, shared", "four, sqlite-vec (no index)"]
    names += ["four, LanceDB (no index)", "the same, and then its index"]
    for name, rate in zip(names, rates):
        yield f"| {name} | {rate:,.0f} | {rate / rates[0]:.2f} |"


def private_megabytes() -> float:
    lines = Path("/proc/self/smaps_rollup").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("Private_")) / 1000


def fill_from_file(first: int, rows: int) -> None:
    """Reads a batch at a time, so that the set does not count as this process's memory."""
    for start in range(first, first + rows, 1000):
        write(stores[-1], DataSet("glosses").load("base", "r")[start : start + 1000].copy(), start)


def private_memory() -> Iterator[str]:
    yield "| process | private memory | against the first |"
    yield "|---|--:|--:|"
    uses = [("the first, alone", ROWS - 1000), ("another writer", 1000), ("a reader", 0)]
    with processes(3) as three, tempfile.TemporaryDirectory() as folder:
        grown, written = [], 0
        for process, (name, rows) in zip(three, uses):
            process(data, "query")
            before = process(private_megabytes)
            process(open_store, folder, shared=True, read_only=not rows)
            process(fill_from_file, written, rows)
            process(search)
            grown.append(process(private_megabytes) - before)
            written += rows
            yield f"| {name} | {grown[-1]:.0f} MB | {grown[-1] / grown[0]:.2f} |"
        for process in three:
            process(close_stores)


def one_row_upserts(store: drumlin.Store, threads: int) -> float:
    rows, start = data("base")[:8000], time.perf_counter()

    def upsert_every_nth(first: int) -> None:
        for id in range(first, len(rows), threads):
            store.upsert([id], rows[id : id + 1])

    with ThreadPoolExecutor(threads) as executor:
        list(executor.map(upsert_every_nth, range(threads)))
    return len(rows) / (time.perf_counter() - start)


def threads() -> Iterator[str]:
    def rate(shared: bool, threads: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            with drumlin.open(folder, data("base").shape[1], "l2", shared=shared) as store:
                return one_row_upserts(store, threads)

    yield "| store | from 1 thread | from 8 threads |"
    yield "|---|--:|--:|"
    for name, shared in ("unshared", False), ("shared", True):
        one, eight = np.median([[rate(shared, 1), rate(shared, 8)] for _ in range(3)], 0)
        yield f"| {name} | {one:,.0f} | {eight:,.0f} |"


JOBS = {job.__name__: job for job in (readers, nothing_new, writers, private_memory, threads)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", nargs="?", choices=JOBS)
    chosen = parser.parse_args().job
    for name in [chosen] if chosen else JOBS:
        publish("motion", name, JOBS[name]())


if __name__ == "__main__":
    main()
