"""The libraries that run the streams. The peers are in memory, with degree 32 and beam 100."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import drumlin as ours
from benches.common.measuring import CORES


@dataclass
class Engine:
    insert: Callable[[np.ndarray, np.ndarray], object]
    delete: Callable[[np.ndarray], object]
    # Takes the queries and a beam width, and uses one thread.
    search: Callable[[np.ndarray, int], np.ndarray]
    close: Callable[[], object] = lambda: None
    # Whether a beam of 0 stands for a default.
    has_default: bool = False
    # With this, only every tenth step is searched, and this is called first.
    rest: Callable[[], object] | None = None


def on_store(store: ours.Store) -> Engine:
    def search(query: np.ndarray, beam: int) -> np.ndarray:
        return store.search_batch(query, ef=beam or None, threads=1)[0]

    return Engine(store.upsert, store.delete, search, store.close, has_default=True)


def drumlin(dim: int, capacity: int, folder: str, **options: Any) -> Engine:
    return on_store(ours.open(folder, dim, "l2", **options))


def compacted(dim: int, capacity: int, folder: str) -> Engine:
    """The limit: the same rows, compacted before they are searched."""
    store = ours.open(folder, dim, "l2")
    return replace(on_store(store), rest=store.compact)


def hnswlib(dim: int, capacity: int, folder: str) -> Engine:
    import hnswlib as lib

    # It gets room for every row, and deleted rows stay in its graph.
    index = lib.Index("l2", dim)
    index.init_index(capacity, M=16, ef_construction=100)

    def search(query: np.ndarray, beam: int) -> np.ndarray:
        index.set_ef(beam)
        return index.knn_query(query, 10, num_threads=1)[0]

    return Engine(
        lambda ids, rows: index.add_items(rows, ids, num_threads=CORES),
        lambda ids: [index.mark_deleted(i) for i in ids.tolist()],
        search,
    )


def svs(dim: int, capacity: int, folder: str) -> Engine:
    """FreshDiskANN's method: deletes are marked, and repaired when a fifth of the rows are dead."""
    import svs as lib

    index: Any = None
    live, dead = 0, 0

    def insert(ids: np.ndarray, rows: np.ndarray) -> None:
        nonlocal index, live
        live += len(ids)
        if index is None:
            options = lib.VamanaBuildParameters(graph_max_degree=32, window_size=100)
            index = lib.DynamicVamana.build(
                options, rows, ids.astype(np.uint64), lib.DistanceType.L2, num_threads=CORES
            )
        else:
            index.num_threads = CORES
            index.add(rows, ids.astype(np.uint64))

    def delete(ids: np.ndarray) -> None:
        nonlocal live, dead
        index.num_threads = CORES
        index.delete(ids.astype(np.uint64))
        live, dead = live - len(ids), dead + len(ids)
        if 4 * dead > live:
            index.consolidate()
            index.compact(1000)
            dead = 0

    def search(query: np.ndarray, beam: int) -> np.ndarray:
        index.num_threads, index.search_window_size = 1, beam
        return index.search(query, 10)[0]

    return Engine(insert, delete, search)


ENGINES = {engine.__name__: engine for engine in (drumlin, compacted, svs, hnswlib)}
