"""Streams of inserts, deletes and searches, and what one engine does along them.

clustered  topics come and go, after the Big-ANN 2023 streaming track: 32 k-means clusters, and
           3 rounds that insert a part of each cluster in turn, then delete most of each
window     rows arrive in their natural order, and expire after a quarter of the set
churn      half the set is loaded; then 1% of it is deleted and as many added, 100 times
million    churn with a million rows live, which needs a larger set
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from benches.common.measuring import bytes_written
from benches.motion.stream_engines import Engine

BEAMS = [10, 16, 28, 48, 80, 140]
GOAL = 0.95
# The rows to delete, then the rows to insert. A search follows.
Step = tuple[np.ndarray, np.ndarray]
NONE = np.empty(0, np.int64)


def clustered(base: np.ndarray, rng: np.random.Generator) -> Iterator[Step]:
    def assign(rows: np.ndarray, centres: np.ndarray) -> np.ndarray:
        return ((centres * centres).sum(1) - 2 * rows @ centres.T).argmin(1)

    sample = base[rng.choice(len(base), min(len(base), 20_000), replace=False)]
    centres = sample[:32].copy()
    for _ in range(10):
        owner = assign(sample, centres)
        centres = np.stack([sample[owner == c].mean(0) for c in range(32)])
    owner = assign(base, centres)
    shares = []
    for c in range(32):
        rows = rng.permutation(np.flatnonzero(owner == c))
        cuts = np.cumsum(rng.permutation(rng.dirichlet([30, 10, 5])))[:-1] * len(rows)
        shares.append(np.split(rows, cuts.astype(int)))
    live = [NONE] * 32
    for turn in range(3):
        for c in range(32):
            live[c] = np.concatenate([live[c], shares[c][turn]])
            yield NONE, shares[c][turn]
        for c in range(32):
            gone, live[c] = np.split(live[c], [int(len(live[c]) * rng.uniform(0.5, 0.9))])
            yield gone, NONE


def window(base: np.ndarray, rng: np.random.Generator) -> Iterator[Step]:
    parts = np.array_split(np.arange(len(base)), 100)
    for at, part in enumerate(parts):
        yield parts[at - 25] if at >= 25 else NONE, part


def churn(base: np.ndarray, rng: np.random.Generator) -> Iterator[Step]:
    return replacing(len(base) // 2, len(base), rng)


def million(base: np.ndarray, rng: np.random.Generator) -> Iterator[Step]:
    return replacing(1_000_000, len(base), rng)


def replacing(live_rows: int, all_rows: int, rng: np.random.Generator) -> Iterator[Step]:
    live, waiting = np.split(rng.permutation(all_rows), [live_rows])
    yield NONE, live.copy()
    for new in np.array_split(waiting, 100):
        places = rng.choice(len(live), len(new), replace=False)
        gone, live[places] = live[places], new
        yield gone, new


STREAMS = {stream.__name__: stream for stream in (clustered, window, churn, million)}


def most_live(steps: list[Step]) -> int:
    return int(np.cumsum([len(new) - len(gone) for gone, new in steps]).max())


def truths(steps: list[Step], base: np.ndarray, query: np.ndarray) -> list[np.ndarray]:
    """The ten nearest live rows of each query after each step."""
    far = (base * base).sum(1) - 2 * query @ base.T
    ranked = [np.argsort(row).astype(np.int32) for row in far]

    def ten_nearest(rows: np.ndarray, alive: np.ndarray) -> np.ndarray:
        count = 64
        while alive[rows[:count]].sum() < 10 and count < len(rows):
            count *= 4
        return rows[:count][alive[rows[:count]]][:10]

    alive, found = np.zeros(len(base), bool), []
    for gone, new in steps:
        alive[gone], alive[new] = False, True
        found.append(np.stack([ten_nearest(rows, alive) for rows in ranked]))
    return found


@dataclass
class Run:
    """What was measured along one stream."""

    write_seconds: float = 0
    # For each byte of the vectors that were inserted.
    bytes_written: float = 0
    # The steps that were searched, and for each beam their recall and the seconds of one query.
    steps: list[int] = field(default_factory=list)
    recalls: list[list[float]] = field(default_factory=list)
    seconds: list[list[float]] = field(default_factory=list)
    # The recall at each step with no beam given, if the engine can do without one.
    default_recalls: list[float] = field(default_factory=list)

    def at_goal(self, by_beam: np.ndarray) -> float:
        """Interpolates at the beam whose recall, over all steps, is the goal."""
        return float(np.interp(GOAL, np.mean(self.recalls, 0), by_beam, right=np.nan))

    def rate(self) -> float:
        return self.at_goal(1 / np.mean(self.seconds, 0))


def run(
    engine: Engine, steps: list[Step], truth: list[np.ndarray], base: np.ndarray, query: np.ndarray
) -> Run:
    def search(at: int, beam: int) -> tuple[float, float]:
        start = time.perf_counter()
        found = engine.search(query, beam)
        seconds = (time.perf_counter() - start) / len(query)
        hits = found.astype(np.int64)[:, None] == truth[at][:, :, None]
        return float(hits.any(2).mean()), seconds

    result, written = Run(), bytes_written()
    for at, (gone, new) in enumerate(steps):
        start = time.perf_counter()
        for first in range(0, len(gone), 1000):
            engine.delete(gone[first : first + 1000])
        for first in range(0, len(new), 1000):
            engine.insert(new[first : first + 1000], base[new[first : first + 1000]])
        result.write_seconds += time.perf_counter() - start
        if engine.rest:
            if at % 10 != 5:
                continue
            engine.rest()
            # The first searches of a new file map its pages.
            search(at, BEAMS[-1])
        measured = [search(at, beam) for beam in BEAMS]
        result.steps.append(at)
        result.recalls.append([recall for recall, _ in measured])
        result.seconds.append([seconds for _, seconds in measured])
        if engine.has_default:
            result.default_recalls.append(search(at, 0)[0])
    engine.close()
    inserted = sum(len(new) for _, new in steps) * base[0].nbytes
    result.bytes_written = (bytes_written() - written) / inserted
    return result
