"""Measure keyword, sparse and hybrid search beside other libraries, for docs/query-benchmarks.md.

The folder is a judged collection: `documents.jsonl.gz` has {"id", "text"} on each line, and
`queries.jsonl` has {"text", "relevant"}, with the ids of the relevant documents.
"""

import argparse
import gzip
import json
import math
import random
import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import drumlin
from benches.common.measuring import ROOT, DataSet
from benches.common.pages import REPOSITORY, publish
from benches.keywords import engines
from benches.keywords.engines import Weights, fill

QUERIES = 500


def row(what: str, ours: str, theirs: str, verdict: str = "") -> str:
    return f"| {what} | {ours} | {theirs} | {verdict} |"


def words_of(text: str) -> list[str]:
    return re.findall("[a-z0-9]+", text.lower())


def ids(found: Sequence[drumlin.Hit | drumlin.Match]) -> list[int | str]:
    return [each.id for each in found]


def indexed(folder: Path, vectors: np.ndarray, texts: list[str]) -> drumlin.Store:
    store = drumlin.open(folder, vectors.shape[1])
    store.index_text(["text"])
    fill(store, vectors, texts)
    return store


def rates(searches: Sequence[Callable[..., object]], queries: Sequence[tuple[Any, ...]]) -> Any:
    """The median queries a second of each. They take turns, so that noise falls on all alike."""

    def one_pass(search: Callable[..., object]) -> float:
        start, done = time.perf_counter(), 0
        while done < len(queries) and time.perf_counter() - start < 2:
            search(*queries[done])
            done += 1
        return done / (time.perf_counter() - start)

    return np.median([[one_pass(search) for search in searches] for _ in range(5)], 0)


def quality(folder: Path, collection: Path) -> Iterator[str]:
    sys.path.append(str(REPOSITORY / "examples"))
    from minilm import MiniLM

    documents = list(map(json.loads, gzip.open(collection / "documents.jsonl.gz")))
    queries = list(map(json.loads, (collection / "queries.jsonl").read_text().splitlines()))
    model, texts = MiniLM(), [document["text"] for document in documents]
    vectors, asked = (
        np.array([model.embed(it["text"]) for it in its]) for its in (documents, queries)
    )
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)

    def ndcg(search: Callable[[np.ndarray, str], Sequence[Any]]) -> str:
        discounts, scores = 1 / np.log2(np.arange(2, 12)), []
        for vector, query in zip(asked, queries):
            found = search(vector, query["text"])
            gains = [documents[at]["id"] in query["relevant"] for at in found]
            scores.append(
                discounts[: len(gains)] @ gains / discounts[: len(query["relevant"])].sum()
            )
        return f"{np.mean(scores):.3f}"

    bm25s, lancedb = engines.bm25s(texts), engines.lancedb(vectors, texts, folder / "lance", False)
    with indexed(folder / "store", vectors, texts) as store:
        by_words = ndcg(lambda _, text: ids(store.search_text(text)))
        yield row("nDCG@10, keywords", by_words, f"bm25s {ndcg(lambda _, text: bm25s(text))}")
        yield row("nDCG@10, vectors", ndcg(lambda vector, _: ids(store.search(vector))), "")
        by_both = ndcg(lambda *query: ids(store.search_hybrid(*query)))
        yield row("nDCG@10, hybrid", by_both, f"LanceDB {ndcg(lancedb)}")
        by_rank = ndcg(lambda *query: ids(store.search_hybrid(*query, fusion="rrf")))
        yield row('nDCG@10, hybrid with `fusion="rrf"`', by_rank, "")


@cache
def glosses() -> list[str]:
    lines = (ROOT / "glosses/rows.jsonl").read_text().splitlines()
    return [json.loads(line)["text"] for line in lines]


def passages(count: int) -> list[str]:
    draw = random.Random(0)
    return [". ".join(draw.choices(glosses(), k=3)) for _ in range(count)]


def text_queries() -> dict[str, list[str]]:
    draw = random.Random(1)
    long = [words_of(text) for text in draw.sample(glosses(), QUERIES)]
    short = [sorted(set(words), key=lambda word: (-len(word), word))[:3] for words in long]
    return {"3 words": list(map(" ".join, short)), "a definition": list(map(" ".join, long))}


