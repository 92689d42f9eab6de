"""A store whose rows are sixteen times as many as a segment may hold."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import drumlin
from benches.common.measuring import GOALS, DataSet, curves, fill, rate_at, search_in, write

SEGMENTS = 16


def capped(sets: list[DataSet]) -> Iterator[str]:
    """The lines of a table."""
    yield "| set | one by one | spanned | the gain | recall by default | spanning |"
    yield "|---|--:|--:|--:|--:|--:|"
    for data in sets:
        with tempfile.TemporaryDirectory() as folder:
            yield f"| {data.name} | {' | '.join(measure(data, Path(folder)))} |"


def measure(data: DataSet, folder: Path) -> list[str]:
    base = data.load("base")
    loading, size = fill(folder / "one", base), -(-len(base) // SEGMENTS)
    with drumlin.open(folder / "spanned", base.shape[1], "l2", max_segment_rows=size) as store:
        for first in range(0, len(base), size):
            write(store, base[first : first + size], first)
            store.flush()
        # Before the store is idle. The copy is only ever read, and so stays as it is.
        store.backup(folder / "apart")
    start = time.perf_counter()
    with drumlin.open(folder / "spanned", max_segment_rows=size) as store:
        store.wait_for_compaction()
        assert store.stats()["segments"] == SEGMENTS
    spanning = time.perf_counter() - start

    stores = {path.name: drumlin.open(path, read_only=True) for path in folder.iterdir()}
    passes = {name: data.pass_of(search_in(store)) for name, store in stores.items()}
    measured, recall = curves(passes), passes["spanned"](0)[0]
    for store in stores.values():
        store.close()

    def ratios(name: str, to: str) -> str:
        each = (rate_at(measured[name], goal) / rate_at(measured[to], goal) for goal in GOALS)
        return ", ".join(f"{ratio:.2f}" for ratio in each)

    rates = [ratios("apart", "one"), ratios("spanned", "one"), ratios("spanned", "apart")]
    return [*rates, f"{recall:.3f}", f"{spanning / loading:.1f} loads"]


def grouping(sets: list[DataSet]) -> Iterator[str]:
    """The lines of a table. Only from Rust can the policy be told of false centroids."""
    command = ["cargo", "bench", "--quiet", "--bench", "grouping", "--"]
    names = [data.name for data in sets]
    yield from subprocess.check_output(command + names, text=True).splitlines()
