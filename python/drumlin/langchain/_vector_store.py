import asyncio
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import VectorStore, VectorStoreRetriever
from langchain_core.vectorstores.utils import maximal_marginal_relevance

import drumlin
from drumlin._ids import possible_ids, stored_ids
from drumlin._lazy_store import LazyStore, all_of, similarity
from drumlin._paths import expand_home
from drumlin.langchain import _other_stores
from drumlin.langchain._documents import NewTexts, document_of, with_ids, with_texts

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


def _hybrid_options(given: dict[str, Any]) -> dict[str, Any]:
    options = {name: given[name] for name in _HYBRID if name in given}
    return options | {"where": _filter(given, _HYBRID)}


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
        return await self.vectorstore.ahybrid_search(query, **self.search_kwargs | kwargs)


class DrumlinVectorStore(VectorStore):
    """Documents in the store at `path`, which the first write creates.

    `options` go to `drumlin.open`: with `shared=True`, several processes can use the store at once.
    Searches take `filter`, in MongoDB's notation, and the other keywords of `Store.search`.
    Scores are distances: smaller is closer, and `score_threshold` is the largest to return.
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
    def from_documents(
        cls, documents: list[Document], embedding: Embeddings, **kwargs: Any
    ) -> "DrumlinVectorStore":
        return super().from_documents(documents, embedding, **with_ids(documents, kwargs))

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
                store._write(ids, vectors, with_texts(texts, metadatas))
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
        new, vectors = NewTexts(texts, metadatas, ids, batch_size, **kwargs), []
        for batch in new.batches:
            vectors.extend(self._embedding.embed_documents(batch))
        return self._write(new.ids, vectors, new.metadatas)

    def add_documents(self, documents: list[Document], **kwargs: Any) -> list[str]:
        return super().add_documents(documents, **with_ids(documents, kwargs))

    def _write(
        self, ids: Sequence[Any], vectors: Any, metadatas: list[dict[str, Any]]
    ) -> list[str]:
        if len(ids) > 0:
            store = self._lazy.open_to_write(np.size(vectors[0]))
            store.upsert(stored_ids(ids, store), vectors, metadatas)
        return list(ids)

    def delete(self, ids: list[str] | None = None, **kwargs: Any) -> bool:
        """Deletes by `ids` or by `filter=`. To delete everything, pass `filter={}`."""
        where = _filter(kwargs)
        if (store := self.store) is not None:
            store.delete(None if ids is None else possible_ids(ids, store), where=where)
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        records = [] if (store := self.store) is None else store.get(possible_ids(ids, store))
        return [document_of(record) for record in records if record is not None]

    def _search(
        self, vector: list[float], k: int, options: dict[str, Any], vectors: bool = False
    ) -> list[drumlin.Hit]:
        where = _filter(options, _EFFORT + _OF_OTHER_SEARCHES)
        effort = {name: options[name] for name in _EFFORT if name in options}
        if (store := self.store) is None:
            return []
        hits = store.search(vector, k, where=where, vectors=vectors, **effort)
        threshold = options.get("score_threshold")
        return [hit for hit in hits if threshold is None or hit.distance <= threshold]

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        return [document_of(hit) for hit in self._search(embedding, k, kwargs)]

    def similarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        vector = self._embedding.embed_query(query)
        return self.similarity_search_with_score_by_vector(vector, k, **kwargs)

    def similarity_search_with_score_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        return [(document_of(hit), hit.distance) for hit in self._search(embedding, k, kwargs)]

    def hybrid_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        """Ranks by the query's embedding and by its words together.

        It takes `filter`, and the `weights`, `fusion` and `recall` of `Store.search_hybrid`. If the
        store has no text index, the first call makes one of the texts, as English.
        """
        options = _hybrid_options(kwargs)
        return self._search_hybrid(self._embedding.embed_query(query), query, k, options)

    def _search_hybrid(
        self, vector: list[float], query: str, k: int, options: dict[str, Any]
    ) -> list[Document]:
        if (store := self._lazy.open_with_text_index()) is None:
            return []
        return [document_of(it) for it in store.search_hybrid(vector, query, k, **options)]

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
        # The store's own `diversity` has no way to be told `fetch_k`.
        hits = self._search(embedding, max(k, fetch_k), kwargs, vectors=True)
        vectors = [hit.vector.tolist() for hit in hits]
        chosen = maximal_marginal_relevance(np.array(embedding), vectors, lambda_mult, k)
        return [document_of(hits[at]) for at in chosen]

    # The inherited calls would use the model's blocking ones.

    @classmethod
    async def afrom_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        batch_size: int | None = None,
        **kwargs: Any,
    ) -> "DrumlinVectorStore":
        store = await asyncio.to_thread(cls, embedding=embedding, **kwargs)
        await store.aadd_texts(texts, metadatas, ids=ids, batch_size=batch_size)
        return store

    @classmethod
    async def afrom_documents(
        cls, documents: list[Document], embedding: Embeddings, **kwargs: Any
    ) -> "DrumlinVectorStore":
        return await super().afrom_documents(documents, embedding, **with_ids(documents, kwargs))

    async def aadd_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        batch_size: int | None = None,
        **kwargs: Any,
    ) -> list[str]:
        new, vectors = NewTexts(texts, metadatas, ids, batch_size, **kwargs), []
        for batch in new.batches:
            vectors.extend(await self._embedding.aembed_documents(batch))
        return await asyncio.to_thread(self._write, new.ids, vectors, new.metadatas)

    async def aadd_documents(self, documents: list[Document], **kwargs: Any) -> list[str]:
        return await super().aadd_documents(documents, **with_ids(documents, kwargs))

    async def asimilarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        vector = await self._embedding.aembed_query(query)
        return await self.asimilarity_search_by_vector(vector, k, **kwargs)

    async def asimilarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        vector = await self._embedding.aembed_query(query)
        return await asyncio.to_thread(
            self.similarity_search_with_score_by_vector, vector, k, **kwargs
        )

    async def amax_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        vector = await self._embedding.aembed_query(query)
        return await self.amax_marginal_relevance_search_by_vector(
            vector, k, fetch_k, lambda_mult, **kwargs
        )

    async def ahybrid_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        options = _hybrid_options(kwargs)
        vector = await self._embedding.aembed_query(query)
        return await asyncio.to_thread(self._search_hybrid, vector, query, k, options)


_HybridRetriever.model_rebuild()
