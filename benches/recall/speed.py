"""Speed on hard work: beside other libraries, in lower precisions, and exactly."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Literal

import numpy as np

import drumlin
from benches.common.measuring import CORES, GOALS
from benches.recall.stores import Search, Work, best_times, by_beam, compacted, time_at


def hnswlib(work: Work) -> Search:
    import hnswlib as lib

    index = lib.Index("ip" if work.metric == "dot" else "l2", work.base.shape[1])
    index.init_index(len(work.base), M=16, ef_construction=200)
    index.add_items(work.base, num_threads=CORES)

    def search(query: np.ndarray, k: int, beam: int) -> np.ndarray:
        index.set_ef(beam)
        return index.knn_query(query, k, num_threads=1)[0]

    return search


def symphonyqg(work: Work, bits: int = 32) -> Search:
    from rabitqlib import SymqgIndex

    metric: Literal["ip", "l2"] = "ip" if work.metric == "dot" else "l2"
    index = SymqgIndex(work.base.shape[1], nbits=bits, metric=metric, seed=1)
    index.add(work.base, num_threads=CORES)
    return lambda query, k, beam: index.search(query, k, beam, num_threads=1)[0]


PEERS: dict[str, Callable[[Work], Search]] = {
    "hnswlib": hnswlib,
    "SymphonyQG": symphonyqg,
    "SymphonyQG, 8 bits": partial(symphonyqg, bits=8),
}


def times_at_goals(searches: dict[str, tuple[Work, Search]], k: int) -> dict[str, np.ndarray]:
    beams = {
        name: work.beams_around(search, k, list(GOALS)) for name, (work, search) in searches.items()
    }
    times = best_times(
        {
            (name, beam): partial(search, work.query, k, beam)
            for name, (work, search) in searches.items()
            for beam in beams[name]
        }
    )

    def at_goals(name: str) -> np.ndarray:
        own = {beam: times[name, beam] for beam in beams[name]}
        return np.array([time_at(goal, beams[name], own) for goal in GOALS])

    return {name: at_goals(name) for name in searches}


def cells(ratios: np.ndarray) -> str:
    return " | ".join(f"{ratio:.2f}×" if ratio > 0 else "not reached" for ratio in ratios)


def against_peers(work: Work, peers: list[str], ks: list[int]) -> Iterator[str]:
    with compacted(work) as folder, drumlin.open(folder, read_only=True) as store:
        searches = {peer: (work, PEERS[peer](work)) for peer in peers}
        for k in ks:
            times = times_at_goals(searches | {"drumlin": (work, by_beam(store))}, k)
            for peer in peers:
                ratios = times[peer] / times["drumlin"]
                yield f"| `{work.name}`, k = {k} | {peer} | {cells(ratios)} |"


def precisions(work: Work) -> Iterator[str]:
    """Each store is judged by its own true neighbours, since rounding changes them."""
    with ExitStack() as stack:
        searches = {}
        for precision in ("f32", "f16", "i8"):
            folder = stack.enter_context(compacted(work, precision=precision))
            store = stack.enter_context(drumlin.open(folder, read_only=True))
            truth = store.search_batch(work.query, 10, exact=True)[0]
            own = Work(work.name, work.metric, work.base, work.query, truth)
            searches[precision] = own, by_beam(store)
        times = times_at_goals(searches, 10)
    for precision in ("f16", "i8"):
        ratios = times["f32"] / times[precision]
        yield f"| `{work.name}` in `{precision}` | `f32` | {cells(ratios)} |"


def exactly(work: Work) -> Iterator[str]:
    import faiss
    from threadpoolctl import threadpool_limits

    base, few, batch = work.base, work.query[:30], work.query[:256]
    flat = (faiss.IndexFlatL2 if work.metric == "l2" else faiss.IndexFlatIP)(base.shape[1])
    flat.add(base)
    halved_squares = np.einsum("ij,ij->i", base, base) / 2

    def by_numpy() -> np.ndarray:
        distances = -batch @ base.T
        if work.metric == "l2":
            distances += halved_squares
        return np.argpartition(distances, 10)[:, :10]

    with compacted(work) as folder, drumlin.open(folder, read_only=True) as store:
        tasks: dict[str, Callable[[], object]] = {
            "one": lambda: [store.search(query, exact=True) for query in few],
            "faiss": lambda: [flat.search(query[None], 10) for query in few],
            "batch": lambda: store.search_batch(batch, exact=True, threads=1),
            "numpy": by_numpy,
        }
        with threadpool_limits(1):
            times = best_times(tasks)
    one, many = times["faiss"] / times["one"], times["numpy"] / times["batch"]
    yield f"| `{work.name}`, one exact query | FAISS's flat index | {one:.2f}× | |"
    yield f"| `{work.name}`, 256 exact queries | a NumPy product and partition | {many:.2f}× | |"


# The peers for each set, and the values of k.
CONTESTS = {
    "questions": (["SymphonyQG, 8 bits"], [10, 100]),
    "words": (["SymphonyQG, 8 bits"], [10, 100]),
    "nextword": (["hnswlib", "SymphonyQG"], [10]),
    "attention": (["hnswlib", "SymphonyQG"], [10]),
    "images": (["hnswlib", "SymphonyQG, 8 bits"], [10]),
}


def speed() -> Iterator[str]:
    """The lines of a table."""
    yield "| work | against | at 0.95, or exactly | at 0.99 |"
    yield "|---|---|--:|--:|"
    for name, (peers, ks) in CONTESTS.items():
        yield from against_peers(Work.of(name), peers, ks)
    for name in ("nextword", "attention"):
        yield from precisions(Work.of(name))
    for name in ("questions", "sift", "nextword"):
        yield from exactly(Work.of(name))
