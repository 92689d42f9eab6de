"""Measure ingest and search, and write the tables and the plot of docs/speed.md.

    python -m benches speed                                       everything, which takes hours
    python -m benches speed peers --sets sift --peers symphonyqg  one table

Each table replaces the one between its markers in the page. Needs Linux.
"""

import argparse

from benches.common.measuring import DataSet
from benches.common.pages import publish
from benches.speed.conditions import conditions
from benches.speed.contest import contest
from benches.speed.peers import PEERS
from benches.speed.plot import plot

JOBS = ["peers", "conditions"]
SETS = ["glosses", "sift", "fashion"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", nargs="?", choices=JOBS)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS)
    arguments = parser.parse_args()
    jobs = [arguments.job] if arguments.job else JOBS
    sets = [DataSet(name) for name in arguments.sets]
    if "peers" in jobs:
        peers = list(dict.fromkeys(["drumlin", *arguments.peers]))
        for data in sets:
            publish("speed", f"peers {data.name}", contest(data, peers))
            plot("speed")
    if "conditions" in jobs:
        publish("speed", "conditions", conditions(sets))


if __name__ == "__main__":
    main()
