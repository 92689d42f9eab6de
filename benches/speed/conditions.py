"""drumlin against itself: more threads, and more rows."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import CORES, GOALS, DataSet, curves, fill, rate_at, search_in

ENOUGH_SECONDS = 40


def conditions(sets: list[DataSet]) -> Iterator[str]:
    """The lines of a table, with a column for each set."""
    columns = [dict(measure(data)) for data in sets]
    yield f"| condition | {' | '.join(f'`{data.name}`' for data in sets)} |"
    yield "|---|" + "--:|" * len(sets)
    for condition in columns[0]:
        yield f"| {condition} | {' | '.join(column[condition] for column in columns)} |"


def measure(data: DataSet) -> Iterator[tuple[str, str]]:
    base, query = data.load("base"), data.load("query")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fills = {"alone": (base, 1), "all": (base, 2), "tenth": (base[::10], 2)}
        seconds = median_fill_times(folder, fills)
        yield "ingest, 2 threads against 1", f"{seconds['alone'] / seconds['all']:.2f}×"
        yield "ten times the rows: ingest time", f"{seconds['all'] / seconds['tenth']:.1f}×"
        yield "opening, then one search", f"{opening_time(folder / 'all', query) * 1000:.1f} ms"

        store, small = drumlin.open(folder / "all"), drumlin.open(folder / "tenth")
        for opened in (store, small):
            opened.compact()
        yield "disk, over the raw vectors", f"{store.stats()['disk_bytes'] / base.nbytes:.2f}×"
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
            yield f"{label}, at 0.95 and 0.99", f"{ratios[0]:.2f}×, {ratios[1]:.2f}×"
        yield "recall by default", f"{passes['one'](0)[0]:.3f}"
        for opened in (store, small):
            opened.close()
    yield "hnswlib opening the same rows", f"{hnswlib_opening_time(base) * 1000:,.0f} ms"


def median_fill_times(folder: Path, fills: dict[str, tuple[np.ndarray, int]]) -> dict[str, float]:
    """Makes a store of each set of rows with its threads, in turn, up to five times."""
    times: dict[str, list[float]] = {name: [] for name in fills}
    for _ in range(5):
        for name, (rows, threads) in fills.items():
            if sum(times[name]) < ENOUGH_SECONDS:
                shutil.rmtree(folder / name, ignore_errors=True)
                times[name].append(fill(folder / name, rows, threads=threads))
    return {name: float(np.median(each)) for name, each in times.items()}


def opening_time(folder: Path, query: np.ndarray) -> float:
    times = []
    for vector in query[:5]:
        start = time.perf_counter()
        with drumlin.open(folder) as store:
            store.search(vector)
            times.append(time.perf_counter() - start)
    return float(np.median(times))


def hnswlib_opening_time(base: np.ndarray) -> float:
    """The time does not depend on the quality of the graph, so it is built cheaply."""
    import hnswlib

    index = hnswlib.Index("l2", base.shape[1])
    index.init_index(len(base), M=16, ef_construction=16)
    index.add_items(base, num_threads=CORES)
    with tempfile.NamedTemporaryFile() as file:
        index.save_index(file.name)
        times = []
        for _ in range(3):
            index, start = hnswlib.Index("l2", base.shape[1]), time.perf_counter()
            index.load_index(file.name)
            times.append(time.perf_counter() - start)
    return min(times)
