"""Compare this build with an earlier one, on a store of vectors alone."""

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


def compare(name: str, site: Path) -> np.ndarray:
    """The medians of `measure` for this build, and for the one installed in `site`."""

    def run(environment: dict[str, str]) -> list[float]:
        command = [sys.executable, __file__, name]
        return list(json.loads(subprocess.check_output(command, env=os.environ | environment)))

    return np.median([[run({}), run({"PYTHONPATH": str(site)})] for _ in range(PAIRS)], 0)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
