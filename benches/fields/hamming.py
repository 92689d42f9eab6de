"""Hamming distance on the sign bits of `words`, beside USearch and FAISS."""

import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np

import drumlin
from benches.common.measuring import DataSet, Pass, curves, rate_at, write

ROWS = 500_000


def hamming() -> Iterator[str]:
    import faiss
    from usearch.index import Index

    data = DataSet("words")
    base, query = (np.packbits(data.load(it, "r")[:ROWS] > 0, axis=1) for it in ("base", "query"))
    dim = 8 * base.shape[1]
    flat, graph = faiss.IndexBinaryFlat(dim), faiss.IndexBinaryHNSW(dim, 16)
    graph.hnsw.efConstruction = 200
    flat.add(base)
    graph.add(base)
    tenth = flat.search(query, 10)[0][:, -1:]
    faiss.omp_set_num_threads(1)
    index = Index(ndim=dim, metric="hamming", dtype="b1", connectivity=16, expansion_add=200)
    index.add(np.arange(len(base)), base)

    def in_faiss(beam: int) -> np.ndarray:
        graph.hnsw.efSearch = beam
        return graph.search(query, 10)[0]

    def in_usearch(beam: int) -> np.ndarray:
        index.expansion_search = beam
        return index.search(query, 10, threads=1).distances

    def timed(distances: Callable[[int], np.ndarray]) -> Pass:
        """A hit that is as near as the true tenth counts."""

        def run(beam: int) -> tuple[float, float]:
            start = time.perf_counter()
            found = distances(beam)
            return float((found <= tenth).mean()), len(query) / (time.perf_counter() - start)

        return run

    with tempfile.TemporaryDirectory() as folder, drumlin.open(folder, dim, "hamming") as store:
        write(store, base)
        store.compact()
        own = timed(lambda beam: store.search_batch(query, ef=beam or None, threads=1)[1])
        measured = curves({"own": own, "FAISS": timed(in_faiss), "USearch": timed(in_usearch)})
        rates = {name: rate_at(curve, 0.95) for name, curve in measured.items()}
        yield from ["| what | measured |", "|---|--:|"]
        for peer in "FAISS", "USearch":
            yield f"| rate at recall 0.95, against {peer} | {rates['own'] / rates[peer]:.2f}× |"
        yield f"| recall of the default search | {own(0)[0]:.3f} |"
        beyond = store.stats()["disk_bytes"] / len(base) - base.shape[1]
        yield f"| bytes of a row besides its bits | {beyond:.0f} |"
