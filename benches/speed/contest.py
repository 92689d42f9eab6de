"""Ingest and search beside the peers. Each has a process of its own, to measure its memory."""

import ctypes
import json
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

from benches.common.measuring import GOALS, DataSet, Pass, curves, memory, rate_at
from benches.speed.peers import PEERS
from benches.speed.plot import CURVES

# In a peer's process: its pass, and the memory in use before it was built.
_built: tuple[Pass, float]


def _build(peer: str, data: DataSet, folder: str) -> float:
    global _built
    before, base = memory("VmRSS"), data.load("base")
    start = time.perf_counter()
    search = PEERS[peer](base, folder)
    seconds = time.perf_counter() - start
    _built = data.pass_of(search), before
    return seconds


def _run(beam: int) -> tuple[float, float]:
    return _built[0](beam)


def _resident() -> float:
    ctypes.CDLL(None).malloc_trim(0)
    return memory("VmRSS") - _built[1]


def _pass_in(process: ProcessPoolExecutor) -> Pass:
    return lambda beam: process.submit(_run, beam).result()


def contest(data: DataSet, peers: list[str]) -> Iterator[str]:
    """The lines of a table. A ratio is how many times faster drumlin is."""
    with ExitStack() as stack:
        processes, seconds = {}, {}
        for peer in peers:
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            processes[peer] = stack.enter_context(process)
            seconds[peer] = process.submit(_build, peer, data, folder).result()
        measured = curves({peer: _pass_in(process) for peer, process in processes.items()})
        resident = {peer: process.submit(_resident).result() for peer, process in processes.items()}
    CURVES.mkdir(parents=True, exist_ok=True)
    (CURVES / f"speed-{data.name}.json").write_text(json.dumps(list(measured.items())))

    yield "| library | ingest, s | queries a second at 0.95 | at 0.99 | resident MB |"
    yield "|---|--:|--:|--:|--:|"
    for peer in peers:
        cells = [f"{seconds[peer]:.1f}"]
        ratios = [seconds[peer] / seconds["drumlin"]]
        for goal in GOALS:
            rate = rate_at(measured[peer], goal)
            cells.append(f"{rate:,.0f}" if rate > 0 else "not reached")
            ratios.append(rate_at(measured["drumlin"], goal) / rate)
        if peer != "drumlin":
            cells = [f"{c} ({r:.2f}×)" if r > 0 else c for c, r in zip(cells, ratios)]
        yield f"| {peer} | {' | '.join(cells)} | {resident[peer]:,.0f} |"
