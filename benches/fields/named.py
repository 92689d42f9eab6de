"""What a named field costs, against a store that has only that field."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import DataSet, write

BATCH = 1000


def settle(store: drumlin.Store) -> None:
    store.flush()
    store.wait_for_compaction()


def set_vectors(store: drumlin.Store, field: str, ids: range, rows: np.ndarray) -> None:
    for start in range(0, len(ids), BATCH):
        store.update_vectors(ids[start : start + BATCH], {field: rows[start : start + BATCH]})


def rate_against(
    store: drumlin.Store, field: str, alone: drumlin.Store, query: np.ndarray
) -> float:
    """The median over pairs of passes, with one fixed beam."""

    def seconds(searched: drumlin.Store, using: str | None) -> float:
        start = time.perf_counter()
        searched.search_batch(query, using=using, ef=48, threads=1)
        return time.perf_counter() - start

    return float(np.median([seconds(alone, None) / seconds(store, field) for _ in range(15)]))


def disk(store: drumlin.Store) -> int:
    return store.stats()["disk_bytes"]


def searches_a_second(store: drumlin.Store, query: np.ndarray, stop: threading.Event) -> float:
    start, count = time.perf_counter(), 0
    while not stop.is_set():
        store.search_batch(query, threads=1)
        count += len(query)
    return count / (time.perf_counter() - start)


def three_fields(folder: Path) -> Iterator[str]:
    data = DataSet("glosses")
    base, query = data.load("base"), data.load("query")
    ids, (dim, rare) = range(len(base)), (base.shape[1], base[::100].copy())
    store, alone, small = (drumlin.open(folder / name, dim, "l2") for name in ("3", "1", "1%"))
    write(store, base)
    write(alone, base)
    write(small, rare)
    store.add_vector("second", dim, "l2")
    set_vectors(store, "second", ids, base)
    settle(store)
    before = disk(store)
    store.add_vector("rare", dim, "l2")
    set_vectors(store, "rare", ids[::100], rare)
    for each in store, alone, small:
        settle(each)
    for field, which in ("vector", "the first"), ("second", "the second"):
        ratio = rate_against(store, field, alone, query)
        yield f"| rate of searching {which} of three fields, on `glosses` | {ratio:.2f}× |"
    ratio, size = rate_against(store, "rare", small, query), (disk(store) - before) / disk(small)
    yield f"| rate and disk of a field that 1% of the records have | {ratio:.2f}× and {size:.2f}× |"
    for each in store, alone, small:
        each.close()


def new_field(path: Path) -> Iterator[str]:
    data = DataSet("sift")
    base, query = data.load("base"), data.load("query")[:200]
    ids, dim = range(len(base)), base.shape[1]
    with drumlin.open(path, dim, "l2") as store, ThreadPoolExecutor() as searcher:
        start = time.perf_counter()
        write(store, base)
        settle(store)
        loading, size, files = time.perf_counter() - start, disk(store), set(path.glob("*.segment"))

        start = time.perf_counter()
        store.add_vector("next", dim, "l2")
        adding, rewritten = time.perf_counter() - start, len(files - set(path.glob("*.segment")))
        yield f"| `add_vector` on `sift` | {adding * 1000:.0f} ms, {rewritten} segments rewritten |"

        start = time.perf_counter()
        set_vectors(store, "next", ids, base)
        settle(store)
        yield f"| time to fill that field | {(time.perf_counter() - start) / loading:.2f}× |"

        store.drop_vector("next")
        time.sleep(1)
        used = sum(file.stat().st_size for file in path.iterdir())
        yield f"| disk a second after `drop_vector` | {used / size:.2f}× |"

        def rate_during(work: Callable[[], None]) -> float:
            stop = threading.Event()
            rate = searcher.submit(searches_a_second, store, query, stop)
            try:
                work()
            finally:
                stop.set()
            return rate.result()

        store.add_vector("next", dim, "l2")
        quiet = rate_during(lambda: time.sleep(3))
        busy = rate_during(lambda: set_vectors(store, "next", ids, base))
        yield f"| rate of searching the old field while it is filled again | {busy / quiet:.2f}× |"

        settle(store)
        store.set_default_vector("next")
        start = time.perf_counter()
        store.drop_vector("vector")
        while disk(store) > 1.2 * size and time.perf_counter() < start + 120:
            time.sleep(0.1)
        taken, left = time.perf_counter() - start, disk(store) / size
        yield f"| disk {taken:.1f} s after the first field is dropped | {left:.2f}× |"


def named() -> Iterator[str]:
    yield from ["| what | against a store of that field alone |", "|---|--:|"]
    with tempfile.TemporaryDirectory() as folder:
        yield from three_fields(Path(folder))
        yield from new_field(Path(folder) / "sift")
