"""The components that search a `DrumlinDocumentStore`."""

import asyncio
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from haystack import Document, component, default_to_dict
from haystack.document_stores.types import FilterPolicy, apply_filter_policy

import drumlin
from drumlin._lazy_store import all_of, similarity
from drumlin.haystack._documents import document_of, has_embedding
from drumlin.haystack._filters import translate
from drumlin.haystack.document_store import DrumlinDocumentStore

_Filters = dict[str, Any] | None
_Output = dict[str, list[Document]]
_Ranking = list[tuple[drumlin.Hit | drumlin.Match, float]]
_Self = TypeVar("_Self", bound="_Retriever")


class _Retriever:
    _uses_embeddings: ClassVar[bool] = True
    _uses_words: ClassVar[bool] = True

    def __init__(
        self,
        document_store: DrumlinDocumentStore,
        *,
        filters: _Filters = None,
        top_k: int = 10,
        filter_policy: FilterPolicy | str = FilterPolicy.REPLACE,
        return_embedding: bool = False,
        search_options: dict[str, Any] | None = None,
    ) -> None:
        """`search_options` are more keywords for the store's search, such as `recall`."""
        if not isinstance(document_store, DrumlinDocumentStore):
            raise TypeError("document_store must be a DrumlinDocumentStore")
        self.document_store, self.filters, self.top_k = document_store, filters, top_k
        self.filter_policy = FilterPolicy.from_str(str(filter_policy))
        self.return_embedding, self.search_options = return_embedding, search_options or {}

    def to_dict(self) -> dict[str, Any]:
        return default_to_dict(
            self,
            document_store=self.document_store.to_dict(),
            filters=self.filters,
            top_k=self.top_k,
            filter_policy=self.filter_policy.value,
            return_embedding=self.return_embedding,
            search_options=self.search_options,
        )

    @classmethod
    def from_dict(cls: type[_Self], data: dict[str, Any]) -> _Self:
        arguments = dict(data["init_parameters"])
        return cls(DrumlinDocumentStore.from_dict(arguments.pop("document_store")), **arguments)

    def close(self) -> None:
        """Closes the document store, as `Pipeline.close` does. A later run opens it again."""
        self.document_store.close()

    async def close_async(self) -> None:
        await self.document_store.close_async()

    def _retrieve(
        self,
        search: Callable[[drumlin.Snapshot, int, _Filters], _Ranking],
        filters: _Filters,
        top_k: int | None,
    ) -> _Output:
        lazy = self.document_store._lazy
        store = lazy.open_with_text_index() if self._uses_words else lazy.open()
        where = translate(apply_filter_policy(self.filter_policy, self.filters, filters), store)
        if store is None:
            return {"documents": []}
        snapshot = store.snapshot()
        if self._uses_embeddings:
            embedded = has_embedding(snapshot)
            if (count := snapshot.count(embedded)) == 0:
                return {"documents": []}
            # A search is quicker with no filter.
            where = all_of(where, embedded if count < len(snapshot) else None)
        ranking = search(snapshot, self.top_k if top_k is None else top_k, where)
        sources: list[Any] = [found for found, _ in ranking]
        if self.return_embedding:
            sources = snapshot.get(found.id for found in sources)
        documents = [
            document_of(source, store.dim, score) for source, (_, score) in zip(sources, ranking)
        ]
        return {"documents": documents}


@component
class DrumlinEmbeddingRetriever(_Retriever):
    """Ranks the documents that have an embedding by its similarity to the query's."""

    _uses_words = False

    @component.output_types(documents=list[Document])
    def run(
        self, query_embedding: list[float], filters: _Filters = None, top_k: int | None = None
    ) -> _Output:
        def search(snapshot: drumlin.Snapshot, k: int, where: _Filters) -> _Ranking:
            hits = snapshot.search(query_embedding, k, where=where, **self.search_options)
            return [(hit, similarity(snapshot.metric, hit.distance)) for hit in hits]

        return self._retrieve(search, filters, top_k)

    @component.output_types(documents=list[Document])
    async def run_async(
        self, query_embedding: list[float], filters: _Filters = None, top_k: int | None = None
    ) -> _Output:
        return await asyncio.to_thread(self.run, query_embedding, filters, top_k)


@component
class DrumlinBM25Retriever(_Retriever):
    """Ranks documents by the words of their content."""

    _uses_embeddings = False

    @component.output_types(documents=list[Document])
    def run(self, query: str, filters: _Filters = None, top_k: int | None = None) -> _Output:
        def search(snapshot: drumlin.Snapshot, k: int, where: _Filters) -> _Ranking:
            matches = snapshot.search_text(query, k, where=where, **self.search_options)
            return [(match, match.score) for match in matches]

        return self._retrieve(search, filters, top_k)

    @component.output_types(documents=list[Document])
    async def run_async(
        self, query: str, filters: _Filters = None, top_k: int | None = None
    ) -> _Output:
        return await asyncio.to_thread(self.run, query, filters, top_k)


@component
class DrumlinHybridRetriever(_Retriever):
    """Ranks the documents that have an embedding by that and by their words together."""

    @component.output_types(documents=list[Document])
    def run(
        self,
        query: str,
        query_embedding: list[float],
        filters: _Filters = None,
        top_k: int | None = None,
    ) -> _Output:
        def search(snapshot: drumlin.Snapshot, k: int, where: _Filters) -> _Ranking:
            matches = snapshot.search_hybrid(
                query_embedding, query, k, where=where, **self.search_options
            )
            return [(match, match.score) for match in matches]

        return self._retrieve(search, filters, top_k)

    @component.output_types(documents=list[Document])
    async def run_async(
        self,
        query: str,
        query_embedding: list[float],
        filters: _Filters = None,
        top_k: int | None = None,
    ) -> _Output:
        return await asyncio.to_thread(self.run, query, query_embedding, filters, top_k)
