import asyncio
import os
from collections.abc import Sequence
from typing import Any

from llama_index.core.bridge.pydantic import PrivateAttr
from llama_index.core.indices.query.embedding_utils import get_top_k_mmr_embeddings
from llama_index.core.schema import BaseNode, ImageNode, IndexNode
from llama_index.core.vector_stores.types import (
    BasePydanticVectorStore,
    MetadataFilters,
    VectorStoreQuery,
    VectorStoreQueryMode,
    VectorStoreQueryResult,
)

import drumlin
from drumlin._ids import having_ids, stored_ids
from drumlin._lazy_store import LazyStore, all_of, similarity
from drumlin.llama_index._filters import translate
from drumlin.llama_index._nodes import NODE_TYPE, from_sources, metadata_of, node_of

# Maximal marginal relevance chooses among this many times the nodes that were asked for.
_MMR_FETCHED = 4

# An index keeps its own list of the nodes of these kinds.
_LISTED = ImageNode, IndexNode

_Where = dict[str, Any] | None
_Ranking = list[tuple[BaseNode, float]]


class DrumlinVectorStore(BasePydanticVectorStore):
    """Nodes, with their texts, in the store at `path`, which the first write creates.

    Other keywords go to `drumlin.open`: with `shared=True`, several processes can use the store.
    """

    stores_text: bool = True
    path: str
    options: dict[str, Any]
    _lazy: LazyStore = PrivateAttr()
    # The ids of those that this object has added, which an index lists even once they are deleted.
    _listed: set[str] = PrivateAttr(default_factory=set)

    def __init__(self, path: str | os.PathLike[str], **options: Any) -> None:
        # `from_dict` and unpickling pass the fields back.
        for name in "stores_text", "is_embedding_query":
            if options.pop(name, True) is not True:
                raise ValueError(f"{name} must be True")
        lazy = LazyStore.common(path, options.pop("options", {}) | options)
        fields: dict[str, Any] = {"path": lazy.path, "options": lazy.options}
        super().__init__(**fields)
        self._lazy = lazy
        lazy.open()

    @classmethod
    def class_name(cls) -> str:
        return "DrumlinVectorStore"

    def __getstate__(self) -> dict[str, Any]:
        return {"__dict__": dict(self.__dict__)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The inherited call hides any error.
        DrumlinVectorStore.__init__(self, **state["__dict__"])

    @property
    def client(self) -> drumlin.Store | None:
        """The store itself; None until the first write."""
        return self._lazy.open()

    def close(self) -> None:
        """Closes the store, which lets another writer open it. A later call opens it again."""
        self._lazy.release()

    def add(self, nodes: Sequence[BaseNode], **_of_the_index: Any) -> list[str]:
        """Writes nodes as one batch, replacing any with the same ids.

        An index hands on the keywords of its own `insert`, and none is meant for the store.
        """
        ids, vectors = [node.node_id for node in nodes], [node.get_embedding() for node in nodes]
        if nodes:
            metadata = [metadata_of(node) for node in nodes]
            store = self._lazy.open_to_write(len(vectors[0]))
            store.upsert(stored_ids(ids, store), vectors, metadata)
            self._listed.update(node.node_id for node in nodes if isinstance(node, _LISTED))
        return ids

    def get_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None
    ) -> list[BaseNode]:
        """The nodes that have one of the ids and match the filters, with their embeddings."""
        where, nodes = translate(filters), {}
        if (store := self.client) is None:
            return []
        for record in store.scan(all_of(_among(node_ids, store), where)):
            node = nodes[str(record.id)] = node_of(record)
            node.embedding = record.vector.tolist()
        return [nodes[id] for id in dict.fromkeys(node_ids or nodes) if id in nodes]

    def delete(self, ref_doc_id: str, **delete_kwargs: Any) -> None:
        """Deletes the nodes of a source document."""
        _refuse(delete_kwargs)
        # As a filter, None would match every node that has no source.
        if not isinstance(ref_doc_id, str):
            raise TypeError(f"ref_doc_id must be a str, not {ref_doc_id!r}")
        self._delete(None, from_sources([ref_doc_id]))

    def delete_nodes(
        self,
        node_ids: list[str] | None = None,
        filters: MetadataFilters | None = None,
        **delete_kwargs: Any,
    ) -> None:
        """Deletes the nodes that have one of the ids and match the filters."""
        _refuse(delete_kwargs)
        if (where := translate(filters)) is None and node_ids is None:
            raise ValueError("delete_nodes needs node_ids or filters; clear() deletes every node")
        self._delete(node_ids, where)

    def clear(self) -> None:
        self._delete(None, {})

    def _delete(self, node_ids: list[str] | None, where: _Where) -> None:
        if (store := self.client) is not None:
            store.delete(where=all_of(_among(node_ids, store), where))

    def query(self, query: VectorStoreQuery, **kwargs: Any) -> VectorStoreQueryResult:
        """Searches in the mode default, mmr, hybrid, text_search or sparse.

        Other keywords go to the store's search, as `recall` does.
        """
        modes = VectorStoreQueryMode
        searches = {
            modes.DEFAULT: _by_vector,
            modes.MMR: _by_marginal_relevance,
            modes.HYBRID: _by_vector_and_words,
            modes.TEXT_SEARCH: _by_words,
            modes.SPARSE: _by_words,
        }
        if (search := searches.get(query.mode)) is None:
            raise ValueError(f"drumlin has no query mode {modes(query.mode).value!r}")
        _refuse({"output_fields": query.output_fields, "embedding_field": query.embedding_field})
        sources = from_sources(query.doc_ids) if query.doc_ids else None
        where, ranking = all_of(sources, translate(query.filters)), []
        has_words = search in (_by_words, _by_vector_and_words)
        store = self._lazy.open_with_text_index() if has_words else self.client
        if store is not None:
            ranking = search(store, query, all_of(self._named_by(query, store), where), kwargs)
        return VectorStoreQueryResult(
            nodes=[node for node, _ in ranking],
            similarities=[score for _, score in ranking],
            ids=[node.node_id for node, _ in ranking],
        )

    def _named_by(self, query: VectorStoreQuery, store: drumlin.Store) -> _Where:
        """An index's retriever passes the ids that the index lists, to mean all its nodes."""
        if not query.node_ids:
            return None
        named = having_ids(query.node_ids, store)
        kinds = [kind.class_name() for kind in _LISTED]
        if query.query_str is None or store.count(named | {NODE_TYPE: {"$nin": kinds}}):
            return named
        return None if store.count(named) or self._listed.issuperset(query.node_ids) else named

    # The inherited calls would block the event loop.

    async def async_add(self, nodes: Sequence[BaseNode], **kwargs: Any) -> list[str]:
        return await asyncio.to_thread(self.add, nodes, **kwargs)

    async def aget_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None
    ) -> list[BaseNode]:
        return await asyncio.to_thread(self.get_nodes, node_ids, filters)

    async def adelete(self, ref_doc_id: str, **delete_kwargs: Any) -> None:
        await asyncio.to_thread(self.delete, ref_doc_id, **delete_kwargs)

    async def adelete_nodes(
        self,
        node_ids: list[str] | None = None,
        filters: MetadataFilters | None = None,
        **delete_kwargs: Any,
    ) -> None:
        await asyncio.to_thread(self.delete_nodes, node_ids, filters, **delete_kwargs)

    async def aclear(self) -> None:
        await asyncio.to_thread(self.clear)

    async def aquery(self, query: VectorStoreQuery, **kwargs: Any) -> VectorStoreQueryResult:
        return await asyncio.to_thread(self.query, query, **kwargs)


