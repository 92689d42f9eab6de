"""A LangChain vector store. It needs the extra `drumlin[langchain]`."""

import os
import uuid
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.runnables import run_in_executor
from langchain_core.vectorstores import VectorStore, VectorStoreRetriever
from langchain_core.vectorstores.utils import maximal_marginal_relevance

import drumlin
from drumlin import _other_stores
from drumlin._lazy_store import TEXT, LazyStore, all_of, similarity
from drumlin._native import check_metadata
from drumlin._paths import expand_home
from drumlin._values import as_id

__all__ = ["DrumlinVectorStore"]

# What a search takes. Retrievers pass on the options of their other kinds of search too.
_EFFORT = ("recall", "ef", "exact", "radius", "group_by", "per_group")
_HYBRID = ("weights", "fusion", "recall")
_OF_OTHER_SEARCHES = ("fetch_k", "lambda_mult", "score_threshold")


def _filter(options: dict[str, Any], others: Sequence[str] = ()) -> dict[str, Any] | None:
    """Refuses any keyword that is unknown, since it may be another store's word for a filter."""
    for name, value in options.items():
        if name not in ("filter", "where", *others) and value is not None:
            raise TypeError(f"unknown keyword {name!r}; a filter is given as filter=")
    return all_of(options.get("filter"), options.get("where"))


def _with_texts(texts: Sequence[Any], metadatas: Sequence[Any]) -> list[dict[str, Any]]:
    if any(TEXT in (metadata or {}) for metadata in metadatas):
        raise ValueError(f"the metadata field {TEXT!r} is reserved for the text")
    return [{**(metadata or {}), TEXT: text} for text, metadata in zip(texts, metadatas)]


def _stored_ids(ids: Iterable[Any], store: drumlin.Store) -> Iterable[Any]:
    """A document's id is text, also where the store's are integers."""
    if isinstance(ids, str) or store._id_kind != "integer":
        return ids
    return [int(id) if isinstance(id, str) and id.isdecimal() else id for id in ids]


def _document(found: drumlin.Hit | drumlin.Match | drumlin.Record) -> Document:
    metadata = found.metadata or {}
    return Document(id=str(found.id), page_content=metadata.pop(TEXT, ""), metadata=metadata)


class _HybridRetriever(VectorStoreRetriever):
    allowed_search_types: ClassVar[Collection[str]] = ("hybrid",)
    vectorstore: "DrumlinVectorStore"

    def _get_relevant_documents(
        self, query: str, *, run_manager: Any, **kwargs: Any
    ) -> list[Document]:
        return self.vectorstore.hybrid_search(query, **self.search_kwargs | kwargs)

    async def _aget_relevant_documents(
        self, query: str, *, run_manager: Any, **kwargs: Any
    ) -> list[Document]:
        options = self.search_kwargs | kwargs
        return await run_in_executor(None, self.vectorstore.hybrid_search, query, **options)


