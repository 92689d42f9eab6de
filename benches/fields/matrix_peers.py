"""Other stores that search by MaxSim. Each builds its index in a folder, and then searches it."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

# Gives the ids of a question's ten nearest records.
Search = Callable[[np.ndarray], list[int]]
Searches = Iterator[tuple[str, Search]]


def build_qdrant(records: list[np.ndarray], folder: Path) -> None:
    import qdrant_edge as lib

    multi = lib.MultiVectorConfig(lib.MultiVectorComparator.MaxSim)
    field = lib.EdgeVectorParams(records[0].shape[1], lib.Distance.Cosine, multivector_config=multi)
    graph = lib.HnswIndexConfig(16, 100, 10_000)
    config = lib.EdgeConfig(vectors=field, hnsw_config=graph, max_search_threads=1)
    shard = lib.EdgeShard.create(str(folder), config)
    for first in range(0, len(records), 1000):
        batch = enumerate(records[first : first + 1000], first)
        points = [lib.Point(id, matrix.tolist()) for id, matrix in batch]
        shard.update(lib.UpdateOperation.upsert_points(points))
    shard.optimize()
    shard.close()


def search_qdrant(folder: Path) -> Searches:
    import qdrant_edge as lib

    shard = lib.EdgeShard.load(str(folder))

    def search(question: np.ndarray, beam: int) -> list[int]:
        query, params = lib.Query.Nearest(question.tolist()), lib.SearchParams(hnsw_ef=beam)
        return [it.id for it in shard.search(lib.SearchRequest(query, limit=10, params=params))]

    for beam in 32, 64, 128, 256, 512, 1024:
        yield f"a beam of {beam}", partial(search, beam=beam)


def build_lancedb(records: list[np.ndarray], folder: Path) -> None:
    import lancedb
    import pyarrow as pa

    vectors = pa.FixedSizeListArray.from_arrays(np.concatenate(records).ravel(), len(records[0][0]))
    starts = np.cumsum([0] + [len(matrix) for matrix in records])
    matrices = pa.ListArray.from_arrays(pa.array(starts, pa.int32()), vectors)
    rows = pa.table({"id": np.arange(len(records)), "vector": matrices})
    table = lancedb.connect(folder).create_table("records", rows)
    table.create_index(metric="cosine", num_partitions=1024)


def search_lancedb(folder: Path) -> Searches:
    import lancedb

    table = lancedb.connect(folder).open_table("records")

    def search(question: np.ndarray, probes: int, refine: int) -> list[int]:
        query = table.search(question).distance_type("cosine").select(["id", "_distance"])
        ids: list[int] = query.nprobes(probes).refine_factor(refine).to_arrow()["id"].to_pylist()
        return ids

    for probes, refine in (4, 2), (8, 5), (16, 10), (32, 30):
        yield f"{probes} probes, refined {refine}×", partial(search, probes=probes, refine=refine)


def build_plaid(records: list[np.ndarray], folder: Path) -> None:
    import torch
    from fast_plaid.search import FastPlaid

    matrices = [torch.tensor(matrix) for matrix in records]
    FastPlaid(str(folder), device="cpu").create(matrices)


def search_plaid(folder: Path) -> Searches:
    import torch
    from fast_plaid.search import FastPlaid

    torch.set_num_threads(1)
    index = FastPlaid(str(folder), device="cpu")

    def search(question: np.ndarray, probes: int, scored: int) -> list[int]:
        query = torch.tensor(question)[None]
        [hits] = index.search(query, n_ivf_probe=probes, n_full_scores=scored, show_progress=False)
        return [id for id, _ in hits]

    for probes, scored in (1, 256), (2, 1024), (8, 4096), (32, 16384):
        yield (
            f"{probes} probe{'s' * (probes > 1)}, {scored} scored",
            partial(search, probes=probes, scored=scored),
        )


PEERS = {
    "Qdrant Edge": (build_qdrant, search_qdrant),
    "LanceDB": (build_lancedb, search_lancedb),
    "FastPlaid": (build_plaid, search_plaid),
}
