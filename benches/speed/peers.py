"""drumlin and its peers, each as a function that builds an index and returns its search.

Bare indexes get all queries in one call; the stores (zvec, qdrant, lancedb, chroma) get one call a
query, Python included. Graphs get degree 32 and a build beam of 200 unless their name says another.
Stores keep their default durability. drumlin keeps all its defaults, takes synced batches of 1,000
and is reopened to be searched.
"""

import os
from collections.abc import Callable
from functools import partial

import numpy as np

from benches.common.measuring import CORES, Search, fill, search_in


def drumlin(base: np.ndarray, folder: str) -> Search:
    import drumlin as lib

    fill(folder, base)
    return search_in(lib.open(folder))


def drumlin_avx2(base: np.ndarray, folder: str) -> Search:
    os.environ["DRUMLIN_KERNEL"] = "avx2"
    return drumlin(base, folder)


def hnswlib(base: np.ndarray, folder: str, beam: int = 200) -> Search:
    import hnswlib as lib

    index = lib.Index("l2", base.shape[1])
    index.init_index(len(base), M=16, ef_construction=beam)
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


def symphonyqg(base: np.ndarray, folder: str, bits: int = 32) -> Search:
    from rabitqlib import SymqgIndex

    index = SymqgIndex(base.shape[1], nbits=bits, max_degree=32, ef_construction=200, seed=1)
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


PEERS: dict[str, Callable[[np.ndarray, str], Search]] = {
    "drumlin": drumlin,
    "drumlin-avx2": drumlin_avx2,
    "symphonyqg": symphonyqg,
    "symphonyqg-8bit": partial(symphonyqg, bits=8),
    "hnswlib": hnswlib,
    "hnswlib-100": partial(hnswlib, beam=100),
    **{peer.__name__: peer for peer in (faiss, usearch, svs, zvec, qdrant, lancedb, chroma)},
}