class DrumlinVectorStore(VectorStore):
    """Documents in the store at `path`, which the first write creates.

    `options` go to `drumlin.open`: with `shared=True`, several processes can use the store at once.
    Searches take `filter`, in MongoDB's notation, and the other keywords of `Store.search`.
    Scores are distances: smaller is closer.
    """

    def __init__(self, path: str | os.PathLike[str], embedding: Embeddings, **options: Any) -> None:
        self._lazy, self._embedding = LazyStore(path, options), embedding
        self._lazy.open()

    @property
    def store(self) -> drumlin.Store | None:
        """The store itself; None until the first write."""
        return self._lazy.open()

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    def close(self) -> None:
        """Closes the store, which lets another writer open it."""
        self._lazy.close()

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        batch_size: int | None = None,
        **kwargs: Any,
    ) -> "DrumlinVectorStore":
        """Opens the store at `path=`, and adds the texts to it."""
        store = cls(embedding=embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids, batch_size=batch_size)
        return store

    @classmethod
    def from_faiss(
        cls,
        folder: str | os.PathLike[str],
        embedding: Embeddings,
        *,
        path: str | os.PathLike[str],
        index_name: str = "index",
        allow_dangerous_deserialization: bool = False,
        **options: Any,
    ) -> "DrumlinVectorStore":
        """Copies what `FAISS.save_local` wrote to the store at `path`, without embedding again.

        The texts are in a pickle, and loading one can run any code. So this needs
        `allow_dangerous_deserialization=True`, which is only for a folder that you trust.
        """
        if allow_dangerous_deserialization is not True:
            raise ValueError(
                f"{index_name}.pkl is a pickle, and loading one can run any code; if you trust "
                "it, pass allow_dangerous_deserialization=True"
            )
        contents = _other_stores.read_faiss(os.path.join(expand_home(folder), index_name))
        return cls._filled(contents, embedding, path, options)

    @classmethod
    def from_chroma(
        cls, collection: Any, embedding: Embeddings, *, path: str | os.PathLike[str], **options: Any
    ) -> "DrumlinVectorStore":
        """Copies a Chroma collection, or LangChain's `Chroma`, to the store at `path`, without
        embedding again."""
        return cls._filled(_other_stores.read_chroma(collection), embedding, path, options)

    @classmethod
    def _filled(
        cls,
        contents: _other_stores.Contents,
        embedding: Embeddings,
        path: str | os.PathLike[str],
        options: dict[str, Any],
    ) -> "DrumlinVectorStore":
        store = cls(path, embedding, **{"metric": contents.metric, **options})
        try:
            for ids, vectors, texts, metadatas in contents.batches:
                store._write(ids, vectors, _with_texts(texts, metadatas))
        except BaseException:
            store.close()
            raise
        return store

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        batch_size: int | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Adds texts as one batch, replacing any with the same ids.

        `batch_size` is the most texts that are embedded in one call.
        """
        for name, value in kwargs.items():
            if value is not None:
                raise TypeError(f"add_texts() got an unexpected keyword argument {name!r}")
        if batch_size is not None and batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        if isinstance(texts, str) or isinstance(ids, str):
            raise TypeError("texts and ids must be lists, not str")
        texts = list(texts)
        # Either may be a column of a data frame, which has no truth value.
        given: Sequence[str | None] = list(() if ids is None else ids) or [None] * len(texts)
        metadatas = list(() if metadatas is None else metadatas) or [{}] * len(texts)
        if not len(texts) == len(given) == len(metadatas):
            raise ValueError("texts, metadatas and ids must be equally long")
        metadatas = _with_texts(texts, metadatas)
        # Embedding may cost money, so a value that would be refused is found first.
        check_metadata(metadatas)
        if not texts:
            return []
        ids = [str(uuid.uuid4()) if id is None else as_id(id) for id in given]
        vectors, step = [], batch_size or len(texts)
        for first in range(0, len(texts), step):
            vectors.extend(self._embedding.embed_documents(texts[first : first + step]))
        self._write(ids, vectors, metadatas)
        return ids

    def _write(self, ids: Sequence[Any], vectors: Any, metadatas: list[dict[str, Any]]) -> None:
        store = self._lazy.open_to_write(np.size(vectors[0]))
        store.upsert(_stored_ids(ids, store), vectors, metadatas)

    def delete(self, ids: list[str] | None = None, **kwargs: Any) -> bool:
        """Deletes by `ids` or by `filter=`. To delete everything, pass `filter={}`."""
        where = _filter(kwargs)
        if (store := self.store) is not None:
            store.delete(None if ids is None else _stored_ids(ids, store), where=where)
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        records = [] if (store := self.store) is None else store.get(_stored_ids(ids, store))
        return [_document(record) for record in records if record is not None]

    @staticmethod
    def _search(
        reader: drumlin.Store | drumlin.Snapshot | None,
        vector: list[float],
        k: int,
        options: dict[str, Any],
    ) -> list[drumlin.Hit]:
        where = _filter(options, _EFFORT + _OF_OTHER_SEARCHES)
        effort = {name: options[name] for name in _EFFORT if name in options}
        return [] if reader is None else reader.search(vector, k, where=where, **effort)

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        return [_document(hit) for hit in self._search(self.store, embedding, k, kwargs)]

    def similarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        hits = self._search(self.store, self._embedding.embed_query(query), k, kwargs)
        return [(_document(hit), hit.distance) for hit in hits]

    def hybrid_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        """Ranks by the query's embedding and by its words together.

        It takes `filter`, and the `weights`, `fusion` and `recall` of `Store.search_hybrid`. If the
        store has no text index, the first call makes one of the texts, as English.
        """
        where = _filter(kwargs, _HYBRID)
        if (store := self._lazy.open_with_text_index()) is None:
            return []
        options = {name: kwargs[name] for name in _HYBRID if name in kwargs}
        vector = self._embedding.embed_query(query)
        return [
            _document(it) for it in store.search_hybrid(vector, query, k, where=where, **options)
        ]

    def as_retriever(self, **kwargs: Any) -> VectorStoreRetriever:
        """Besides LangChain's own, `search_type` may be "hybrid"."""
        if kwargs.get("search_type") != "hybrid":
            return super().as_retriever(**kwargs)
        tags = kwargs.pop("tags", None) or self._get_retriever_tags()
        return _HybridRetriever(vectorstore=self, tags=tags, **kwargs)

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        metric = "cosine" if (store := self.store) is None else store.metric
        return lambda distance: min(1.0, max(0.0, similarity(metric, distance)))

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        vector = self._embedding.embed_query(query)
        return self.max_marginal_relevance_search_by_vector(
            vector, k, fetch_k, lambda_mult, **kwargs
        )

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **kwargs: Any,
    ) -> list[Document]:
        if (store := self.store) is None:
            return []
        snapshot = store.snapshot()
        hits = self._search(snapshot, embedding, max(k, fetch_k), kwargs)
        records = [record for record in snapshot.get([hit.id for hit in hits]) if record]
        vectors = [record.vector.tolist() for record in records]
        chosen = maximal_marginal_relevance(np.array(embedding), vectors, lambda_mult, k)
        return [_document(records[at]) for at in chosen]


_HybridRetriever.model_rebuild()
