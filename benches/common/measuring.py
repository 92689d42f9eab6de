"""The data sets, and speed measured at equal recall."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

import drumlin

ROOT = Path(os.environ.get("VECTOR_DATA", Path.home() / ".cache/vector-data"))
CORES = os.cpu_count() or 1
BEAMS = [10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128, 160, 200, 260, 340, 450]
GOALS = (0.95, 0.99)

Found = Sequence[Sequence[int]] | np.ndarray
# Takes the queries and a beam width.
Search = Callable[[np.ndarray, int], Found]
# Takes a beam width, and returns the recall and the queries a second of one pass.
Pass = Callable[[int], tuple[float, float]]
Curve = list[tuple[float, float]]


@dataclass
class DataSet:
    name: str

    def load(self, part: str, mapped: Literal["r"] | None = None) -> np.ndarray:
        return np.load(ROOT / self.name / f"{part}.npy", mapped)

    def pass_of(self, search: Search, truth: Found | None = None) -> Pass:
        query, known = self.load("query"), self.load("truth") if truth is None else truth

        def run(beam: int) -> tuple[float, float]:
            start = time.perf_counter()
            found = search(query[: len(known)], beam)
            rate = len(known) / (time.perf_counter() - start)
            return recall_at_10(found, known), rate

        return run


def recall_at_10(found: Found, truth: Found) -> float:
    return float(np.mean([len(set(f) & set(t[:10])) for f, t in zip(found, truth)])) / 10


def write(
    store: drumlin.Store,
    rows: np.ndarray,
    first_id: int = 0,
    metadata_of: Callable[[int], dict[str, Any]] | None = None,
) -> None:
    for start in range(0, len(rows), 1000):
        batch = rows[start : start + 1000]
        ids = range(first_id + start, first_id + start + len(batch))
        store.upsert(ids, batch, [metadata_of(id) for id in ids] if metadata_of else None)


def fill(folder: str | Path, base: np.ndarray, **options: Any) -> float:
    """Makes a store, and returns the seconds until its compactor was idle and it was closed."""
    start = time.perf_counter()
    with drumlin.open(folder, base.shape[1], "l2", **options) as store:
        write(store, base)
        store.flush()
        store.wait_for_compaction()
    return time.perf_counter() - start


def search_in(store: drumlin.Store, threads: int = 1) -> Search:
    """A beam of 0 stands for the default search."""
    return lambda query, beam: store.search_batch(query, 10, ef=beam or None, threads=threads)[0]


def curves(passes: dict[str, Pass]) -> dict[str, Curve]:
    """Recall against the best rate of up to five passes, as the beam widens.

    The passes take turns, so that a noisy spell falls on all alike.
    """
    best: dict[str, dict[int, tuple[float, float]]] = {name: {} for name in passes}
    for turn in range(5):
        for beam in BEAMS:
            for name, run in passes.items():
                points = best[name]
                if turn == 0 and all(points[narrower][0] <= 0.991 for narrower in points):
                    points[beam] = run(beam)
                elif beam in points and points[beam][1] > 500 * turn:
                    points[beam] = max(points[beam], run(beam), key=lambda point: point[1])
    return {name: sorted(points.values()) for name, points in best.items()}


def rate_at(curve: Curve, goal: float) -> float:
    """Interpolated; NaN if the recall was never reached."""
    recalls, rates = zip(*curve)
    return float(np.interp(goal, recalls, rates, right=np.nan))


def memory(field: str) -> float:
    """A line of /proc/self/status, in megabytes."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1000


@contextmanager
def private_memory_samples() -> Iterator[list[float]]:
    """A list that keeps gaining the megabytes that have come into use, apart from mapped files."""
    start, used, done = memory("RssAnon"), [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            used.append(memory("RssAnon") - start)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield used
    finally:
        done.set()


def bytes_written() -> int:
    """What this process has written to files so far."""
    lines = Path("/proc/self/io").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("wchar"))
