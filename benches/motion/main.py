"""Measure a store that is written and searched at once, for the tables and plots of docs/motion.md.

    python -m benches motion  # everything, which takes about two hours
    python -m benches motion streams --sets glosses --peers svs  # one table, and its plot

Each table replaces the one between its markers in the page. Needs Linux.
"""

import argparse

from benches.common.measuring import DataSet
from benches.common.pages import publish
from benches.motion.fresh_filters import fresh_filters
from benches.motion.stream_report import plot_streams, streams_table
from benches.motion.under_load import outrunning, segments_and_writer, soak

JOBS = ["streams", "load", "filters", "outrunning", "soak"]
SETS = ["glosses", "sift", "fashion"]
PEERS = ["svs", "hnswlib"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", nargs="?", choices=JOBS)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    arguments = parser.parse_args()
    jobs = [arguments.job] if arguments.job else JOBS
    for data in map(DataSet, arguments.sets):
        if "streams" in jobs:
            publish("motion", f"streams {data.name}", streams_table(data, arguments.peers))
            plot_streams(data)
        if "load" in jobs:
            publish("motion", f"load {data.name}", segments_and_writer(data))
        if "filters" in jobs:
            publish("motion", f"filters {data.name}", fresh_filters(data))
    if "outrunning" in jobs:
        publish("motion", "outrunning", outrunning(DataSet("sift")))
    if "soak" in jobs:
        publish("motion", "soak", soak(DataSet("glosses")))


if __name__ == "__main__":
    main()
