"""drumlin and its peers, each filled with texts and vectors and ready to be asked."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import drumlin

Weights = dict[int, float]
# Each gives the ids of the ten best rows.
ByText = Callable[[str], Sequence[Any]]
ByBoth = Callable[[np.ndarray, str], Sequence[Any]]
ByWeights = Callable[[Weights], Sequence[Any]]

BATCH = 1000


def fill(
    store: drumlin.Store, vectors: np.ndarray, texts: list[str], sparse: list[Weights] | None = None
) -> None:
    for start in range(0, len(texts), BATCH):
        rows = slice(start, start + BATCH)
        metadata = [{"text": text} for text in texts[rows]]
        ids = range(start, start + len(metadata))
        store.upsert(ids, vectors[rows], metadata, sparse=sparse and sparse[rows])
    store.flush()
    store.wait_for_compaction()


def bm25s(texts: list[str]) -> ByText:
    import bm25s as lib
    import Stemmer

    options = {"stopwords": "en", "stemmer": Stemmer.Stemmer("english"), "show_progress": False}
    index = lib.BM25(k1=1.2, b=0.75)
    index.index(lib.tokenize(texts, **options), show_progress=False)
    return lambda text: index.retrieve(lib.tokenize(text, **options), show_progress=False)[0][0]


def tantivy(texts: list[str], folder: Path) -> ByText:
    """One segment with positions and the same stop words. It stores nothing, and so returns the
    addresses of rows, where drumlin returns their ids and metadata."""
    import tantivy as lib

    schema = lib.SchemaBuilder().add_text_field("text", tokenizer_name="english").build()
    analyser = lib.TextAnalyzerBuilder(lib.Tokenizer.simple())
    for step in (
        lib.Filter.lowercase(),
        lib.Filter.stopword("english"),
        lib.Filter.stemmer("english"),
    ):
        analyser = analyser.filter(step)
    folder.mkdir()
    index = lib.Index(schema, str(folder))
    index.register_tokenizer("english", analyser.build())
    writer = index.writer(heap_size=2_000_000_000, num_threads=1)
    for text in texts:
        writer.add_document(lib.Document(text=text))
    writer.commit()
    writer.wait_merging_threads()
    index.reload()
    searcher = index.searcher()
    assert searcher.num_segments == 1
    return lambda text: searcher.search(index.parse_query(text, ["text"]), 10, count=False).hits


def lancedb(vectors: np.ndarray, texts: list[str], folder: Path, has_graph: bool) -> ByBoth:
    """Its defaults: English stemming and stop words, and reciprocal rank fusion."""
    import lancedb as lib
    import pyarrow as pa

    lists = pa.FixedSizeListArray.from_arrays(pa.array(vectors.ravel()), vectors.shape[1])
    columns = {"id": np.arange(len(texts)), "vector": lists, "text": texts}
    table = lib.connect(folder).create_table("bench", pa.table(columns))
    table.create_fts_index("text")
    if has_graph:
        table.create_index(index_type="IVF_HNSW_SQ", num_partitions=1, m=16, ef_construction=100)

    def search(vector: np.ndarray, text: str) -> Any:
        ask = table.search(query_type="hybrid").vector(vector).text(text).limit(10)
        return ask.to_arrow()["id"].to_pylist()

    return search


def _qdrant_shard(folder: Path, config: Any, points: Callable[[int], Any], rows: int) -> Any:
    import qdrant_edge as lib

    folder.mkdir()
    shard = lib.EdgeShard.create(str(folder), config)
    for start in range(0, rows, BATCH):
        batch = [lib.Point(id, points(id)) for id in range(start, min(start + BATCH, rows))]
        shard.update(lib.UpdateOperation.upsert_points(batch))
    shard.optimize()
    return shard


def qdrant_hybrid(vectors: np.ndarray, texts: list[str], folder: Path) -> ByBoth:
    """It fuses 40 rows of each ranking, as drumlin does."""
    import qdrant_edge as lib

    bm25 = lib.Bm25()
    config = lib.EdgeConfig(
        vectors={
            "dense": lib.EdgeVectorParams(size=vectors.shape[1], distance=lib.Distance.Cosine)
        },
        sparse_vectors={"words": lib.EdgeSparseVectorParams(modifier=lib.Modifier.Idf)},
        hnsw_config=lib.HnswIndexConfig(16, 100, 10_000),
        max_search_threads=1,
    )

    def point(id: int) -> dict[str, Any]:
        return {"dense": vectors[id].tolist(), "words": bm25.embed_document(texts[id])}

    shard, beam = _qdrant_shard(folder, config, point, len(texts)), lib.SearchParams(hnsw_ef=40)

    def search(vector: np.ndarray, text: str) -> list[int]:
        rankings = [
            lib.Prefetch(40, lib.Query.Nearest(vector.tolist(), "dense"), params=beam),
            lib.Prefetch(40, lib.Query.Nearest(bm25.embed_query(text), "words")),
        ]
        request = lib.QueryRequest(10, query=lib.Fusion.Rrf(60), prefetches=rankings)
        return [found.id for found in shard.query(request)]

    return search


def qdrant_sparse(rows: list[Weights], folder: Path) -> ByWeights:
    import qdrant_edge as lib

    def vector(weights: Weights) -> Any:
        return lib.SparseVector(list(weights), list(weights.values()))

    sparse_vectors = {"terms": lib.EdgeSparseVectorParams()}
    config = lib.EdgeConfig(sparse_vectors=sparse_vectors, max_search_threads=1)
    shard = _qdrant_shard(folder, config, lambda id: {"terms": vector(rows[id])}, len(rows))

    def search(weights: Weights) -> list[int]:
        request = lib.SearchRequest(query=lib.Query.Nearest(vector(weights), "terms"), limit=10)
        return [found.id for found in shard.search(request)]

    return search
