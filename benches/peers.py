#!/usr/bin/env python3
"""Time drumlin and peer libraries on a set from make_datasets.py, one JSON line per peer.

    pip install . -r benches/requirements.txt
    ./peers.py glosses drumlin hnswlib symphonyqg zvec

build_s   from the first row handed over until the index is complete, on every core
qps       one thread, at recall@10 of 0.95 and 0.99, interpolated over the beam width;
          the best of three passes. Bare indexes get all queries in one call; the
          stores (zvec, qdrant, lancedb, chroma) get one call a query, Python included.

Graphs get degree 32 and a build beam of 200. Stores keep their default durability.
drumlin keeps all its defaults, takes synced batches of 1,000 and is reopened to be searched.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

ROOT = Path(os.environ.get("VECTOR_DATA", Path.home() / ".cache/vector-data"))
CORES = os.cpu_count() or 1
BEAMS = [10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128, 160, 200, 260, 340, 450]
Search = Callable[[np.ndarray, int], Sequence[Sequence[int]] | np.ndarray]


def drumlin(base: np.ndarray, folder: str) -> Search:
    import drumlin as lib

    with lib.open(folder, base.shape[1], "l2") as store:
        for start in range(0, len(base), 1000):
            rows = base[start : start + 1000]
            store.upsert(range(start, start + len(rows)), rows)
        store.flush()
        store.wait_for_compaction()
    store = lib.open(folder)
    # A beam of 0 stands for the default search.
    return lambda query, beam: store.search_batch(query, 10, ef=beam or None, threads=1)[0]


def hnswlib(base: np.ndarray, folder: str) -> Search:
    import hnswlib as lib

    index = lib.Index("l2", base.shape[1])
    index.init_index(len(base), M=16, ef_construction=200)
    index.add_items(base, num_threads=CORES)

    def search(query: np.ndarray, beam: int) -> np.ndarray:
        index.set_ef(beam)
        return index.knn_query(query, 10, num_threads=1)[0]

    return search


def faiss(base: np.ndarray, folder: str) -> Search:
    import faiss as lib

    index = lib.IndexHNSWFlat(base.shape[1], 16)
    index.hnsw.efConstruction = 200
    lib.omp_set_num_threads(CORES)
    index.add(base)
    lib.omp_set_num_threads(1)
    return lambda query, beam: index.search(
        query, 10, params=lib.SearchParametersHNSW(efSearch=beam)
    )[1]


def usearch(base: np.ndarray, folder: str) -> Search:
    from usearch.index import Index

    index = Index(ndim=base.shape[1], metric="l2sq", connectivity=16, expansion_add=200)
    index.add(np.arange(len(base)), base, threads=CORES)

    def search(query: np.ndarray, beam: int) -> np.ndarray:
        index.expansion_search = beam
        return index.search(query, 10, threads=1).keys

    return search


def symphonyqg(base: np.ndarray, folder: str) -> Search:
    from rabitqlib import SymqgIndex

    index = SymqgIndex(base.shape[1], max_degree=32, ef_construction=200, seed=1)
    index.add(base, num_threads=CORES)
    return lambda query, beam: index.search(query, 10, beam, num_threads=1)[0]


def svs(base: np.ndarray, folder: str) -> Search:
    import svs as lib

    options = lib.VamanaBuildParameters(graph_max_degree=32, window_size=200)
    index = lib.Vamana.build(
        options, base.astype(np.float16), lib.DistanceType.L2, num_threads=CORES
    )
    index.num_threads = 1

    def search(query: np.ndarray, beam: int) -> np.ndarray:
        index.search_window_size = beam
        return index.search(query, 10)[0]

    return search


def zvec(base: np.ndarray, folder: str) -> Search:
    import zvec as lib

    graph = lib.HnswIndexParam(lib.MetricType.L2, 16, 200, lib.QuantizeType.INT8)
    field = lib.VectorSchema("v", lib.DataType.VECTOR_FP32, base.shape[1], index_param=graph)
    store = lib.create_and_open(f"{folder}/z", lib.CollectionSchema("bench", vectors=[field]))
    for start in range(0, len(base), 1000):
        store.insert(
            [
                lib.Doc(id=str(start + i), vectors={"v": row})
                for i, row in enumerate(base[start : start + 1000])
            ]
        )
    store.optimize()

    def search(query: np.ndarray, beam: int) -> list[list[int]]:
        param = lib.HnswQueryParam(ef=beam, is_using_refiner=beam > 40)
        return [
            [int(d.id) for d in store.query(lib.Query("v", vector=q, param=param), topk=10)]
            for q in query
        ]

    return search


def qdrant(base: np.ndarray, folder: str) -> Search:
    import qdrant_edge as lib

    shard = lib.EdgeShard.create(
        folder,
        lib.EdgeConfig(
            vectors=lib.EdgeVectorParams(size=base.shape[1], distance=lib.Distance.Euclid),
            hnsw_config=lib.HnswIndexConfig(16, 200, 10_000),
            max_search_threads=1,
        ),
    )
    for start in range(0, len(base), 1000):
        shard.update(
            lib.UpdateOperation.upsert_points(
                [
                    lib.Point(start + i, row)
                    for i, row in enumerate(base[start : start + 1000].tolist())
                ]
            )
        )
    shard.optimize()

    def search(query: np.ndarray, beam: int) -> list[list[int]]:
        params = lib.SearchParams(hnsw_ef=beam)
        return [
            [
                p.id
                for p in shard.search(
                    lib.SearchRequest(query=lib.Query.Nearest(q), limit=10, params=params)
                )
            ]
            for q in query.tolist()
        ]

    return search


def lancedb(base: np.ndarray, folder: str) -> Search:
    import lancedb as lib
    import pyarrow as pa

    vectors = pa.FixedSizeListArray.from_arrays(pa.array(base.ravel()), base.shape[1])
    table = lib.connect(folder).create_table(
        "bench", pa.table({"id": np.arange(len(base)), "vector": vectors})
    )
    table.create_index(index_type="IVF_HNSW_SQ", num_partitions=1, m=16, ef_construction=200)

    def search(query: np.ndarray, beam: int) -> list[list[int]]:
        asks = (table.search(q).ef(beam).limit(10).select(["id", "_distance"]) for q in query)
        return [
            (ask.refine_factor(2) if beam > 40 else ask).to_arrow()["id"].to_pylist()
            for ask in asks
        ]

    return search


def chroma(base: np.ndarray, folder: str) -> Search:
    import chromadb as lib

    client = lib.PersistentClient(folder, lib.Settings(anonymized_telemetry=False))
    graph = {"space": "l2", "max_neighbors": 16, "ef_construction": 200, "ef_search": 10}
    store = client.create_collection(
        "bench", configuration={"hnsw": graph}, embedding_function=None
    )
    for start in range(0, len(base), 1000):
        rows = base[start : start + 1000]
        store.add([str(start + i) for i in range(len(rows))], embeddings=rows)
    # A loaded index keeps its beam, so widen it by asking for more rows.
    return lambda query, beam: [
        [int(i) for i in store.query(q[None], n_results=beam, include=[])["ids"][0][:10]]
        for q in query
    ]


def recall_at_10(found: Sequence[Sequence[int]] | np.ndarray, truth: np.ndarray) -> float:
    return float(np.mean([len(set(f) & set(t[:10])) for f, t in zip(found, truth)])) / 10


def qps_at_recall(search: Search, query: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    points = []
    for beam in BEAMS:
        seconds: list[float] = []
        while len(seconds) < 3 and sum(seconds) < 2:
            start = time.perf_counter()
            found = search(query, beam)
            seconds.append(time.perf_counter() - start)
        recall = recall_at_10(found, truth)
        points.append((recall, len(query) / min(seconds)))
        if recall > 0.991:
            break
    recalls, rates = zip(*sorted(points))
    reached = {
        f"qps@{goal}": round(np.interp(goal, recalls, rates))
        for goal in (0.95, 0.99)
        if recalls[-1] >= goal
    }
    return {**reached, "best_recall": round(recalls[-1], 4)}


def main() -> None:
    peers = {
        f.__name__: f
        for f in (drumlin, hnswlib, faiss, usearch, symphonyqg, svs, zvec, qdrant, lancedb, chroma)
    }
    name = sys.argv[1]
    base, query, truth = (np.load(ROOT / name / f"{p}.npy") for p in ("base", "query", "truth"))
    for peer in sys.argv[2:] or peers:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            start = time.perf_counter()
            search = peers[peer](base, folder)
            built = round(time.perf_counter() - start, 1)
            line = {"set": name, "peer": peer, "build_s": built}
            line |= qps_at_recall(search, query, truth)
            if peer == "drumlin":
                line["default_recall"] = round(recall_at_10(search(query, 0), truth), 4)
            print(json.dumps(line), flush=True)
            del search


if __name__ == "__main__":
    main()
