"""Searches in a control group whose limit on memory, which counts the page cache, is too low."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import DataSet, fill, recall_at_10
from benches.common.processes import processes

# The limits, as shares of the raw vectors.
SHARES = [0.5, 0.25, 0.2]
# Each query is asked once. So rows of the set warm the cache, until it has turned over.
WARMING = 10_000
MOST_WARMING_SECONDS = 40


def short_of_memory(data: DataSet) -> Iterator[str]:
    """The lines of a table."""
    yield "| memory, over the raw vectors | reads | kB read | queries a second | recall |"
    yield "|--:|--:|--:|--:|--:|"
    with tempfile.TemporaryDirectory() as folder:
        fill(folder, data.load("base"))
        for share in SHARES:
            yield f"| {share} | {within_limit(data, Path(folder), share)} |"


def within_limit(data: DataSet, folder: Path, share: float) -> str:
    base = data.load("base", "r")
    warming = base[np.random.default_rng(0).choice(len(base), WARMING)]
    groups = dict(line.split(":")[1:] for line in Path("/proc/self/cgroup").read_text().split())
    # Inside this process's own group, so that the limits of that still hold.
    if "memory" in groups:
        own, setting = f"/sys/fs/cgroup/memory{groups['memory']}", "memory.limit_in_bytes"
    else:
        own, setting = f"/sys/fs/cgroup{groups['']}", "memory.max"
    if not os.access(own, os.W_OK):
        return "not run: this needs the right to make a control group | | |"
    for path in folder.iterdir():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    group = Path(own, f"drumlin-{os.getpid()}")
    group.mkdir()
    try:
        (group / setting).write_text(str(int(share * base.nbytes)))
        with processes(1) as (process,):
            return process(search_within, group, folder, data, warming)
    finally:
        group.rmdir()


def search_within(group: Path, folder: Path, data: DataSet, warming: np.ndarray) -> str:
    query, truth = data.load("query"), data.load("truth")[:, :10]
    (group / "cgroup.procs").write_text(str(os.getpid()))
    with drumlin.open(folder, read_only=True) as store:
        deadline = time.perf_counter() + MOST_WARMING_SECONDS
        for vector in warming:
            if time.perf_counter() < deadline:
                store.search(vector)
        start, before = time.perf_counter(), disk_reads(folder)
        found = [[int(hit.id) for hit in store.search(vector)] for vector in query]
        rate = len(query) / (time.perf_counter() - start)
        reads, sectors = (disk_reads(folder) - before) / len(query)
    return f"{reads:.1f} | {sectors * 0.512:,.0f} | {rate:,.0f} | {recall_at_10(found, truth):.3f}"


def disk_reads(folder: Path) -> np.ndarray:
    """The reads that the folder's device has served, for any process, and their sectors."""
    device = folder.stat().st_dev
    counts = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat").read_text().split()
    return np.array([int(counts[0]), int(counts[2])])
