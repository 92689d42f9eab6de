"""Measure stores of each precision side by side, for docs/speed.md."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import DataSet, Found, fill
from benches.common.pages import publish

PRECISIONS = "f32", "f16", "i8"
ASKED = 0.99
PASSES = 15


def search(store: drumlin.Store, queries: np.ndarray, _beam: int) -> Found:
    return store.search_batch(queries, 10, recall=ASKED, threads=1)[0]


def rows(name: str, folder: Path) -> Iterator[str]:
    data = DataSet(name)
    base = data.load("base")
    seconds = [fill(folder / precision, base, precision=precision) for precision in PRECISIONS]
    with ExitStack() as stack:
        stores = [stack.enter_context(drumlin.open(folder / each)) for each in PRECISIONS]
        for store in stores:
            store.compact()
        passes = [data.pass_of(partial(search, store)) for store in stores]
        # They take turns, and each rate is compared with that of f32 in the same turn.
        recalls, rates = np.array([[run(0) for run in passes] for _ in range(PASSES)]).T
        for at, store in enumerate(stores):
            cells = [
                f"`{name}`, {base.shape[1]}",
                f"`{PRECISIONS[at]}`",
                f"{store.stats()['disk_bytes'] / base.nbytes:.2f}",
                f"{recalls[at, 0]:.3f}",
                f"{np.median(rates[at]):,.0f}",
                f"{np.median(rates[at] / rates[0]):.2f}×",
                f"{seconds[at]:.1f}",
            ]
            yield f"| {' | '.join(cells)} |"


def table() -> Iterator[str]:
    yield "| set, dimensions | precision | disk | recall | queries a second | ratio | ingest, s |"
    yield "|---|---|--:|--:|--:|--:|--:|"
    for name in "glosses", "fashion", "sift":
        with tempfile.TemporaryDirectory() as folder:
            yield from rows(name, Path(folder))


if __name__ == "__main__":
    publish("speed", "precision", table())
