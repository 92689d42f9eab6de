"""A Haystack document store and its retrievers. They need the extra `drumlin[haystack]`."""

from drumlin.haystack.document_store import DrumlinDocumentStore
from drumlin.haystack.retrievers import (
    DrumlinBM25Retriever,
    DrumlinEmbeddingRetriever,
    DrumlinHybridRetriever,
)

__all__ = [
    "DrumlinBM25Retriever",
    "DrumlinDocumentStore",
    "DrumlinEmbeddingRetriever",
    "DrumlinHybridRetriever",
]
