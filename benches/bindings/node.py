"""Time searches awaited from Node, beside the same from Python, and beside LanceDB's Node package.

Run `npm ci && npm run build` in node/ first. `--no-peer` leaves LanceDB out.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import BEAMS, ROOT, DataSet, Found, recall_at_10
from benches.common.pages import REPOSITORY, publish

LANCEDB = ["@lancedb/lancedb@0.40.0", "@lancedb/lancedb-linux-x64-gnu@0.40.0", "apache-arrow@18"]
ROUNDS = 31
# Takes a beam width, and returns the seconds for each query and the ids that were found.
Timed = Callable[[int], tuple[float, Found]]


def make_store(folder: Path, base: np.ndarray, metadata: list[dict[str, object]] | None) -> None:
    with drumlin.open(folder, base.shape[1], "l2") as store:
        store.upsert(range(len(base)), base, metadata)
        store.compact()


def from_python(store: drumlin.Store, queries: list[np.ndarray], ef: int) -> tuple[float, Found]:
    start = time.perf_counter()
    found = [store.search(query, 10, ef=ef) for query in queries]
    seconds = time.perf_counter() - start
    return seconds / len(queries), [[int(hit.id) for hit in hits] for hits in found]


def from_node(
    node: "subprocess.Popen[str]", name: str, count: int, ef: int, is_concurrent: bool = False
) -> tuple[float, Found]:
    assert node.stdout is not None
    request = {"name": name, "ef": ef, "count": count, "isConcurrent": is_concurrent}
    print(json.dumps(request), file=node.stdin, flush=True)
    answer = json.loads(node.stdout.readline())
    return answer["seconds"] / count, answer["ids"]


def narrowest_beam(search: Timed, truth: np.ndarray) -> int:
    return next(beam for beam in BEAMS if recall_at_10(search(beam)[1], truth) >= 0.95)


def microseconds(searches: list[Timed], beams: list[int]) -> np.ndarray:
    """A column for each search. They take turns, so that a noisy spell falls on all alike."""
    rounds = [[search(ef)[0] for search, ef in zip(searches, beams)] for _ in range(ROUNDS)]
    return np.array(rounds) * 1e6


def main(folder: Path) -> None:
    glosses = DataSet("glosses")
    base, queries, truth = (glosses.load(part) for part in ["base", "query", "truth"])
    lines = (ROOT / "glosses/rows.jsonl").read_text().splitlines()[: len(base)]
    make_store(folder / "116,659 rows", base, None)
    make_store(folder / "the same with metadata", base, list(map(json.loads, lines)))
    make_store(folder / "2,000 rows", base[:2000], None)
    base.tofile(folder / "base.f32")
    queries.tofile(folder / "queries.f32")
    has_peer = "--no-peer" not in sys.argv
    if has_peer:
        install = ["npm", "install", "--silent", "--omit=optional", "--prefix", str(folder)]
        subprocess.run([*install, *LANCEDB], check=True)

    command = ["node", str(REPOSITORY / "node/bench/search.mjs"), str(folder), str(base.shape[1])]
    node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    ours = partial(from_node, node, "116,659 rows", len(queries))
    beam = narrowest_beam(ours, truth)
    table = [
        "| store | from Python, µs | from Node, µs | ratio | from Node, all at once, µs |",
        "|---|--:|--:|--:|--:|",
    ]
    for name in ["116,659 rows", "the same with metadata", "2,000 rows"]:
        with drumlin.open(folder / name, read_only=True) as store:
            awaited = partial(from_node, node, name, len(queries))
            python = partial(from_python, store, list(queries))
            times = microseconds(
                [python, awaited, partial(awaited, is_concurrent=True)], [beam] * 3
            )
        first, second, third = np.median(times, axis=0)
        ratio = np.median(times[:, 1] / times[:, 0])
        table.append(f"| {name} | {first:.0f} | {second:.0f} | {ratio:.2f}× | {third:.0f} |")
    publish("speed", "python", table)

    if has_peer:
        peer_beam = narrowest_beam(partial(from_node, node, "lancedb", len(queries)), truth)
        times = microseconds([ours, partial(from_node, node, "lancedb", 200)], [beam, peer_beam])
        first, second = np.median(times, axis=0)
        row = f"| {first:.0f} | {second:,.0f} | {second / first:.0f}× |"
        publish("speed", "peer", ["| drumlin, µs | LanceDB, µs | ratio |", "|--:|--:|--:|", row])
    node.communicate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
