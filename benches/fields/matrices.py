"""MaxSim on `words`, whose records have a vector for each token, beside NumPy and other stores."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import drumlin
from benches.common.measuring import ROOT, DataSet
from benches.fields.matrix_peers import PEERS, Search, Searches

QUESTIONS = 100
# NumPy is quickest when the products for one block of records stay in the cache.
BLOCK = 256


def build_own(records: list[np.ndarray], folder: Path) -> None:
    with drumlin.open(folder, create=True) as store:
        store.add_vector("tokens", records[0].shape[1], multi=True)
        for first in range(0, len(records), 1000):
            batch = records[first : first + 1000]
            store.upsert(range(first, first + len(batch)), batch)
        store.compact()


def search_own(folder: Path) -> Searches:
    with drumlin.open(folder) as store:

        def search(question: np.ndarray, recall: float | None, ef: int | None) -> list[int]:
            return [int(hit.id) for hit in store.search(question, recall=recall, ef=ef)]

        for recall in 0.95, 0.99:
            yield f"`recall={recall}`", partial(search, recall=recall, ef=None)
        yield "`ef=160`", partial(search, recall=None, ef=160)


def kept_index(name: str, build: Callable[[Path], None]) -> Path:
    """A peer's index takes up to an hour to build, so it is kept with the data."""
    folder = ROOT / "words" / name
    if not folder.exists():
        partial_folder = folder.with_suffix(".partial")
        shutil.rmtree(partial_folder, ignore_errors=True)
        partial_folder.mkdir()
        build(partial_folder)
        partial_folder.rename(folder)
    return folder


def by_numpy(base: np.ndarray, starts: np.ndarray, question: np.ndarray) -> np.ndarray:
    """The distance of every record. The vectors are of length 1."""
    sums = []
    for first, end in pairwise([*range(0, len(starts) - 1, BLOCK), len(starts) - 1]):
        products = base[starts[first] : starts[end]] @ question.T
        sums.append(np.maximum.reduceat(products, starts[first:end] - starts[first]).sum(axis=1))
    return len(question) - np.concatenate(sums)


def matrices() -> Iterator[str]:
    data = DataSet("words")
    base, starts = np.asarray(data.load("base", "r")), data.load("starts")
    records = np.split(base, starts[1:-1])
    questions = np.split(data.load("question_words"), data.load("question_starts")[1:-1])
    questions = questions[:: len(questions) // QUESTIONS]

    by_numpy(base, starts, questions[0])
    with threadpool_limits(1):
        start = time.perf_counter()
        truth = [by_numpy(base, starts, question) for question in questions]
        plain = (time.perf_counter() - start) / len(questions)

    def measured(search: Search) -> str:
        seconds = np.inf
        for _ in range(2):
            start = time.perf_counter()
            found = [search(question) for question in questions]
            seconds = min(seconds, (time.perf_counter() - start) / len(questions))
        right = sum((all[ids] <= np.sort(all)[9] + 1e-5).sum() for all, ids in zip(truth, found))
        return f"{right / 10 / len(found):.3f} | {seconds * 1000:.1f} | {plain / seconds:.0f}×"

    yield from ["| search | recall@10 | milliseconds | against NumPy |", "|---|--:|--:|--:|"]
    with tempfile.TemporaryDirectory() as folder:
        build_own(records, Path(folder))
        for setting, search in search_own(Path(folder)):
            yield f"| drumlin, {setting} | {measured(search)} |"
    for name, (build, searches) in PEERS.items():
        for setting, search in searches(kept_index(name, partial(build, records))):
            yield f"| {name}, {setting} | {measured(search)} |"
