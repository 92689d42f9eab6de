"""What a kill, another process's merge, and patches cost a store. It needs Linux."""

import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import ROOT, DataSet, memory, write
from benches.common.pages import publish
from benches.common.processes import processes

GLOSSES = DataSet("glosses")


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def write_and_die(folder: str, ids: int, rounds: int) -> None:
    base = GLOSSES.load("base")
    rows = np.concatenate([base, -base])
    store = drumlin.open(folder, base.shape[1], memtable_rows=max(ids * rounds + 1, 174_762))
    for first in range(0, ids * rounds, ids):
        write(store, rows[first : first + ids])
    os._exit(0)


def after_a_kill(ids: int, rounds: int) -> str:
    with tempfile.TemporaryDirectory() as folder, processes(1) as [writer]:
        writer.start(write_and_die, folder, ids, rounds).exception()
        # A checkpoint would spare some of the work.
        for checkpoint in Path(folder).glob("*.graph"):
            checkpoint.unlink()
        reading = seconds(lambda: [log.read_bytes() for log in Path(folder).glob("*.wal")])
        query, start = GLOSSES.load("query")[:1], time.perf_counter()
        with drumlin.open(folder) as store:
            store.search(query[0])
            store.upsert([ids], query)
            serving = time.perf_counter() - start
    return f"{serving:.2f} s, where reading the log takes {reading:.2f} s"


def after_anothers_merge() -> str:
    rows = DataSet("sift").load("base", "r")[:300_200]
    with tempfile.TemporaryDirectory() as folder:
        with drumlin.open(folder, rows.shape[1], "l2", shared=True) as writer:
            reader = drumlin.open(folder, shared=True, read_only=True)
            for first in 0, 100:
                write(writer, rows[first : first + 100], first)
                writer.flush()
            write(writer, rows[200:], 200)
            reader.search(rows[0])
            merges = writer.stats()["merges"]
            writer.wait_for_compaction()
            assert writer.stats()["merges"] > merges
            return f"{1000 * seconds(lambda: reader.search(rows[0])):.1f} ms"


def patched_over_and_over() -> str:
    with tempfile.TemporaryDirectory() as folder, drumlin.open(folder, 4) as store:
        before = memory("RssAnon")
        store.upsert(range(1000), np.ones((1000, 4)), [{"text": "a" * 2000}] * 1000)
        for count in range(100):
            store.update_metadata(range(1000), [{"count": count}] * 1000)
        time.sleep(4)
        disk, grown = store.stats()["disk_bytes"] / 1e6, memory("RssAnon") - before
        return f"{disk:.1f} MB on disk, and {grown:.0f} MB more in memory"


def beside_patches() -> Iterator[str]:
    base, queries = GLOSSES.load("base"), GLOSSES.load("query")[:20]
    texts = [json.loads(line)["text"] for line in (ROOT / "glosses/rows.jsonl").open()]
    metadata = [{"text": text, "category": row % 10, "price": 0} for row, text in enumerate(texts)]
    with tempfile.TemporaryDirectory() as folder, drumlin.open(folder, base.shape[1]) as store:
        store.index_text(["text"])
        store.upsert(range(len(base)), base, metadata)
        store.compact()
        idle, rng = store.snapshot(), np.random.default_rng(0)
        searches: dict[str, Callable[[drumlin.Store | drumlin.Snapshot, int], object]] = {
            "filtered on another field": lambda of, at: of.search(
                queries[at], where={"category": 3}
            ),
            "by keywords": lambda of, at: of.search_text(texts[at * 5000]),
        }
        # By kind of search: for each batch, the time of each query after the patches and without.
        times: dict[str, list[list[list[float]]]] = {name: [] for name in searches}
        for batch in np.array_split(rng.permutation(len(base))[: len(base) // 3], 40):
            store.update_metadata(batch, [{"price": 1}] * len(batch))
            for name, search in searches.items():
                # The first pass over the snapshot only warms the caches, for both.
                passes = [
                    [seconds(partial(search, of, at)) for at in range(20)]
                    for of in (idle, store, idle)
                ]
                times[name].append(passes[1:])
    for name, batches in times.items():
        patched, unpatched = np.median(batches[20:], axis=0)
        ratio, first = patched.sum() / unpatched.sum(), patched[0] / unpatched[0]
        figures = f"{ratio:.2f}× its idle time; the first after a batch {first:.2f}×"
        yield f"| a search {name}, while a third of the rows have `price` patched | {figures} |"


def table() -> Iterator[str]:
    yield from ["| what | cost |", "|---|---|"]
    opening = "opening, one search and one write, after a kill with"
    yield f"| {opening} 170,000 unflushed rows | {after_a_kill(170_000, 1)} |"
    yield f"| the same with 1,000 ids written 200 times | {after_a_kill(1000, 200)} |"
    merge = "a shared reader's first search after a small merge, with 300,000 rows in the log"
    yield f"| {merge} | {after_anothers_merge()} |"
    with processes(1) as [fresh]:
        patched = fresh(patched_over_and_over)
    yield f"| an idle store of 1,000 rows of 2 kB, each patched 100 times | {patched} |"
    yield from beside_patches()


if __name__ == "__main__":
    publish("motion", "upkeep", table())
