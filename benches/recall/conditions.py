"""The recall at other values of k, under filters, and in other states of a store."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import drumlin
from benches.common.measuring import GOALS, write
from benches.recall.stores import Work

SETS = ["questions", "copies", "sift", "nextword", "attention"]
MOST_ROWS = 120_000


@dataclass
class Case:
    name: str
    k: int = 10
    where: dict[str, Any] | None = None


@dataclass
class State:
    cases: list[Case]
    # None leaves the rows in a memtable.
    segments: int | None = 1
    options: dict[str, Any] = field(default_factory=dict)


FILTERS = [Case(f"a filter that {n}% pass", where={"n": {"$lt": n}}) for n in (50, 10)]
STATES = [
    State([Case("k = 1", 1), Case("k = 1,000", 1000), *FILTERS]),
    State([Case("a memtable"), replace(FILTERS[0], name="a memtable, where 50% pass")], None),
    State([Case("four segments"), Case("four segments, k = 100", 100)], 4),
    *(State([Case(f"`{name}`")], options={"precision": name}) for name in ("f16", "i8")),
]


@contextmanager
def filled(work: Work, state: State) -> Iterator[drumlin.Store]:
    base = work.base[:MOST_ROWS]
    options: dict[str, Any] = state.options | {
        "max_segment_rows": len(base) // (state.segments or 1) + 1
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        drumlin.open(folder, base.shape[1], work.metric, **options) as store,
    ):
        for rows in np.array_split(np.arange(len(base)), state.segments or 1):
            write(store, base[rows], int(rows[0]), lambda row: {"n": row * 7919 % 101 % 100})
            if state.segments:
                store.flush()
        assert store.stats()["segments"] == (state.segments or 0)
        yield store


def cell(store: drumlin.Store, work: Work, case: Case) -> str:
    """It goes by distance, so that any copy of a true neighbour counts."""

    def distances(**effort: Any) -> np.ndarray:
        return store.search_batch(work.query, case.k, where=case.where, **effort)[1]

    last = distances(exact=True)[:, -1:]
    low, high = ((distances(recall=goal) <= last).mean(1) for goal in GOALS)
    return f"{low.mean():.3f}, {(low < 0.5).mean():.1%}, {high.mean():.3f}"


def column(work: Work) -> Iterator[str]:
    for state in STATES:
        with filled(work, state) as store:
            yield from (cell(store, work, case) for case in state.cases)


def conditions(names: Iterable[str] = SETS) -> Iterator[str]:
    """The lines of a table."""
    columns = {f"`{name}`": list(column(Work.of(name))) for name in names}
    yield f"| condition | {' | '.join(columns)} |"
    yield "|---|" + "--:|" * len(columns)
    for case, *cells in zip((case for state in STATES for case in state.cases), *columns.values()):
        yield f"| {case.name} | {' | '.join(cells)} |"
