"""drumlin against itself: more threads, and more rows."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import GOALS, DataSet, curves, fill, rate_at, search_in

import drumlin


def conditions(data: DataSet) -> Iterator[str]:
    """The lines of a table."""
    yield "| condition | result |"
    yield "|---|---|"
    base, query = data.load("base"), data.load("query")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        alone, seconds = (
            fill(folder / "alone", base, threads=1),
            fill(folder / "all", base, threads=2),
        )
        yield f"| ingest, 2 threads against 1 | {alone / seconds:.2f}× |"
        tenth = base[::10]
        small_seconds = fill(folder / "tenth", tenth, threads=2)
        yield f"| ten times the rows: ingest time | {seconds / small_seconds:.1f}× |"
        yield f"| opening, then one search | {opening_time(folder / 'all', query) * 1000:.1f} ms |"

        store, small = drumlin.open(folder / "all"), drumlin.open(folder / "tenth")
        yield f"| disk, over the raw vectors | {store.stats()['disk_bytes'] / base.nbytes:.2f}× |"
        passes = {
            "one": data.pass_of(search_in(store)),
            "two threads": data.pass_of(search_in(store, 2)),
            "tenth": data.pass_of(search_in(small), small.search_batch(query, exact=True)[0]),
        }
        measured = curves(passes)
        for label, name in [
            ("search rate, 2 threads against 1", "two threads"),
            ("ten times the rows: query time", "tenth"),
        ]:
            ratios = [
                rate_at(measured[name], goal) / rate_at(measured["one"], goal) for goal in GOALS
            ]
            yield f"| {label} | {ratios[0]:.2f}× at 0.95, {ratios[1]:.2f}× at 0.99 |"
        yield f"| recall by default | {passes['one'](0)[0]:.3f} |"
        for opened in (store, small):
            opened.close()


def opening_time(folder: Path, query: np.ndarray) -> float:
    times = []
    for vector in query[:5]:
        start = time.perf_counter()
        with drumlin.open(folder) as store:
            store.search(vector)
            times.append(time.perf_counter() - start)
    return float(np.median(times))
