"""What applications do around a search, in plain searches, for docs/query-benchmarks.md.

python -m benches applications
"""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

import drumlin
from benches.common.measuring import ROOT, DataSet, write
from benches.common.pages import publish

ROWS, QUERIES, FIRST_PASSES, PAIRS = 1_000_000, 200, 5, 10
YEAR, NOW = 365 * 86_400, 1_800_000_000

# Takes the number of a query, which no other call of the same kind is given.
Call = Callable[[int], object]


def ratio(call: Call, against: Call, calls: int = QUERIES) -> float:
    """The median of pairs of passes. Before them, passes over every query load what is read, and
    build what is built on first use. Each goes first in half of the pairs."""

    def seconds(each: Call, number: int) -> float:
        start = time.perf_counter()
        for at in range(number * calls, (number + 1) * calls):
            each(at)
        return time.perf_counter() - start

    def pair(number: int) -> float:
        order = (call, against) if number % 2 else (against, call)
        taken = {each: seconds(each, number) for each in order}
        return taken[call] / taken[against]

    return float(np.median([pair(number) for number in range(FIRST_PASSES + PAIRS)][FIRST_PASSES:]))


def row(what: str, target: str, measured: float, recall: float | None = None) -> str:
    return f"| {what} | {target} | {measured:.2f} | {'' if recall is None else f'{recall:.3f}'} |"


class Words:
    """Each row has the metadata of its gloss, a label, a place and two times."""

    def __init__(self) -> None:
        data, rng = DataSet("words"), np.random.default_rng(0)
        self.base, self.queries = data.load("base", "r")[:ROWS], data.load("query")
        self.gloss_of = np.searchsorted(data.load("starts"), np.arange(ROWS), "right") - 1
        self.glosses = [json.loads(it) for it in (ROOT / "glosses/rows.jsonl").open()]
        self.labels, self.edited = rng.integers(10_000, size=ROWS), NOW - YEAR * rng.random(ROWS)
        self.places = places(rng, ROWS)

    def metadata(self, id: int) -> dict[str, Any]:
        gloss = self.glosses[self.gloss_of[id]]
        created = datetime.fromtimestamp(NOW - YEAR * (1 - id / ROWS), timezone.utc)
        return {
            **{name: gloss[name] for name in ("word", "pos", "text")},
            "gloss": gloss["id"],
            "shelf": f"shelf {self.gloss_of[id] % 50}",
            "label": int(self.labels[id]),
            "created": created,
            "edited": float(self.edited[id]),
            "place": self.places[id].tolist(),
            "rev": 1,
        }

    def query(self, at: int) -> np.ndarray:
        return np.asarray(self.queries[at % len(self.queries)])

    def load(self, store: drumlin.Store) -> None:
        store.index_text("text")
        write(store, self.base, metadata_of=self.metadata)
        store.flush()
        store.wait_for_compaction()


def places(rng: np.random.Generator, count: int) -> np.ndarray:
    """Spread evenly over the globe."""
    return np.stack(
        [rng.uniform(-180, 180, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))], 1
    )


