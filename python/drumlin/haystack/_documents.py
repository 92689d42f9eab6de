"""Documents as records."""

import base64
from typing import Any

from haystack import Document
from haystack.dataclasses import ByteStream, SparseEmbedding

import drumlin
from drumlin._lazy_store import NOTHING, TEXT, check_not_reserved

# A number that grows with each document that is written.
ORDER = "_order"
# This changes with each update of its metadata.
UPDATE = "_update_token"
# "zero" for an embedding that cosine distance cannot take. Earlier releases also wrote "absent",
# and gave both kinds of record a vector that means nothing.
PLACEHOLDER = "_placeholder"
_BLOB, _SCORE = "_blob", "_score"
# Earlier releases repeated the id in "_id".
RESERVED = TEXT, "_id", ORDER, UPDATE, PLACEHOLDER, _BLOB, _SCORE


def has_embedding(snapshot: drumlin.Snapshot) -> dict[str, Any]:
    """The filter for the documents that a search by embedding can find."""
    default = [name for name, field in snapshot.vector_fields.items() if field["default"]]
    return {"$has_vector": default[0], PLACEHOLDER: {"$exists": False}} if default else NOTHING


def metadata_of(document: Document, order: int) -> dict[str, Any]:
    check_not_reserved(document.meta, RESERVED)
    added: dict[str, Any] = {ORDER: order, TEXT: document.content, _SCORE: document.score}
    if (blob := document.blob) is not None:
        data = base64.b64encode(blob.data).decode()
        added[_BLOB] = {"data": data, "meta": blob.meta, "mime_type": blob.mime_type}
    return document.meta | {name: value for name, value in added.items() if value is not None}


def vector_of(
    document: Document, store: drumlin.Store, metadata: dict[str, Any]
) -> list[float] | None:
    """An embedding of zeros has no direction, so under cosine only `metadata` tells of it."""
    embedding = document.embedding
    if (
        store.metric == "cosine"
        and embedding
        and len(embedding) == store.dim
        and not any(embedding)
    ):
        metadata[PLACEHOLDER] = "zero"
        return None
    return embedding


def sparse_of(document: Document) -> dict[int, float] | None:
    if (sparse := document.sparse_embedding) is None:
        return None
    weights = dict(zip(sparse.indices, sparse.values))
    if len(weights) < len(sparse.indices):
        raise ValueError(f"the sparse embedding of {document.id!r} has an index twice")
    return weights


def document_of(
    found: drumlin.Hit | drumlin.Match | drumlin.Record, dim: int, score: float | None = None
) -> Document:
    """Only a record has embeddings. `dim` is that of its store."""
    meta = found.metadata or {}
    own = {name: meta.pop(name, None) for name in RESERVED}
    blob, embedding, sparse = own[_BLOB], None, None
    if blob is not None:
        blob = ByteStream(base64.b64decode(blob["data"]), blob["meta"], blob["mime_type"])
    if isinstance(found, drumlin.Record):
        if own[PLACEHOLDER] == "zero":
            embedding = [0.0] * dim
        elif own[PLACEHOLDER] is None and found.vector is not None:
            embedding = found.vector.tolist()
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
