"""Builds a store from .npy files on a Dask cluster, a task for each file.

python examples/dask_build.py STORE FILE.npy...
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import drumlin

BATCH = 1000


def batches(file: Path, first_id: int) -> Iterator[tuple[range, np.ndarray, None]]:
    vectors = np.load(file, mmap_mode="r")
    for start in range(0, len(vectors), BATCH):
        rows = vectors[start : start + BATCH]
        yield range(first_id + start, first_id + start + len(rows)), rows, None


def main(dest: str, *files: str) -> None:
    parts, rows = [], 0
    for file in files:
        parts.append(partial(batches, Path(file).absolute(), rows))
        rows += len(np.load(file, mmap_mode="r"))
    # For a real cluster, give Client its scheduler's address instead.
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        print(drumlin.build(dest, parts, metric="cosine", executor=client.get_executor()))


if __name__ == "__main__":
    main(*sys.argv[1:])
