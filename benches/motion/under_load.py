"""drumlin under load: a steady writer, a writer that outruns it, and a soak."""

import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import (
    DataSet,
    bytes_written,
    curves,
    fill,
    memory,
    rate_at,
    recall_at_10,
    search_in,
    write,
)

UPSERTS_A_SECOND = 2000
UPSERT_BATCH = 100
WRITER_SECONDS = 60
TURNOVERS = 20


def steady_upserts(sets: list[DataSet]) -> Iterator[str]:
    """The lines of a table."""
    yield "| set | p99 | over that when idle | lowest recall | written |"
    yield "|---|--:|--:|--:|--:|"
    for data in sets:
        base = data.load("base")
        with tempfile.TemporaryDirectory() as folder:
            fill(folder, base)
            with drumlin.open(folder) as store:
                yield f"| {data.name} | {beside_a_writer(store, data, base)} |"


def beside_a_writer(store: drumlin.Store, data: DataSet, base: np.ndarray) -> str:
    """Random rows are replaced by themselves, so the true neighbours stay the same."""
    query, truth = data.load("query"), data.load("truth")

    def one_by_one() -> tuple[list[float], float]:
        times, found = [], []
        for vector in query:
            start = time.perf_counter()
            hits = store.search(vector)
            times.append(time.perf_counter() - start)
            found.append([int(hit.id) for hit in hits])
        return times, recall_at_10(found, truth)

    def upsert_steadily() -> None:
        rng, start = np.random.default_rng(0), time.perf_counter()
        for done in range(0, UPSERTS_A_SECOND * WRITER_SECONDS, UPSERT_BATCH):
            time.sleep(max(0, start + done / UPSERTS_A_SECOND - time.perf_counter()))
            ids = rng.choice(len(base), UPSERT_BATCH)
            store.upsert(ids, base[ids])

    idle, before = [one_by_one()[0] for _ in range(30)], bytes_written()
    with ThreadPoolExecutor(1) as executor:
        writer, busy = executor.submit(upsert_steadily), []
        while not writer.done():
            busy.append(one_by_one())
        writer.result()
    written = (bytes_written() - before) / (UPSERTS_A_SECOND * WRITER_SECONDS * base[0].nbytes)
    quiet, loud = np.percentile(idle, 99), np.percentile([times for times, _ in busy], 99)
    lowest = min(recall for _, recall in busy)
    return f"{loud * 1e6:.0f} µs | {loud / quiet:.1f}× | {lowest:.3f} | {written:.1f}×"


def outrunning(data: DataSet) -> Iterator[str]:
    """A tiny memtable and no syncs let one writer make segments faster than they are merged."""
    base, times, segments = data.load("base")[:400_000], [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        drumlin.open(
            folder, base.shape[1], "l2", durability="buffered", memtable_rows=1000
        ) as store,
    ):
        for start in range(0, len(base), UPSERT_BATCH):
            before = time.perf_counter()
            write(store, base[start : start + UPSERT_BATCH], start)
            times.append(time.perf_counter() - before)
            segments.append(store.stats()["segments"])
    yield "| rows a second | median write | p99 | longest | most segments |"
    yield "|--:|--:|--:|--:|--:|"
    waits = " | ".join(f"{wait * 1000:,.0f} ms" for wait in np.percentile(times, [50, 99, 100]))
    yield f"| {len(base) / sum(times):,.0f} | {waits} | {max(segments)} |"


def soak(data: DataSet) -> Iterator[str]:
    """Half the set is live, which is ten memtables. Each step replaces 2% of it, and searches."""
    base, query, rng = data.load("base"), data.load("query")[:200], np.random.default_rng(0)
    live, waiting = np.array_split(rng.permutation(len(base)), 2)
    size = len(live) // 50
    yield "| turnovers | memory, MB | disk, MB | files | share of fresh | recall | written |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    empty = memory("RssAnon")
    with tempfile.TemporaryDirectory() as folder, fresh_store(folder, base, live) as store:
        for first in range(1, TURNOVERS + 1, 4):
            used, recalls, before = [], [], bytes_written()
            for step in range(4 * 50):
                # Every row is replaced once in a turnover.
                places = slice(step % 50 * size, (step % 50 + 1) * size)
                live[places], waiting[places] = waiting[places].copy(), live[places].copy()
                store.delete(waiting[places])
                store.upsert(live[places], base[live[places]])
                found = store.search_batch(np.tile(query, (5, 1)), threads=1)[0]
                used.append(
                    [
                        memory("RssAnon") - empty,
                        store.stats()["disk_bytes"] / 1e6,
                        files_in_use(folder),
                    ]
                )
                if step % 20 == 0:
                    recalls.append(
                        recall_at_10(found, store.search_batch(query[:50], exact=True)[0])
                    )
            most = " | ".join(f"{value:,.0f}" for value in np.max(used, 0))
            written = (bytes_written() - before) / (4 * 50 * size * base[0].nbytes)
            searches = f"{share_of_fresh(store, data, live):.2f} | {np.mean(recalls):.3f}"
            yield f"| {first} to {first + 3} | {most} | {searches} | {written:.1f}× |"


def fresh_store(folder: str, base: np.ndarray, ids: np.ndarray) -> drumlin.Store:
    store = drumlin.open(folder, base.shape[1], "l2", memtable_rows=len(ids) // 10)
    for batch in np.array_split(ids, 50):
        store.upsert(batch, base[batch])
    return store


def share_of_fresh(worn: drumlin.Store, data: DataSet, live: np.ndarray) -> float:
    """The rate at a recall of 0.95, over that of a store which has only ever had these rows."""
    truth = worn.search_batch(data.load("query"), exact=True)[0]
    with (
        tempfile.TemporaryDirectory() as folder,
        fresh_store(folder, data.load("base", "r"), live) as fresh,
    ):
        stores = {"worn": worn, "fresh": fresh}
        measured = curves({name: data.pass_of(search_in(it), truth) for name, it in stores.items()})
    return rate_at(measured["worn"], 0.95) / rate_at(measured["fresh"], 0.95)


def files_in_use(folder: str) -> int:
    maps = Path("/proc/self/maps").read_text().splitlines()
    return len({line.split()[5] for line in maps if folder in line}) + len(
        os.listdir("/proc/self/fd")
    )
