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
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import DataSet, search_in, write


def measure(name: str, shared: bool) -> dict[str, float]:
    data, found = DataSet(name), {}
    base = data.load("base")

    def search(store: drumlin.Store, when: str) -> None:
        passes = [data.pass_of(search_in(store))(0) for _ in range(20)]
        found[f"queries a second, {when}"] = max(rate for _, rate in passes)
        found[f"recall, {when}"] = passes[-1][0]

    with tempfile.TemporaryDirectory() as folder:
        with drumlin.open(folder, base.shape[1], "l2", shared=shared) as store:
            start = time.perf_counter()
            write(store, base)
            seconds = time.perf_counter() - start
            found["rows acknowledged a second"] = len(base) / seconds
            if store.stats()["unflushed_rows"] == len(base):
                search(store, "in the memtable")
            start = time.perf_counter()
            store.flush()
            store.wait_for_compaction()
            found["rows compacted a second"] = len(base) / (seconds + time.perf_counter() - start)
            search(store, "compacted")
            return found | {"bytes on disk": store.stats()["disk_bytes"]}


def compare(site: Path, name: str, pairs: int, shared: bool) -> None:
    def run(is_earlier: bool) -> dict[str, float]:
        call = f"from {__spec__.name} import *; print(json.dumps(measure({name!r}, {shared})))"
        environment = os.environ | ({"PYTHONPATH": str(site)} if is_earlier else {})
        return dict(
            json.loads(subprocess.check_output([sys.executable, "-c", call], env=environment))
        )

    # Each goes first in every other pair.
    runs = [{it: run(it) for it in (pair % 2 == 0, pair % 2 == 1)} for pair in range(pairs)]
    for what in runs[0][False]:
        ours, theirs = (np.array([pair[it][what] for pair in runs]) for it in (False, True))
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
