"""What a filter costs when no query has had it before, on rows just written and compacted."""

import json
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import drumlin
from benches.common.measuring import ROOT, DataSet, recall_at_10

ROWS = 100_000
QUERIES = 200
SHARES = [0.01, 0.1, 0.5]
Where = dict[str, Any] | None


def fresh_filters(data: DataSet) -> Iterator[str]:
    """The lines of a table. `label` is random, and `time` is the order of writing."""
    base, query = data.load("base")[:ROWS], data.load("query")[:QUERIES]
    rng = np.random.default_rng(0)
    metadata = [
        {"label": label, "time": at} for at, label in enumerate(rng.permutation(len(base)).tolist())
    ]
    cases: dict[str, list[Where]] = {"none": [None] * QUERIES}
    for field in "label", "time":
        for share in SHARES:
            length = round(share * len(base))
            starts = rng.choice(len(base) - length, QUERIES, replace=False).tolist()
            cases[f"`{field}`, {share:.0%}"] = [
                {field: {"$gte": at, "$lt": at + length}} for at in starts
            ]
    if (rows := ROOT / data.name / "rows.jsonl").exists():
        texts = [json.loads(line)["text"] for line in rows.read_text().splitlines()[:ROWS]]
        metadata = [{**fields, "text": text} for fields, text in zip(metadata, texts)]
        words = [max(texts[at].split(), key=len) for at in rng.choice(len(texts), QUERIES)]
        cases["`$contains` a word"] = [{"text": {"$contains": word}} for word in words]

    with (
        tempfile.TemporaryDirectory() as folder,
        drumlin.open(folder, base.shape[1], "l2") as store,
    ):
        for start in range(0, len(base), 1000):
            batch = slice(start, start + 1000)
            store.upsert(range(len(base))[batch], base[batch], metadata[batch])
        first = search_each(store, query[:1], cases["`label`, 10%"])[0]
        written = measure(store, query, cases)
        store.compact()
        compacted = measure(store, query, cases)

    yield "| filter | just written | compacted |"
    yield "|---|--:|--:|"
    for name in cases:
        cells = []
        for measured in written, compacted:
            (seconds, recall), (plain, _) = measured[name], measured["none"]
            cost = f"{seconds * 1e6:.0f} µs" if name == "none" else f"{seconds / plain:.1f}×"
            cells.append(f"{cost} ({recall:.3f})")
        yield f"| {name} | {' | '.join(cells)} |"
    yield f"| the very first filter | {first / written['none'][0]:,.0f}× | |"


def search_each(
    store: drumlin.Store, query: np.ndarray, filters: list[Where], exact: bool = False
) -> tuple[float, list[list[int]]]:
    """The seconds of one query, and the ids that each found."""
    start = time.perf_counter()
    found = [
        store.search(vector, where=where, exact=exact) for vector, where in zip(query, filters)
    ]
    seconds = (time.perf_counter() - start) / len(query)
    return seconds, [[int(hit.id) for hit in hits] for hits in found]


def measure(
    store: drumlin.Store, query: np.ndarray, cases: dict[str, list[Where]]
) -> dict[str, tuple[float, float]]:
    """The best of five passes, which take turns, and the recall.

    A store remembers far fewer filters than a pass has.
    """
    passes = [
        {name: search_each(store, query, filters) for name, filters in cases.items()}
        for _ in range(5)
    ]
    measured = {}
    for name, filters in cases.items():
        truth = search_each(store, query, filters, exact=True)[1]
        recall = recall_at_10(passes[0][name][1], truth) / recall_at_10(truth, truth)
        measured[name] = min(each[name][0] for each in passes), recall
    return measured
