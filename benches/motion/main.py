"""Measure a store that is written and searched at once, for the tables and plots of docs/motion.md.

    python -m benches motion                                     everything, in about two hours
    python -m benches motion streams --sets sift --peers svs     one table, and its plot

Each table replaces the one between its markers in the page, or for `filters` in
docs/query-benchmarks.md. Needs Linux.
"""

import argparse
from collections.abc import Callable, Iterator

from benches.common.measuring import DataSet
from benches.common.pages import publish
from benches.motion.capped import capped, grouping
from benches.motion.fresh_filters import fresh_filters
from benches.motion.growth import growth
from benches.motion.loading import folding, loading
from benches.motion.short_of_memory import short_of_memory
from benches.motion.stream_report import plot_streams, streams_table
from benches.motion.under_load import outrunning, soak, steady_upserts

LARGE_SETS = ["words", "sift"]
SMALL_SETS = ["glosses", "fashion"]
STREAMS = ["clustered", "window", "churn"]


def main() -> None:
    # Each gives the lines of the table of that name.
    tables: dict[str, Callable[[], Iterator[str]]] = {
        "upserts": lambda: steady_upserts(sets(["words", "glosses"])),
        "soak": lambda: soak(DataSet("glosses")),
        "outrunning": lambda: outrunning(DataSet("sift")),
        "loading": lambda: loading(DataSet("words")),
        "folding": lambda: folding(DataSet("words")),
        "growth": lambda: growth(DataSet("sift")),
        "capped": lambda: capped(sets(SMALL_SETS)),
        "grouping": lambda: grouping(sets(SMALL_SETS)),
        "memory": lambda: short_of_memory(DataSet("words")),
    }
    jobs = ["million", "streams", "filters", *tables]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", nargs="?", choices=jobs)
    parser.add_argument("--sets", nargs="+", choices=LARGE_SETS + SMALL_SETS)
    parser.add_argument("--streams", nargs="+", choices=STREAMS, default=STREAMS)
    parser.add_argument("--peers", nargs="*", choices=["svs", "hnswlib"], default=["svs"])
    arguments = parser.parse_args()

    def sets(usual: list[str]) -> list[DataSet]:
        return [DataSet(name) for name in arguments.sets or usual]

    def publish_streams(title: str, data: DataSet, names: list[str]) -> None:
        table = streams_table(data, names, arguments.peers)
        publish("motion", f"streams {title}", table)
        plot_streams(data, names, title)

    for job in [arguments.job] if arguments.job else jobs:
        if job == "million":
            publish_streams(job, DataSet("words"), [job])
        elif job == "streams":
            for data in sets(LARGE_SETS):
                publish_streams(data.name, data, arguments.streams)
        elif job == "filters":
            for data in sets(LARGE_SETS):
                publish("query-benchmarks", f"fresh {data.name}", fresh_filters(data))
        else:
            publish("motion", job, tables[job]())


if __name__ == "__main__":
    main()
