"""Makes the last table of docs/speed.md: the least time that a search's reads of memory take.

python -m benches floor
"""

import subprocess
import tempfile
from collections.abc import Iterator

import numpy as np

import drumlin
from benches.common.measuring import BEAMS, DataSet, fill, search_in
from benches.common.pages import REPOSITORY, publish

LINE, HITS = 64, 10
# The cache lines of the code that a walk scores, with the one that has its scale.
LINES_FOR_DISTANCE = {"glosses": 4, "sift": 3, "fashion": 8}


def nanoseconds_for_line() -> list[float]:
    """In rows of three lines at random places, within 32 MB and within 256 MB."""
    command = ["cargo", "bench", "--quiet", "--bench", "memory"]
    _, _, *rows = subprocess.check_output(command, cwd=REPOSITORY, text=True).splitlines()
    return [float(row.split("|")[6]) / 3 for row in rows]


def row(name: str, nanoseconds: list[float]) -> str:
    data = DataSet(name)
    with tempfile.TemporaryDirectory() as folder:
        fill(folder, data.load("base"))
        with drumlin.open(folder) as store:
            store.compact()
            run = data.pass_of(search_in(store))
            beam = next(beam for beam in BEAMS if run(beam)[0] >= 0.95)
            measured = 1e6 / max(run(beam)[1] for _ in range(15))
            parts = [store.explain(query, ef=beam)["parts"] for query in data.load("query")]
            distances = np.mean([sum(part["scored"] for part in each) for each in parts])
            lines = distances * LINES_FOR_DISTANCE[name] + HITS * 4 * (store.dim or 0) / LINE
    floors = " | ".join(f"{lines * each / 1000:.0f}" for each in nanoseconds)
    return f"| `{name}` | {distances:.0f} | {lines:,.0f} | {floors} | {measured:.0f} |"


def table() -> Iterator[str]:
    cached, uncached = nanoseconds = nanoseconds_for_line()
    floors = f"µs at {cached:.1f} ns a line | µs at {uncached:.1f} ns"
    yield f"| set | distances | lines | {floors} | µs measured |"
    yield "|---|--:|--:|--:|--:|--:|"
    yield from (row(name, nanoseconds) for name in LINES_FOR_DISTANCE)


if __name__ == "__main__":
    publish("speed", "floor", table())
