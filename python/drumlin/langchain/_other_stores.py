"""Reads the documents, with their vectors, of the other stores that LangChain users have."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

_BATCH = 1000

# Ids, vectors, texts and metadata.
Batch = tuple[Sequence[str], Any, Sequence[str], Sequence[dict[str, Any] | None]]


@dataclass
class Contents:
    metric: str
    batches: Iterator[Batch]


class _Fields:
    """Stands in for a class of LangChain's, whose package may have moved or be absent."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pydantic keeps a model's fields one level down.
        self.fields = state.get("__dict__", state)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("langchain") and name in ("InMemoryDocstore", "Document"):
            return _Fields
        return super().find_class(module, name)


def read_faiss(stem: str) -> Contents:
    """The files `stem.faiss` and `stem.pkl`. The second is unpickled."""
    import faiss

    with open(f"{stem}.pkl", "rb") as file:
        docstore, id_of_row = _Unpickler(file).load()
    if not isinstance(docstore, _Fields):
        raise ValueError(f"{stem}.pkl holds a {type(docstore).__name__}, not an InMemoryDocstore")
    documents = docstore.fields["_dict"]
    index = faiss.read_index(f"{stem}.faiss")
    metrics = {faiss.METRIC_L2: "l2", faiss.METRIC_INNER_PRODUCT: "dot"}
    if index.metric_type not in metrics:
        raise ValueError(f"the metric of {stem}.faiss is not L2 or inner product")
    if any(id_of_row.get(row) not in documents for row in range(index.ntotal)):
        raise ValueError(f"{stem}.pkl does not have a document for each vector of {stem}.faiss")

    def batches() -> Iterator[Batch]:
        for first in range(0, index.ntotal, _BATCH):
            ids = [id_of_row[row] for row in range(first, min(first + _BATCH, index.ntotal))]
            fields = [documents[id].fields for id in ids]
            texts, metadata = (
                [each[name] for each in fields] for name in ("page_content", "metadata")
            )
            yield [str(id) for id in ids], index.reconstruct_n(first, len(ids)), texts, metadata

    return Contents(metrics[index.metric_type], batches())


def _space_of(collection: Any) -> str:
    """Chroma 1 keeps it in the configuration, and earlier versions in the metadata."""
    configuration = getattr(collection, "configuration_json", None) or {}
    index = configuration.get("hnsw") or configuration.get("spann") or {}
    return str(index.get("space") or (collection.metadata or {}).get("hnsw:space", "l2"))


def read_chroma(collection: Any) -> Contents:
    collection = getattr(collection, "_collection", collection)
    if not hasattr(collection, "get") or not hasattr(collection, "metadata"):
        raise TypeError(f"collection must be a Chroma collection, not {type(collection).__name__}")

    def batches() -> Iterator[Batch]:
        done, parts = 0, ["embeddings", "documents", "metadatas", "uris"]
        while (page := collection.get(include=parts, limit=_BATCH, offset=done))["ids"]:
            texts = [text or "" for text in page["documents"]]
            metadata = [
                fields if uri is None else {"uri": uri, **(fields or {})}
                for fields, uri in zip(page["metadatas"], page["uris"])
            ]
            yield page["ids"], page["embeddings"], texts, metadata
            done += len(page["ids"])

    space = _space_of(collection)
    return Contents("dot" if space == "ip" else space, batches())
