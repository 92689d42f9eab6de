"""A fixed history of writes, which either release can play or check: history.py ACTION PATH ..."""

import os
import sys

import numpy as np

import drumlin

# Enough, at 24 dimensions, for the first segment to have neighbour blocks.
FIRST_ROWS = {24: 4200, 260: 200}


def batches(id_kind, dim):
    """Calls on a store, with their arguments. The last few stay in the log."""
    rng, first = np.random.default_rng(0), FIRST_ROWS[dim]

    def ids(rows):
        return [f"größe-{row}" if id_kind == "text" else 2**64 - 1 - row for row in rows]

    def upsert(rows):
        metadata = [{"row": row, "tags": ["a", row % 3]} if row % 5 else None for row in rows]
        return "upsert", ids(rows), rng.normal(size=(len(rows), dim)).astype("f4"), metadata

    def patch(rows):
        return "update_metadata", ids(rows), [{"patched": True}] * len(rows)

    yield from [upsert(range(first)), ("flush",)]
    yield from [upsert(range(first - 20, first + 80)), ("delete", ids(range(10))), patch([10, 11])]
    yield from [("flush",), upsert(range(first + 70, first + 120))]
    yield from [("delete", ids([12, first + 1, first + 100])), patch([13, first + 2, first + 101])]


def write(path, metric, id_kind, dim):
    store = drumlin.open(path, dim, metric)
    for call, *arguments in batches(id_kind, dim):
        getattr(store, call)(*arguments)
    os._exit(0)  # closing would flush the log


def expected_records(id_kind, dim):
    records = {}
    for call, *arguments in batches(id_kind, dim):
        for id, *values in zip(*arguments):
            if call == "upsert":
                records[id] = (values[0].tobytes(), values[1])
            elif call == "delete":
                del records[id]
            else:
                records[id] = (records[id][0], {**(records[id][1] or {}), **values[0]})
    return records


def assert_whole(store, metric, id_kind, dim):
    store.verify()
    records = expected_records(id_kind, dim)
    assert (store.metric, store.dim) == (metric, dim)
    assert {each.id: (each.vector.tobytes(), each.metadata) for each in store.scan()} == records
    assert store.count({"patched": True}) == 5
    queries = np.random.default_rng(1).normal(size=(50, dim))
    found, true = store.search_batch(queries)[0], store.search_batch(queries, exact=True)[0]
    assert np.mean([len(set(a) & set(b)) for a, b in zip(found, true)]) >= 9


def check(path, *kind):
    with drumlin.open(path, read_only=True) as store:
        assert_whole(store, *kind)


if __name__ == "__main__":
    action, path, metric, id_kind, dim = sys.argv[1:]
    {"write": write, "check": check}[action](path, metric, id_kind, int(dim))
