"""What a filter costs when no recent query has had it, on rows as loaded and compacted."""

import json
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import drumlin
from benches.common.measuring import ROOT, DataSet, recall_at_10

QUERIES = 200
# The recall is taken from this many of them, since an exact search of a large set is slow.
CHECKED = 50
SHARES = [0.01, 0.1, 0.5]
# The fields that name a tenant, and the number of tenants.
TENANTS = {"user": 100, "team": 16}
Where = dict[str, Any] | None


def filters_of(rows: int, rng: np.random.Generator) -> dict[str, list[Where]]:
    """For each line of the table, a filter for each query."""

    def ranges(field: str, share: float) -> list[dict[str, Any]]:
        length = round(share * rows)
        starts = rng.choice(rows - length, QUERIES, replace=False).tolist()
        return [{field: {"$gte": at, "$lt": at + length}} for at in starts]

    def tenants(field: str) -> list[dict[str, Any]]:
        return [{field: at % TENANTS[field]} for at in range(QUERIES)]

    cases: dict[str, list[Where]] = {"none": [None] * QUERIES}
    for field in "label", "time":
        cases |= {f"a range of `{field}`, {share:.0%}": [*ranges(field, share)] for share in SHARES}
    for field, count in TENANTS.items():
        cases[f"a tenant, {1 / count:.0%}"] = [*tenants(field)]
    both = zip(tenants("team"), ranges("label", 0.5))
    cases["that tenant, and half of `label`"] = [tenant | labels for tenant, labels in both]
    return cases


def metadata_of(rows: int, rng: np.random.Generator) -> list[dict[str, Any]]:
    """`time` is the order of writing, and the other fields are random."""
    columns = {"label": rng.permutation(rows).tolist(), "time": list(range(rows))}
    columns |= {field: rng.integers(count, size=rows).tolist() for field, count in TENANTS.items()}
    return [dict(zip(columns, values)) for values in zip(*columns.values())]


def fresh_filters(data: DataSet) -> Iterator[str]:
    """The lines of a table."""
    base, query, rng = data.load("base"), data.load("query")[:QUERIES], np.random.default_rng(0)
    metadata, cases = metadata_of(len(base), rng), filters_of(len(base), rng)
    if (rows := ROOT / data.name / "rows.jsonl").exists():
        texts = [json.loads(line)["text"] for line in rows.read_text().splitlines()]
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
        store.wait_for_compaction()
        first = search_each(store, query[:1], cases["a range of `label`, 10%"])[0]
        truths = {
            name: search_each(store, query[:CHECKED], filters, exact=True)[1]
            for name, filters in cases.items()
        }
        loaded = measure(store, query, cases, truths)
        store.compact()
        compacted = measure(store, query, cases, truths)

    yield "| filter | as loaded | compacted |"
    yield "|---|--:|--:|"
    for name in cases:
        cells = []
        for measured in loaded, compacted:
            (seconds, recall), (plain, _) = measured[name], measured["none"]
            cost = f"{seconds * 1e6:.0f} µs" if name == "none" else f"{seconds / plain:.1f}×"
            cells.append(f"{cost} ({recall:.3f})")
        yield f"| {name} | {' | '.join(cells)} |"
    yield f"| the very first filter | {first / loaded['none'][0]:,.0f}× | |"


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
    store: drumlin.Store,
    query: np.ndarray,
    cases: dict[str, list[Where]],
    truths: dict[str, list[list[int]]],
) -> dict[str, tuple[float, float]]:
    """The best of five passes, which take turns, and the recall.

    A store remembers far fewer filters than a pass has.
    """
    passes = [
        {name: search_each(store, query, filters) for name, filters in cases.items()}
        for _ in range(5)
    ]
    measured = {}
    for name, truth in truths.items():
        recall = recall_at_10(passes[0][name][1], truth) / recall_at_10(truth, truth)
        measured[name] = min(each[name][0] for each in passes), recall
    return measured