def keywords(folder: Path) -> Iterator[str]:
    for name, texts in ("`glosses`", glosses()), ("1,000,000 texts", passages(1_000_000)):
        place = Path(tempfile.mkdtemp(dir=folder))
        tantivy = engines.tantivy(texts, place / "tantivy")
        vectors = np.random.default_rng(0).random((len(texts), 2), np.float32)
        with drumlin.open(place / "store", 2, "l2") as store:
            fill(store, vectors, texts)
            store.compact()
            without = store.stats()["disk_bytes"]
            store.index_text(["text"])
            for kind, queries in text_queries().items():
                ours, theirs = rates([store.search_text, tantivy], [(it,) for it in queries])
                what = f"keyword queries a second, {name}, {kind}"
                yield row(what, f"{ours:,.0f}", f"tantivy {theirs:,.0f}", f"{ours / theirs:.1f}×")
            ours = (store.stats()["disk_bytes"] - without) / 1e6
        theirs = sum(file.stat().st_size for file in (place / "tantivy").iterdir()) / 1e6
        sizes = f"{ours:.1f} MB", f"tantivy {theirs:.1f} MB", f"{ours / theirs:.2f}×"
        yield row(f"the index on disk, {name}", *sizes)


def hybrid(folder: Path) -> Iterator[str]:
    vectors, asked = (DataSet("glosses").load(part) for part in ("base", "query"))
    qdrant = engines.qdrant_hybrid(vectors, glosses(), folder / "qdrant")
    lancedb = engines.lancedb(vectors, glosses(), folder / "lance", True)
    with indexed(folder / "store", vectors, glosses()) as store:
        queries = list(zip(asked, text_queries()["a definition"]))
        ours, *theirs = rates([store.search_hybrid, qdrant, lancedb], queries)
    peers = f"Qdrant Edge {theirs[0]:,.0f}; LanceDB {theirs[1]:,.0f}"
    yield row(
        "hybrid queries a second, `glosses`", f"{ours:,.0f}", peers, f"{ours / max(theirs):.1f}×"
    )


def sparse(folder: Path) -> Iterator[str]:
    texts = passages(200_000)
    having = Counter(word for text in texts for word in set(words_of(text)))
    numbers = {word: number for number, word in enumerate(sorted(having))}

    def tf_idf(text: str) -> Weights:
        counts = Counter(word for word in words_of(text) if word in numbers)
        rarity = {word: math.log(len(texts) / having[word]) for word in counts}
        return {numbers[word]: math.sqrt(count * rarity[word]) for word, count in counts.items()}

    rows = list(map(tf_idf, texts))
    qdrant = engines.qdrant_sparse(rows, folder / "qdrant")
    with drumlin.open(folder / "store", 2, "l2") as store:
        fill(store, np.random.default_rng(0).random((len(rows), 2)), [""] * len(rows), rows)
        queries = [(tf_idf(text),) for text in text_queries()["a definition"]]
        ours, theirs = rates([store.search_sparse, qdrant], queries)
    rate = f"{ours:,.0f}", f"Qdrant Edge {theirs:,.0f}", f"{ours / theirs:.1f}×"
    yield row("sparse queries a second, 200,000 rows", *rate)


def ingest(folder: Path) -> Iterator[str]:
    vectors = DataSet("glosses").load("base")

    def rate(fields: list[str]) -> float:
        with tempfile.TemporaryDirectory(dir=folder) as path:
            start = time.perf_counter()
            with drumlin.open(path, vectors.shape[1]) as store:
                store.index_text(fields)
                fill(store, vectors, glosses())
            return len(vectors) / (time.perf_counter() - start)

    ours, without = np.median([[rate(["text"]), rate([])] for _ in range(3)], 0)
    what = "rows written a second with a text index, `glosses`"
    yield row(what, f"{ours:,.0f}", f"without one {without:,.0f}", f"{ours / without:.2f}×")


def table(collection: Path) -> Iterator[str]:
    yield "| what | drumlin | beside | ratio |"
    yield "|---|--:|---|--:|"
    for job in lambda folder: quality(folder, collection), keywords, hybrid, sparse, ingest:
        with tempfile.TemporaryDirectory() as folder:
            yield from job(Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collection", type=Path)
    publish("query-benchmarks", "keywords", table(parser.parse_args().collection))
