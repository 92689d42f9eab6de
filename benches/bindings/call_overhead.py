"""Time what Python adds to one search.

The same queries run as one batch, which is a loop in Rust, and then as one call each. The store is
small, so that the search is short and steady beside the difference.
"""

import tempfile
import timeit

import numpy as np

import drumlin
from benches.common.measuring import ROOT


def main() -> None:
    base, queries = np.load(ROOT / "glosses/base.npy")[:2000], np.load(ROOT / "glosses/query.npy")
    with tempfile.TemporaryDirectory() as folder, drumlin.open(folder, base.shape[1]) as store:
        store.upsert(range(len(base)), base)
        store.flush()
        rows = list(queries)

        def singly() -> None:
            for row in rows:
                store.search(row, ef=10)

        loops = [lambda: store.search_batch(queries, ef=10, threads=1), singly]
        passes = [[timeit.timeit(loop, number=1) for loop in loops] for _ in range(50)]
    rust, python = np.min(passes, axis=0) * 1e6 / len(queries)
    print(f"in Rust {rust:.1f} µs, from Python {python:.1f} µs, added {python - rust:.1f} µs")


if __name__ == "__main__":
    main()
