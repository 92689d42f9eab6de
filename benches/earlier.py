#!/usr/bin/env python3
"""Compare this build with an earlier one, on a store of vectors alone: ./earlier.py SITE

SITE is where `pip install --target` has put the earlier build.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import DataSet, fill, search_in

import drumlin

PAIRS = 7


def measure(name: str) -> list[float]:
    """Rows written a second, queries a second by default, and bytes on disk."""
    data = DataSet(name)
    base = data.load("base")
    with tempfile.TemporaryDirectory() as folder:
        written = len(base) / fill(folder, base)
        with drumlin.open(folder) as store:
            one_pass = data.pass_of(search_in(store))
            return [written, max(one_pass(0)[1] for _ in range(20)), store.stats()["disk_bytes"]]


def compare(site: Path) -> None:
    def run(environment: dict[str, str]) -> list[float]:
        command = [sys.executable, __file__, "--measure"]
        return list(json.loads(subprocess.check_output(command, env=os.environ | environment)))

    medians = np.median([[run({}), run({"PYTHONPATH": str(site)})] for _ in range(PAIRS)], 0)
    measures = "rows written a second", "queries a second", "bytes on disk"
    for what, ours, theirs in zip(measures, *medians):
        print(f"{what}: {ours:,.0f} against {theirs:,.0f}, {ours / theirs:.2f}×")


if __name__ == "__main__":
    if sys.argv[1] == "--measure":
        print(json.dumps(measure("glosses")))
    else:
        compare(Path(sys.argv[1]))
