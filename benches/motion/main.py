"""Measure a store that is written and searched at once, for the tables and plots of docs/motion.md.

    python -m benches motion --earlier SITE  # everything, which takes about three hours
    python -m benches motion streams --sets glosses --peers svs  # one table, and its plot

SITE is where `pip install --target` has put the build of the second release, to compare with.
Each table replaces the one between its markers in the page. Needs Linux.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

from benches.common.measuring import DataSet
from benches.common.pages import publish
from benches.motion.capped import capped, grouping
from benches.motion.fresh_filters import fresh_filters
from benches.motion.growth import growth
from benches.motion.loading import folding, ingest, loading
from benches.motion.short_of_memory import short_of_memory
from benches.motion.stream_report import plot_streams, streams_table
from benches.motion.under_load import outrunning, soak, steady_upserts

SETS = ["words", "sift", "glosses", "fashion"]
STREAMS = ["clustered", "window", "churn"]


def main() -> None:
    # Each gives the lines of the table of that name.
    tables: dict[str, Callable[[], Iterator[str]]] = {
        "upserts": lambda: steady_upserts(sets),
        "soak": lambda: soak(DataSet("glosses")),
        "outrunning": lambda: outrunning(DataSet("sift")),
        "loading": lambda: loading(DataSet("words"), arguments.earlier),
        "ingest": lambda: ingest(sets),
        "folding": lambda: folding(DataSet("words")),
        "growth": lambda: growth(DataSet("sift")),
        "capped": lambda: capped(sets),
        "grouping": lambda: grouping(sets),
        "memory": lambda: short_of_memory(DataSet("words")),
    }
    jobs = ["million", "streams", "filters", *tables]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", nargs="?", choices=jobs)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--streams", nargs="+", choices=STREAMS, default=STREAMS)
    parser.add_argument("--peers", nargs="*", choices=["svs", "hnswlib"], default=["svs"])
    parser.add_argument("--earlier", type=Path, metavar="SITE")
    arguments = parser.parse_args()
    sets, streams = [DataSet(name) for name in arguments.sets], arguments.streams

    def publish_streams(title: str, data: DataSet, names: list[str]) -> None:
        table = streams_table(data, names, arguments.peers, arguments.earlier)
        publish("motion", f"streams {title}", table)
        plot_streams(data, names, title)

    for job in [arguments.job] if arguments.job else jobs:
        if job == "million":
            publish_streams(job, DataSet("words"), [job])
        elif job == "streams":
            for data in sets:
                publish_streams(data.name, data, streams)
        elif job == "filters":
            for data in sets:
                publish("motion", f"filters {data.name}", fresh_filters(data))
        else:
            publish("motion", job, tables[job]())


if __name__ == "__main__":
    main()
