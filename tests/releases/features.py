"""A store with every feature of format 2, which either release can write or read.

features.py write PATH PRECISION SHARED, or features.py read PATH. Both print the store's answers.
"""

import json
import os
import sys

import numpy as np

import drumlin

ROWS, DIM = 4300, 24
WORDS = ["glacial", "hills", "sandy", "running", "rivers", "ice"]


def upsert(store, rows):
    vectors = np.random.default_rng(rows[0]).normal(size=(len(rows), DIM))
    metadata = [
        {"text": f"{WORDS[row % 6]} {WORDS[row % 5]}", "at": f"2024-03-{1 + row % 28:02}T10:00:00Z"}
        for row in rows
    ]
    sparse = [{row % 7: row / 8} if row % 2 else None for row in rows]
    store.upsert([f"row-{row}" for row in rows], vectors, metadata, sparse=sparse)


def change(store, first):
    store.delete([f"row-{first}"])
    store.update_metadata([f"row-{first + 1}", f"row-{first + 2}"], [{"text": "moraine"}, {"n": 1}])


def write(path, precision, shared):
    """Leaves two capped segments, their overlays, and a log with every kind of op."""
    options = {"precision": precision, "shared": shared, "max_segment_rows": ROWS}
    store = drumlin.open(path, DIM, **options)
    store.index_text(["text"])
    for first in 0, ROWS:
        upsert(store, range(first, first + ROWS))
        change(store, first // 100)
        store.flush()
    upsert(store, range(2 * ROWS - 10, 2 * ROWS + 40))
    change(store, 100)
    change(store, 2 * ROWS)
    return store


def answers(store):
    store.verify()
    query, everything = np.ones(DIM), 3 * ROWS
    records = {
        each.id: [each.vector.tobytes().hex(), each.metadata, each.sparse] for each in store.scan()
    }
    found = {
        "records": records,
        "exact": [(hit.id, hit.distance) for hit in store.search(query, exact=True)],
        "words": [
            sorted(it.id for it in store.search_text(word, everything))
            for word in ("hill", "moraine")
        ],
        "sparse": [(it.id, it.score) for it in store.search_sparse({3: 1.0})],
        "counts": [store.count({"at": {"$gte": "2024-03-20T10:00:00Z"}}), store.count({"n": 1})],
        "stats": [store.stats()[key] for key in ("precision", "text_index", "rows")],
    }
    return json.loads(json.dumps(found))


if __name__ == "__main__":
    action, path, *kind = sys.argv[1:]
    if action == "write":
        store = write(path, kind[0], kind[1] == "True")
    else:
        store = drumlin.open(path)
    print(json.dumps(answers(store)), flush=True)
    os._exit(0)  # closing would flush the log