def _among(ids: list[str] | None, store: drumlin.Store) -> _Where:
    return None if ids is None else having_ids(ids, store)


def _refuse(arguments: dict[str, Any]) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise TypeError(f"drumlin does not take {name!r}")


def _embedding(query: VectorStoreQuery) -> list[float]:
    if query.query_embedding is None:
        raise ValueError("this query mode needs query_embedding")
    return query.query_embedding


def _words(query: VectorStoreQuery) -> str:
    if query.query_str is None:
        raise ValueError("this query mode needs query_str")
    return query.query_str


def _by_vector(
    store: drumlin.Store, query: VectorStoreQuery, where: _Where, options: dict[str, Any]
) -> _Ranking:
    hits = store.search(_embedding(query), query.similarity_top_k, where=where, **options)
    return [(node_of(hit), similarity(store.metric, hit.distance)) for hit in hits]


def _by_marginal_relevance(
    store: drumlin.Store, query: VectorStoreQuery, where: _Where, options: dict[str, Any]
) -> _Ranking:
    threshold = options.pop("mmr_threshold", query.mmr_threshold)
    vector, k = _embedding(query), query.similarity_top_k
    hits = store.search(vector, _MMR_FETCHED * k, where=where, vectors=True, **options)
    if not hits:
        return []
    vectors = [hit.vector.tolist() for hit in hits]
    scores, chosen = get_top_k_mmr_embeddings(
        vector, vectors, similarity_top_k=k, mmr_threshold=threshold
    )
    return [(node_of(hits[at]), float(score)) for at, score in zip(chosen, scores)]


def _by_words(
    store: drumlin.Store, query: VectorStoreQuery, where: _Where, options: dict[str, Any]
) -> _Ranking:
    k = query.sparse_top_k or query.similarity_top_k
    matches = store.search_text(_words(query), k, where=where, **options)
    return [(node_of(match), match.score) for match in matches]


def _by_vector_and_words(
    store: drumlin.Store, query: VectorStoreQuery, where: _Where, options: dict[str, Any]
) -> _Ranking:
    if query.alpha is not None:
        if options.get("weights") is not None:
            raise ValueError("give alpha or weights, not both")
        options["weights"] = {"vector": query.alpha, "text": 1 - query.alpha}
    # Each ranking is then at least as long as was asked for.
    k = query.hybrid_top_k or query.similarity_top_k
    fetched = max(k, query.similarity_top_k, query.sparse_top_k or 0)
    matches = store.search_hybrid(_embedding(query), _words(query), fetched, where=where, **options)
    return [(node_of(match), match.score) for match in matches[:k]]
