"""Five million rows, and a store that does not fit in memory."""

import itertools
import multiprocessing
import os
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import GOALS, DataSet, curves, memory, rate_at, search_in, write
from benches.speed.conditions import opening_time

QUERIES = 200
SIFT = DataSet("sift")


def turned(descriptors: np.ndarray, turn: int) -> np.ndarray:
    """A SIFT descriptor is 4 by 4 cells of 8 directions: these are of turned or mirrored photos."""
    cells = descriptors.reshape(-1, 4, 4, 8)
    if turn >= 4:
        cells = np.roll(cells[:, ::-1, :, ::-1], 1, axis=3)
    return np.roll(np.rot90(cells, turn, (1, 2)), 2 * turn, axis=3).reshape(-1, 128)


def large() -> Iterator[str]:
    """The lines of a table."""
    yield "| what | result |"
    yield "|---|---|"
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = ingest(folder)
        yield f"| ingest | {seconds:.0f} s, in at most {peak:,.0f} MB besides the page cache |"
        query = SIFT.load("query")[:QUERIES]
        yield f"| opening, then one search | {opening_time(Path(folder), query) * 1000:.1f} ms |"
        with drumlin.open(folder) as store:
            stats, truth = store.stats(), store.search_batch(query, exact=True)[0]
            run = SIFT.pass_of(search_in(store), truth)
            rates = [rate_at(curves({"": run})[""], goal) for goal in GOALS]
            recall = run(0)[0]
        size = stats["disk_bytes"]
        yield f"| on disk | {size / 1e6:,.0f} MB; segments: {stats['segments']} |"
        yield f"| queries a second | {rates[0]:,.0f} at 0.95, {rates[1]:,.0f} at 0.99 |"
        yield f"| recall by default | {recall:.3f} |"
        for share in (0.5, 0.25):
            result = capped(folder, int(size * share))
            yield f"| memory capped at {share:.0%} of that size | {result} |"


def ingest(folder: str) -> tuple[float, float]:
    base, done = SIFT.load("base"), threading.Event()
    pieces = (turned(piece, turn) for turn in range(5) for piece in np.split(base, 100))
    used = [memory("RssAnon")]

    def watch() -> None:
        while not done.wait(0.2):
            used.append(memory("RssAnon"))

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    with drumlin.open(folder, 128, "l2") as store:
        for piece in pieces:
            write(store, piece, len(store))
        store.flush()
        store.wait_for_compaction()
    done.set()
    return time.perf_counter() - start, max(used) - used[0]


def capped(folder: str, limit: int) -> str:
    """Searches from a cold cache, in a control group whose limit counts the page cache."""
    groups = dict(line.split(":")[1:] for line in Path("/proc/self/cgroup").read_text().split())
    # Inside this process's own group, so that the limits of that still hold.
    if "memory" in groups:
        own, setting = f"/sys/fs/cgroup/memory{groups['memory']}", "memory.limit_in_bytes"
    else:
        own, setting = f"/sys/fs/cgroup{groups['']}", "memory.max"
    if not os.access(own, os.W_OK):
        return "not run: this needs the right to make a control group"
    for path in Path(folder).iterdir():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    group = Path(own, f"drumlin-{os.getpid()}")
    group.mkdir()
    try:
        (group / setting).write_text(str(limit))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            return process.submit(_search_within, group, folder).result()
    finally:
        group.rmdir()


def _search_within(group: Path, folder: str) -> str:
    (group / "cgroup.procs").write_text(str(os.getpid()))
    # Mirrored queries too, so that none repeats.
    queries = itertools.chain(*(turned(SIFT.load("query"), turn) for turn in range(8)))
    with drumlin.open(folder, read_only=True) as store:
        start, times = time.perf_counter(), []
        for vector in itertools.takewhile(lambda _: time.perf_counter() - start < 20, queries):
            before = time.perf_counter()
            store.search(vector)
            times.append(time.perf_counter() - before)
    later = times[len(times) // 2 :]
    return (
        f"{len(later) / sum(later):,.0f} queries a second, after {len(later):,} from a cold cache"
    )
