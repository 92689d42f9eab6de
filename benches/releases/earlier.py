"""Compares this build with an earlier one, in runs that take turns, on stores of vectors alone.

    python -m benches earlier SITE [--sets glosses sift] [--pairs 7] [--shared]

SITE is where `pip install --target` has put the earlier build.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import BEAMS, DataSet, rate_at, search_in, write

PASSES = 40


def measure(name: str, shared: bool) -> None:
    """Prints each figure, and lets the other build run before each pass of searches."""
    data = DataSet(name)
    base = data.load("base")

    def report(what: str, figure: float) -> None:
        print(json.dumps([what, figure]), flush=True)

    def pause() -> None:
        print(flush=True)
        input()

    def search(store: drumlin.Store, when: str) -> None:
        run = data.pass_of(search_in(store))
        enough = next(at for at, beam in enumerate(BEAMS) if run(beam)[0] >= 0.95)
        for _ in range(PASSES):
            pause()
            curve = [run(beam) for beam in BEAMS[max(enough - 1, 0) : enough + 1]]
            report(f"queries a second at a recall of 0.95, {when}", rate_at(curve, 0.95))
            recall, rate = run(0)
            report(f"queries a second by default, {when}", rate)
        report(f"recall by default, {when}", recall)
        report(f"bytes on disk, {when}", store.stats()["disk_bytes"])
        pause()

    pause()
    with tempfile.TemporaryDirectory() as folder:
        with drumlin.open(folder, base.shape[1], "l2", shared=shared) as store:
            start = time.perf_counter()
            write(store, base)
            seconds = time.perf_counter() - start
            report("rows acknowledged a second", len(base) / seconds)
            if store.stats()["unflushed_rows"] == len(base):
                search(store, "in the memtable")
            start = time.perf_counter()
            store.flush()
            store.wait_for_compaction()
            report("rows a second until idle", len(base) / (seconds + time.perf_counter() - start))
            search(store, "once idle")
            store.compact()
            search(store, "compacted")


def run_pair(sites: list[Path | None], name: str, shared: bool) -> list[dict[str, float]]:
    """The machine's speed drifts within seconds, so the builds take turns as often as they can."""
    call = f"from {__spec__.name} import measure; measure({name!r}, {shared})"
    figures: list[dict[str, list[float]]] = [defaultdict(list) for _ in sites]
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", call],
            env=os.environ | ({"PYTHONPATH": str(site)} if site else {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        for site in sites
    ]
    for run in runs:
        assert run.stdout and run.stdout.readline()
    while any(run.poll() is None for run in runs):
        for run, found in zip(runs, figures, strict=True):
            assert run.stdin and run.stdout
            run.stdin.write(b"\n")
            while (line := run.stdout.readline()).strip():
                what, figure = json.loads(line)
                found[what].append(figure)
            if not line and run.wait():
                sys.exit("a run failed")
    return [{what: float(np.median(all)) for what, all in found.items()} for found in figures]


def compare(site: Path, name: str, pairs: int, shared: bool) -> None:
    # Each goes first in every other pair.
    orders = [1 if pair % 2 == 0 else -1 for pair in range(pairs)]
    runs = [run_pair([None, site][::order], name, shared)[::order] for order in orders]
    for what in runs[0][0]:
        ours, theirs = (np.array([pair[it][what] for pair in runs]) for it in (0, 1))
        low, middle, high = np.percentile(ours / theirs, [25, 50, 75])
        figures = f"{np.median(ours):,.6g} against {np.median(theirs):,.6g}"
        print(f"{name}, {what}: {figures}, {middle:.3f}× (quartiles {low:.3f} to {high:.3f})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("--sets", nargs="+", default=["glosses"])
    parser.add_argument("--pairs", type=int, default=7)
    parser.add_argument("--shared", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.sets:
        compare(arguments.site, name, arguments.pairs, arguments.shared)
