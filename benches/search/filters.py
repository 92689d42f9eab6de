"""Time filtered search on `glosses`, one call a query: python -m benches filters [PEER...]

Each filter is a range of one integer field. `label` is random. `place` ranks the rows by topic,
so what it matches lies together and mostly far from the query. A cell has the queries a second,
and the recall@10 at the first setting that reaches 0.95, or at the last one tried.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benches.common.measuring import ROOT
from benches.common.pages import publish

SHARES = [0.0001, 0.001, 0.01, 0.1, 0.5, 0.99]
BEAMS = [24, 64, 200]
QUERIES = 200
Rows = list[dict[str, Any]]
# Takes a query, a field (None for no filter), the number it must be below, and a beam width.
Search = Callable[[np.ndarray, str | None, int, int], list[Any]]


def drumlin(base: np.ndarray, rows: Rows, folder: str) -> Search:
    import drumlin as lib

    store = lib.open(folder, base.shape[1])
    store.upsert(range(len(base)), base, rows)
    store.flush()

    def search(query: np.ndarray, field: str | None, below: int, beam: int) -> list[Any]:
        where = {field: {"$lt": below}} if field else None
        return [hit.id for hit in store.search(query, where=where)]  # always the default recall

    return search


def qdrant(base: np.ndarray, rows: Rows, folder: str) -> Search:
    import qdrant_edge as lib

    vectors = lib.EdgeVectorParams(size=base.shape[1], distance=lib.Distance.Euclid)
    graph = lib.HnswIndexConfig(16, 100, 10_000)
    config = lib.EdgeConfig(vectors=vectors, hnsw_config=graph, max_search_threads=1)
    shard = lib.EdgeShard.create(folder, config)
    for name in "label", "place":
        shard.update(lib.UpdateOperation.create_field_index(name, lib.PayloadSchemaType.Integer))
    for start in range(0, len(base), 1000):
        ids = range(start, min(start + 1000, len(base)))
        points = [lib.Point(at, base[at].tolist(), rows[at]) for at in ids]
        shard.update(lib.UpdateOperation.upsert_points(points))
    shard.optimize()

    def search(query: np.ndarray, field: str | None, below: int, beam: int) -> list[Any]:
        must = [lib.FieldCondition(field, range=lib.RangeFloat(lt=below))] if field else None
        request = lib.SearchRequest(
            query=lib.Query.Nearest(query.tolist()),
            limit=10,
            filter=lib.Filter(must=must) if must else None,
            params=lib.SearchParams(hnsw_ef=beam),
        )
        return [point.id for point in shard.search(request)]

    return search


def zvec(base: np.ndarray, rows: Rows, folder: str) -> Search:
    import zvec as lib

    graph = lib.HnswIndexParam(lib.MetricType.L2, 16, 100, lib.QuantizeType.INT8)
    vector = lib.VectorSchema("v", lib.DataType.VECTOR_FP32, base.shape[1], index_param=graph)
    index = lib.InvertIndexParam(enable_range_optimization=True)
    names = ["label", "place"]
    fields = [lib.FieldSchema(name, lib.DataType.INT64, index_param=index) for name in names]
    schema = lib.CollectionSchema("bench", fields=fields, vectors=[vector])
    store = lib.create_and_open(f"{folder}/z", schema)
    for start in range(0, len(base), 1000):
        store.insert(
            [
                lib.Doc(str(at), vectors={"v": base[at]}, fields={n: rows[at][n] for n in names})
                for at in range(start, min(start + 1000, len(base)))
            ]
        )
    store.optimize()

    def search(query: np.ndarray, field: str | None, below: int, beam: int) -> list[Any]:
        ask = lib.Query("v", vector=query, param=lib.HnswQueryParam(ef=beam))
        where = f"{field} < {below}" if field else None
        return [int(doc.id) for doc in store.query(ask, topk=10, filter=where, output_fields=[])]

    return search


def lancedb(base: np.ndarray, rows: Rows, folder: str) -> Search:
    import lancedb as lib
    import pyarrow as pa

    vectors = pa.FixedSizeListArray.from_arrays(pa.array(base.ravel()), base.shape[1])
    columns = {name: [row[name] for row in rows] for name in ("label", "place")}
    data = pa.table({"id": np.arange(len(base)), "vector": vectors, **columns})
    table = lib.connect(folder).create_table("bench", data)
    table.create_index(index_type="IVF_HNSW_SQ", num_partitions=1, m=16, ef_construction=100)
    for name in columns:
        table.create_scalar_index(name)

    def search(query: np.ndarray, field: str | None, below: int, beam: int) -> list[Any]:
        ask = table.search(query).ef(beam).limit(10).select(["id", "_distance"])
        ask = ask.where(f"{field} < {below}", prefilter=True) if field else ask
        return (ask.refine_factor(2) if beam > 40 else ask).to_arrow()["id"].to_pylist()

    return search


def measure(
    search: Search, queries: np.ndarray, field: str | None, below: int, truth: np.ndarray
) -> str:
    for beam in BEAMS:
        seconds: list[float] = []
        while len(seconds) < 3 and sum(seconds) < 0.4:
            start = time.perf_counter()
            found = [search(query, field, below, beam) for query in queries]
            seconds.append(time.perf_counter() - start)
        recall = np.mean([len(set(f) & set(t)) for f, t in zip(found, truth.tolist())]) / 10
        if recall >= 0.95:
            break
    return f"{len(queries) / min(seconds):,.0f} ({recall:.3f})"


def main() -> None:
    base, queries = np.load(ROOT / "glosses/base.npy"), np.load(ROOT / "glosses/query.npy")
    queries = queries[:: len(queries) // QUERIES]
    rows = [json.loads(line) for line in (ROOT / "glosses/rows.jsonl").read_text().splitlines()]
    fields = {
        "label": np.random.default_rng(0).permutation(len(rows)),
        "place": np.argsort(np.argsort([-row["topic"] for row in rows], kind="stable")),
    }
    for at, row in enumerate(rows):
        row.update({name: int(values[at]) for name, values in fields.items()})
    cases: list[tuple[str | None, float]] = [(None, 1), *((f, s) for f in fields for s in SHARES)]
    scores = queries @ base.T

    peers = {peer.__name__: peer for peer in (drumlin, qdrant, zvec, lancedb)}
    table = [[f"{field}, {share:.2%}" if field else "none"] for field, share in cases]
    for name in sys.argv[1:] or peers:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            search = peers[name](base, rows, folder)
            for line, (field, share) in zip(table, cases):
                below = round(share * len(rows))
                matching = np.where(fields[field] < below, scores, -2) if field else scores
                truth = np.argpartition(-matching, 10)[:, :10]
                line.append(measure(search, queries, field, below, truth))
            del search
    header = ["filter, share matching", *(sys.argv[1:] or peers)]
    lines = [
        f"| {' | '.join(it)} |" for it in (header, ["---"] + ["--:"] * len(header[1:]), *table)
    ]
    if sys.argv[1:]:
        print("\n".join(lines))
    else:
        publish("query-benchmarks", "filters", lines)


if __name__ == "__main__":
    main()
