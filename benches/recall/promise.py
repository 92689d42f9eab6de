"""The recall that a newly opened store reaches, and what that costs."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import drumlin
from benches.common.measuring import GOALS
from benches.recall.stores import Work, best_times, by_beam, compacted, time_at

KS = (10, 100)


def cells(work: Work, folder: str, k: int) -> Iterator[str]:
    with drumlin.open(folder, read_only=True) as store:
        ask = {
            goal: partial(store.search_batch, work.query, k, recall=goal, threads=1)
            for goal in GOALS
        }
        reached = {goal: work.recalls(ask[goal]()[0]) for goal in GOALS}
        beams = work.beams_around(by_beam(store), k, list(GOALS))
        tasks: dict[float, Callable[[], object]] = {
            beam: partial(by_beam(store), work.query, k, beam) for beam in beams
        }
        times = best_times(tasks | ask)
    for goal, recalls in reached.items():
        cost = times[goal] / time_at(goal, beams, times)
        yield f"{recalls.mean():.3f}, {(recalls < 0.5).mean():.1%}, {cost:.2f}×"


def promise(works: Iterable[Work]) -> Iterator[str]:
    """The lines of a table."""
    yield "| queries | k = 10, asking 0.95 | 0.99 | k = 100, asking 0.95 | 0.99 |"
    yield "|---|--:|--:|--:|--:|"
    for work in works:
        with compacted(work) as folder:
            yield f"| {work.name} | {' | '.join(c for k in KS for c in cells(work, folder, k))} |"
