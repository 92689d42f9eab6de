"""Compacted stores of the sets, and searches at any k and recall."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

import drumlin
from benches.common.measuring import DataSet, write
from benches.common.metrics import Metric, metric_of, true_neighbours

# Larger sets are cut to their first rows.
MOST_ROWS = 500_000
PASSES = 3
WIDEST = 5000

# Takes the queries, k and a beam width.
Search = Callable[[np.ndarray, int, int], np.ndarray]


@dataclass
class Work:
    name: str
    metric: Metric
    base: np.ndarray
    query: np.ndarray
    truth: np.ndarray

    @staticmethod
    def of(name: str, query: np.ndarray | None = None) -> "Work":
        data, metric = DataSet(name), metric_of(name)
        base = np.array(data.load("base", "r")[:MOST_ROWS])
        if query is None and len(base) < MOST_ROWS:
            return Work(name, metric, base, data.load("query"), data.load("truth"))
        query = data.load("query") if query is None else query
        return Work(name, metric, base, query, true_neighbours(base, query, metric, 100))

    def recalls(self, found: np.ndarray) -> np.ndarray:
        """That of each query."""
        k = len(found[0])
        return np.array([len(set(f) & set(t[:k])) / k for f, t in zip(found.tolist(), self.truth)])

    def beams_around(self, search: Search, k: int, goals: list[float]) -> dict[int, float]:
        """The recall of the beams on either side of each goal that is reached."""
        tried: list[tuple[int, float]] = []
        beam = k
        while beam <= WIDEST and (not tried or tried[-1][1] < max(goals)):
            tried.append((beam, float(self.recalls(search(self.query, k, beam)).mean())))
            beam = beam * 13 // 10
        ends = (next((at for at, it in enumerate(tried) if it[1] >= goal), None) for goal in goals)
        return dict(it for at in ends if at is not None for it in tried[max(at - 1, 0) : at + 1])


@contextmanager
def compacted(work: Work, **options: Any) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        with drumlin.open(folder, work.base.shape[1], work.metric, **options) as store:
            write(store, work.base)
            store.compact()
        yield folder


def by_beam(store: drumlin.Store) -> Search:
    return lambda query, k, beam: store.search_batch(query, k, ef=beam, threads=1)[0]


def best_times(tasks: dict[Any, Callable[[], object]]) -> dict[Any, float]:
    """The tasks take turns, so that a noisy spell falls on all alike. Slow ones get fewer."""
    times: dict[Any, list[float]] = {name: [] for name in tasks}
    for _ in range(PASSES):
        for name, task in tasks.items():
            if len(times[name]) < 2 or sum(times[name]) < 2:
                start = time.perf_counter()
                task()
                times[name].append(time.perf_counter() - start)
    return {name: min(each) for name, each in times.items()}


def time_at(goal: float, recalls: dict[int, float], times: dict[int, float]) -> float:
    """Interpolated; NaN if the recall was never reached."""
    if not recalls:
        return np.nan
    seconds = [times[beam] for beam in recalls]
    return float(np.interp(goal, list(recalls.values()), seconds, right=np.nan))
