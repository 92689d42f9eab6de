"""Documents as records."""

import base64
from typing import Any

from haystack import Document
from haystack.dataclasses import ByteStream, SparseEmbedding

import drumlin
from drumlin._lazy_store import TEXT, check_not_reserved

# Filters see only metadata, so this field repeats the id.
ID = "_id"
# A number that grows with each document that is written.
ORDER = "_order"
# Present if the record's vector is only a placeholder: "absent", or "zero" under cosine.
PLACEHOLDER = "_placeholder"
HAS_EMBEDDING = {PLACEHOLDER: {"$exists": False}}
_BLOB, _SCORE = "_blob", "_score"
_RESERVED = TEXT, ID, ORDER, PLACEHOLDER, _BLOB, _SCORE


def placeholder(dim: int) -> list[float]:
    """Every record needs a vector. Copies of one cost the graph next to nothing."""
    return [1.0] + [0.0] * (dim - 1)


def metadata_of(document: Document, order: int) -> dict[str, Any]:
    check_not_reserved(document.meta, _RESERVED)
    added = {ID: document.id, ORDER: order, TEXT: document.content, _SCORE: document.score}
    if (blob := document.blob) is not None:
        data = base64.b64encode(blob.data).decode()
        added[_BLOB] = {"data": data, "meta": blob.meta, "mime_type": blob.mime_type}
    return document.meta | {name: value for name, value in added.items() if value is not None}


def vector_of(document: Document, store: drumlin.Store, metadata: dict[str, Any]) -> list[float]:
    """Notes in `metadata` if it is a placeholder."""
    embedding = document.embedding
    if embedding is None:
        metadata[PLACEHOLDER] = "absent"
    elif store.metric == "cosine" and len(embedding) == store.dim and not any(embedding):
        metadata[PLACEHOLDER] = "zero"
    else:
        return embedding
    return placeholder(store.dim)


def sparse_of(document: Document) -> dict[int, float] | None:
    if (sparse := document.sparse_embedding) is None:
        return None
    weights = dict(zip(sparse.indices, sparse.values))
    if len(weights) < len(sparse.indices):
        raise ValueError(f"the sparse embedding of {document.id!r} has an index twice")
    return weights


def document_of(
    found: drumlin.Hit | drumlin.Match | drumlin.Record, score: float | None = None
) -> Document:
    """Only a record has embeddings."""
    meta = found.metadata or {}
    own = {name: meta.pop(name, None) for name in _RESERVED}
    blob, embedding, sparse = own[_BLOB], None, None
    if blob is not None:
        blob = ByteStream(base64.b64decode(blob["data"]), blob["meta"], blob["mime_type"])
    if isinstance(found, drumlin.Record):
        if own[PLACEHOLDER] != "absent":
            embedding = [0.0] * len(found.vector) if own[PLACEHOLDER] else found.vector.tolist()
        if (weights := found.sparse) is not None:
            sparse = SparseEmbedding(list(weights), list(weights.values()))
    return Document(
        id=str(found.id),
        content=own[TEXT],
        blob=blob,
        meta=meta,
        score=own[_SCORE] if score is None else score,
        embedding=embedding,
        sparse_embedding=sparse,
    )
