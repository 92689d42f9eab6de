"""drumlin against itself: more threads, segments and rows, and searches beside a writer."""

import itertools
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from measuring import GOALS, DataSet, curves, fill, rate_at, recall_at_10, search_in, write

import drumlin

UPSERTS_A_SECOND = 2000
UPSERT_BATCH = 100


def conditions(data: DataSet) -> Iterator[str]:
    """The lines of a table."""
    yield "| condition | result |"
    yield "|---|---|"
    base, query = data.load("base"), data.load("query")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        alone, seconds = (
            fill(folder / "alone", base, threads=1),
            fill(folder / "all", base, threads=2),
        )
        yield f"| ingest, 2 threads against 1 | {alone / seconds:.2f}× |"
        tenth = base[::10]
        small_seconds = fill(folder / "tenth", tenth, threads=2)
        yield f"| ten times the rows: ingest time | {seconds / small_seconds:.1f}× |"
        yield f"| opening, then one search | {opening_time(folder / 'all', query) * 1000:.1f} ms |"

        store, small = drumlin.open(folder / "all"), drumlin.open(folder / "tenth")
        split = in_eight_segments(folder / "split", base)
        yield f"| disk, over the raw vectors | {store.stats()['disk_bytes'] / base.nbytes:.2f}× |"
        passes = {
            "one": data.pass_of(search_in(store)),
            "two threads": data.pass_of(search_in(store, 2)),
            "split": data.pass_of(search_in(split)),
            "tenth": data.pass_of(search_in(small), small.search_batch(query, exact=True)[0]),
        }
        measured = curves(passes)
        for label, name in [
            ("search rate, 2 threads against 1", "two threads"),
            ("search rate, 8 equal segments against 1", "split"),
            ("ten times the rows: query time", "tenth"),
        ]:
            ratios = [
                rate_at(measured[name], goal) / rate_at(measured["one"], goal) for goal in GOALS
            ]
            yield f"| {label} | {ratios[0]:.2f}× at 0.95, {ratios[1]:.2f}× at 0.99 |"
        yield f"| recall by default | {passes['one'](0)[0]:.3f} |"
        busy = beside_a_writer(store, data, base)
        yield f"| beside {UPSERTS_A_SECOND:,} upserts a second | {busy} |"
        for opened in (store, small, split):
            opened.close()


def opening_time(folder: Path, query: np.ndarray) -> float:
    times = []
    for vector in query[:5]:
        start = time.perf_counter()
        with drumlin.open(folder) as store:
            store.search(vector)
            times.append(time.perf_counter() - start)
    return float(np.median(times))


def in_eight_segments(folder: Path, base: np.ndarray) -> drumlin.Store:
    size = -(-len(base) // 8)
    store = drumlin.open(folder, base.shape[1], "l2", max_segment_rows=size)
    for start in range(0, len(base), size):
        write(store, base[start : start + size], start)
        store.flush()
    assert store.stats()["segments"] == 8
    return store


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

    def upsert_until_flushed() -> float:
        rng, start = np.random.default_rng(0), time.perf_counter()
        for batch in itertools.count():
            time.sleep(
                max(0, start + batch * UPSERT_BATCH / UPSERTS_A_SECOND - time.perf_counter())
            )
            ids = rng.choice(len(base), UPSERT_BATCH)
            store.upsert(ids, base[ids])
            if batch % 20 == 0 and store.stats()["flushes"]:
                break
        return time.perf_counter() - start

    idle = [one_by_one()[0] for _ in range(30)]
    with ThreadPoolExecutor(1) as executor:
        writer, busy = executor.submit(upsert_until_flushed), []
        while not writer.done():
            busy.append(one_by_one())
    quiet, loud = np.percentile(idle, 99), np.percentile([times for times, _ in busy], 99)
    return (
        f"p99 {loud * 1e6:.0f} µs, {loud / quiet:.1f}× idle; recall at least "
        f"{min(recall for _, recall in busy):.3f}; {writer.result():.0f} s, "
        f"{store.stats()['merges']} merges and a flush"
    )
