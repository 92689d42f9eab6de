"""How time, memory and disk grow on the way to ten million rows."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import (
    DataSet,
    bytes_written,
    curves,
    private_memory_samples,
    rate_at,
    search_in,
    write,
)

MILLIONS = [1, 2, 5, 10]
QUERIES = 100


def turned(descriptors: np.ndarray, turn: int) -> np.ndarray:
    """A SIFT descriptor is 4 by 4 cells of 8 directions. The first eight turns give those of turned
    or mirrored photos, and later ones also shift the directions by one."""
    cells = descriptors.reshape(-1, 4, 4, 8)
    if turn % 8 >= 4:
        cells = np.roll(cells[:, ::-1, :, ::-1], 1, axis=3)
    return np.roll(np.rot90(cells, turn, (1, 2)), 2 * turn + turn // 8, axis=3).reshape(-1, 128)


def growth(sift: DataSet) -> Iterator[str]:
    """The lines of a table. The store is measured as it is, with no pause for it to settle."""
    yield "| rows | writing | written | memory, MB | disk, MB | queries a second | recall |"
    yield "|--:|--:|--:|--:|--:|--:|--:|"
    base, query, seconds = sift.load("base"), sift.load("query")[:QUERIES], 0.0
    with (
        tempfile.TemporaryDirectory() as folder,
        private_memory_samples() as used,
        drumlin.open(Path(folder), 128, "l2") as store,
    ):
        before = bytes_written()
        for turn in range(MILLIONS[-1]):
            start = time.perf_counter()
            for piece in np.split(base, 100):
                write(store, turned(piece, turn), len(store))
            seconds += time.perf_counter() - start
            if turn + 1 not in MILLIONS:
                continue
            written = (bytes_written() - before) / ((turn + 1) * base.nbytes)
            size = f"{max(used):,.0f} | {store.stats()['disk_bytes'] / 1e6:,.0f}"
            run = sift.pass_of(search_in(store), store.search_batch(query, exact=True)[0])
            searches = f"{rate_at(curves({'': run})[''], 0.95):,.0f} | {run(0)[0]:.3f}"
            yield f"| {len(store):,} | {seconds:,.0f} s | {written:.1f}× | {size} | {searches} |"