def searches(store: drumlin.Store, words: Words) -> Iterator[str]:
    def plain(at: int) -> object:
        return store.search(words.query(at))

    def measured(what: str, target: str, options: Callable[[int], dict[str, Any]]) -> str:
        given = [options(at) for at in range((FIRST_PASSES + PAIRS) * QUERIES)]

        def search(at: int, **more: Any) -> list[drumlin.Hit]:
            return store.search(words.query(at), **given[at], **more)

        cost, right, wanted = ratio(search, plain), 0, 0
        for at in range(QUERIES // 2):
            truth = {hit.id for hit in search(at, exact=True)}
            right, wanted = right + len(truth & {it.id for it in search(at)}), wanted + len(truth)
        return row(what, target, cost, right / wanted)

    for field, which in ("edited", "a random time"), ("created", "the time of writing"):
        term = {"field": field, "origin": NOW, "half_life": YEAR / 12, "weight": 0.3}
        yield measured(f"a boost by {which}", "10", lambda _: {"boost": [term]})  # noqa: B023

    rng = np.random.default_rng(1)
    for share in 0.01, 0.1:

        def circle(_: int, radians: float = np.arccos(1 - 2 * share)) -> dict[str, Any]:
            shape = {"$centerSphere": [places(rng, 1)[0].tolist(), radians]}
            return {"where": {"place": {"$geoWithin": shape}}}

        yield measured(f"a new circle that passes {share:.0%}", "6", circle)

    def others(_: int) -> dict[str, Any]:
        return {"where": {"$id": {"$nin": rng.integers(ROWS, size=100).tolist()}}}

    yield measured("`$id` not in a new list of 100", "1.5", others)
    yield measured("`diversity=0.5`", "4", lambda _: {"diversity": 0.5})
    groups = {"group_by": "gloss", "per_group": 3}
    yield measured("`group_by` gloss, with `per_group=3`", "4", lambda _: groups)

    yield row(
        "facets of a field with 50 values", "5", ratio(lambda _: store.facets("shelf"), plain)
    )

    def filtered_facets(at: int) -> object:
        return store.facets("shelf", {"label": {"$gte": at, "$lt": at + 1000}})

    yield row("the same under a new filter that passes 10%", "50", ratio(filtered_facets, plain))

    texts = [it["text"] for it in words.glosses[-1000:]]
    texts = [" ".join(text.split()[1:5]) for text in texts]
    cost = ratio(
        lambda at: store.search_text(texts[at % len(texts)], highlight=True),
        lambda at: store.search_text(texts[at % len(texts)]),
    )
    yield row("highlights, against the keyword search without them", "2", cost)


def changes(store: drumlin.Store, words: Words) -> Iterator[str]:
    """These leave the store changed."""

    def plain(at: int) -> object:
        return store.search(words.query(at))

    def replace(id: int, requires: bool) -> None:
        with store.batch() as batch:
            if requires:
                batch.require({"$id": id, "rev": 1})
            batch.upsert([id], words.base[id : id + 1], [{"rev": 1}])

    # A snapshot keeps the expired rows in the graph, however soon the store takes them out.
    before = store.snapshot()
    store.expire_by("edited_until")
    soon = time.time() + 5
    store.update_where({"label": {"$lt": 1000}}, {"edited_until": soon})
    time.sleep(max(soon + 0.05 - time.time(), 0))
    expired = store.snapshot()
    assert len(expired) < 0.91 * ROWS
    cost = ratio(
        lambda at: expired.search(words.query(at)), lambda at: before.search(words.query(at))
    )
    yield row("a search once 10% have expired, before they are deleted", "1.3", cost)
    store.wait_for_compaction()
    yield row(
        "the same, afterwards", "1.3", ratio(plain, lambda at: before.search(words.query(at)))
    )
    yield row("facets of that store", "5", ratio(lambda _: store.facets("shelf"), plain))

    store.expire_by(None)
    ids = np.flatnonzero(words.labels >= 1000).tolist()
    cost = ratio(lambda at: replace(ids[2 * at], True), lambda at: replace(ids[2 * at + 1], False))
    yield row("a batch with `require`, against one without", "1.2", cost)


def long_metadata(folder: Path, words: Words) -> Iterator[str]:
    """A million such records would take 20 GB, so this has 50,000, whose searches are quicker."""
    text = " ".join(gloss["text"] for gloss in words.glosses)
    with drumlin.open(folder, words.base.shape[1]) as store:

        def metadata(id: int) -> dict[str, Any]:
            return {"body": text[100 * id :][:20_000], "title": words.metadata(id)["word"]}

        write(store, words.base[:50_000], metadata_of=metadata)
        store.compact()
        cost = ratio(
            lambda at: store.search(words.query(at), fields=["title"]),
            lambda at: store.search(words.query(at), fields=[]),
        )
    yield row("one short field after 20 kB of text, against `fields=[]`", "2", cost)


def table(folder: Path) -> Iterator[str]:
    yield from ["| what | target | measured | recall |", "|---|--:|--:|--:|"]
    words = Words()
    with drumlin.open(folder / "words", words.base.shape[1]) as store:
        words.load(store)
        yield from searches(store, words)
        yield from changes(store, words)
    yield from long_metadata(folder / "long", words)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        publish("query-benchmarks", "applications", table(Path(temporary)))
