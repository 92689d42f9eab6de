#!/usr/bin/env python3
"""Measure ordered pages and grouped searches, for the table in docs/benchmarks.md."""

import tempfile
import timeit
from collections.abc import Callable, Iterator

import numpy as np
from measuring import DataSet
from pages import publish

import drumlin

CHUNKS = 10


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    return float(np.median(timeit.repeat(call, number=1, repeat=repeats)))


def fill(store: drumlin.Store, rows: np.ndarray) -> None:
    scores = np.random.default_rng(0).random(len(rows)).tolist()
    for first in range(0, len(rows), 10_000):
        ids = range(first, min(first + 10_000, len(rows)))
        fields = [{"score": scores[id], "year": id % 25, "document": id // CHUNKS} for id in ids]
        store.upsert(ids, rows[first : ids.stop], fields)
    store.compact()


def pages(folder: str) -> Iterator[str]:
    rows = DataSet("sift").load("base")
    with drumlin.open(folder, rows.shape[1], "l2") as store:
        fill(store, rows)
        whole = seconds(lambda: sum(1 for _ in store.scan()), 3)
        for field in "score", "year", "$id":
            page = seconds(lambda: list(store.scan(order_by=field, limit=100)))  # noqa: B023
            against = f"{page / whole:.1%} of a whole scan"
            yield f"| the first 100 of a million by `{field}` | {page * 1e3:.1f} ms | {against} |"


def groups(folder: str) -> Iterator[str]:
    rows, queries = (DataSet("glosses").load(part) for part in ("base", "query"))

    def one_pass(search: Callable[[np.ndarray], object]) -> float:
        return seconds(lambda: [search(query) for query in queries], 1)

    with drumlin.open(folder, rows.shape[1]) as store:
        fill(store, rows)
        for hits in 1, 3:

            def grouped(query: np.ndarray, exact: bool = False, hits: int = hits) -> set[int | str]:
                found = store.search(query, group_by="document", per_group=hits, exact=exact)
                return {hit.id for hit in found}

            # They take turns, so that a noisy spell falls on both alike.
            passes = [[one_pass(store.search), one_pass(grouped)] for _ in range(9)]
            plain, took = np.median(passes, 0)
            shared = [len(grouped(query) & grouped(query, True)) for query in queries[:200]]
            against = (
                f"{took / plain:.1f}× a plain search, at recall {np.mean(shared) / 10 / hits:.3f}"
            )
            each = took / len(queries) * 1e6
            yield f"| 10 documents, with {hits} of their chunks | {each:.0f} µs | {against} |"


def table() -> Iterator[str]:
    yield "| call | time | comparison |"
    yield "|---|--:|---|"
    for job in groups, pages:
        with tempfile.TemporaryDirectory() as folder:
            yield from job(folder)


if __name__ == "__main__":
    publish("benchmarks", "tables", table())
