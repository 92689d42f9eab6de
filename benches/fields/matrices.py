"""MaxSim on `words`, whose records have a vector for each token, beside NumPy and other stores."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import drumlin
from benches.common.measuring import DataSet

QUESTIONS = 100

# Gives the ids of a question's ten nearest records.
Search = Callable[[np.ndarray], list[int]]
# Loads the records into a folder, and gives a search for each setting.
Engine = Callable[[list[np.ndarray], str], Iterator[tuple[str, Search]]]


def own(records: list[np.ndarray], folder: str) -> Iterator[tuple[str, Search]]:
    with drumlin.open(folder, create=True) as store:
        store.add_vector("tokens", records[0].shape[1], multi=True)
        for first in range(0, len(records), 1000):
            batch = records[first : first + 1000]
            store.upsert(range(first, first + len(batch)), batch)
        store.compact()

        def search(question: np.ndarray, recall: float | None, ef: int | None) -> list[int]:
            return [int(hit.id) for hit in store.search(question, recall=recall, ef=ef)]

        for recall in 0.95, 0.99:
            yield f"drumlin, `recall={recall}`", partial(search, recall=recall, ef=None)
        for ef in 128, 160, 256:
            yield f"drumlin, `ef={ef}`", partial(search, recall=None, ef=ef)


def qdrant(records: list[np.ndarray], folder: str) -> Iterator[tuple[str, Search]]:
    import qdrant_edge as lib

    multi = lib.MultiVectorConfig(lib.MultiVectorComparator.MaxSim)
    field = lib.EdgeVectorParams(records[0].shape[1], lib.Distance.Cosine, multivector_config=multi)
    graph = lib.HnswIndexConfig(16, 100, 10_000)
    config = lib.EdgeConfig(vectors=field, hnsw_config=graph, max_search_threads=1)
    shard = lib.EdgeShard.create(folder, config)
    for first in range(0, len(records), 1000):
        batch = enumerate(records[first : first + 1000], first)
        points = [lib.Point(id, matrix.tolist()) for id, matrix in batch]
        shard.update(lib.UpdateOperation.upsert_points(points))
    shard.optimize()

    def search(question: np.ndarray, beam: int) -> list[int]:
        query, params = lib.Query.Nearest(question.tolist()), lib.SearchParams(hnsw_ef=beam)
        return [it.id for it in shard.search(lib.SearchRequest(query, limit=10, params=params))]

    for beam in 32, 64, 128, 256:
        yield f"Qdrant Edge, a beam of {beam}", partial(search, beam=beam)


def matrices() -> Iterator[str]:
    data = DataSet("words")
    base, starts = data.load("base", "r"), data.load("starts")
    questions = np.split(data.load("question_words"), data.load("question_starts")[1:-1])
    questions = questions[:: len(questions) // QUESTIONS]

    def by_numpy(question: np.ndarray) -> np.ndarray:
        """The distance of every record. The vectors are of length 1."""
        return (1 - np.maximum.reduceat(question @ base.T, starts[:-1], axis=1)).sum(axis=0)

    by_numpy(questions[0])
    with threadpool_limits(1):
        start = time.perf_counter()
        truth = [by_numpy(question) for question in questions]
        plain = (time.perf_counter() - start) / len(questions)

    def measured(search: Search) -> str:
        seconds = np.inf
        for _ in range(3):
            start = time.perf_counter()
            found = [search(question) for question in questions]
            seconds = min(seconds, (time.perf_counter() - start) / len(questions))
        right = sum((all[ids] <= np.sort(all)[9] + 1e-5).sum() for all, ids in zip(truth, found))
        return f"{right / 10 / len(found):.3f} | {seconds * 1000:.1f} | {plain / seconds:.0f}×"

    yield from ["| search | recall@10 | milliseconds | against NumPy |", "|---|--:|--:|--:|"]
    engines: list[Engine] = [own, qdrant]
    for engine in engines:
        with tempfile.TemporaryDirectory() as folder:
            for setting, search in engine(np.split(np.asarray(base), starts[1:-1]), folder):
                yield f"| {setting} | {measured(search)} |"
