"""Measure ingest and search, and write the tables and the plot of docs/speed.md.

    python -m benches speed                                       everything, which takes hours
    python -m benches speed peers --sets sift --peers symphonyqg  one table

Each table replaces the one between its markers in the page. Needs Linux.
"""

import argparse
import itertools
import tempfile
import time
from collections.abc import Iterator

from benches.common.measuring import CORES, DataSet
from benches.common.pages import publish
from benches.speed.conditions import conditions
from benches.speed.contest import contest
from benches.speed.peers import PEERS
from benches.speed.plot import plot

JOBS = ["peers", "conditions"]
SETS = ["glosses", "sift", "fashion"]


def hnswlib_loading(data: DataSet) -> Iterator[str]:
    """The time to load does not depend on the quality of the graph, so it is built cheaply."""
    import hnswlib

    base = data.load("base")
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
    yield f"| hnswlib loading the same rows | {min(times) * 1000:,.0f} ms |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", nargs="?", choices=JOBS)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS)
    arguments = parser.parse_args()
    jobs = [arguments.job] if arguments.job else JOBS
    for data in map(DataSet, arguments.sets):
        if "peers" in jobs:
            peers = list(dict.fromkeys(["drumlin", *arguments.peers]))
            publish("speed", f"peers {data.name}", contest(data, peers))
            plot("speed")
        if "conditions" in jobs:
            publish(
                "speed",
                f"conditions {data.name}",
                itertools.chain(conditions(data), hnswlib_loading(data)),
            )


if __name__ == "__main__":
    main()
