import asyncio
import os
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from langgraph.store.base import (
    BaseStore,
    GetOp,
    IndexConfig,
    Item,
    ListNamespacesOp,
    Op,
    PutOp,
    Result,
    SearchItem,
    SearchOp,
    TTLConfig,
    ensure_embeddings,
    get_text_at_path,
)

import drumlin
from drumlin._native import check_metadata
from drumlin.langgraph._items import CREATED, EXPIRES, TEXTS, TTL, id_of, item_of, metadata_of
from drumlin.langgraph._reads import Found, list_namespaces, search

_Embedded = dict[str, list[float]]


class _Work:
    """The ops of one batch, checked, and the texts that they need embedded."""

    def __init__(self, ops: Iterable[Op], index: IndexConfig | None) -> None:
        self.ops = list(ops)
        for op in self.ops:
            if not isinstance(op, GetOp | SearchOp | PutOp | ListNamespacesOp):
                raise ValueError(f"unknown kind of op: {type(op).__name__}")
        self.puts = {id_of(op.namespace, op.key): op for op in self.ops if isinstance(op, PutOp)}
        check_metadata([metadata_of(put, 0, 0) for put in self.puts.values()])
        self.texts_of = {id: _texts_of(put, index) for id, put in self.puts.items()}
        self.texts = list(dict.fromkeys(text for each in self.texts_of.values() for text in each))
        queries = [op.query for op in self.ops if isinstance(op, SearchOp) and op.query and index]
        self.queries = list(dict.fromkeys(queries))


def _texts_of(put: PutOp, index: IndexConfig | None) -> list[str]:
    if not index or put.value is None or put.index is False:
        return []
    paths = (index.get("fields") or ["$"]) if put.index is None else put.index
    return [text for path in paths for text in get_text_at_path(dict(put.value), path)]


class DrumlinStore(BaseStore):
    """Items in the store at `path`, which any number of processes may use at once.

    `index` says how items are embedded for a semantic search, and `ttl` when they expire. Other
    keywords go to `drumlin.open`.
    """

    supports_ttl = True

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        index: IndexConfig | None = None,
        ttl: TTLConfig | None = None,
        **options: Any,
    ) -> None:
        self.index_config, self.ttl_config = index or None, ttl
        self.embeddings = ensure_embeddings(index.get("embed")) if index else None
        self._writes = not options.get("read_only")
        defaults: dict[str, Any] = {
            "create": self._writes,
            "shared": self._writes and path != ":memory:",
        }
        self.store = drumlin.open(path, **defaults | options)
        self._has_expiry = False
        if index and index.get("dims") and self._writes:
            self.store.add_vector(TEXTS, index["dims"], multi=True)

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> "DrumlinStore":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def batch(self, ops: Iterable[Op]) -> list[Result]:
        """The reads see the store as it was before the batch, and the writes are made as one."""
        work, queries, texts = _Work(ops, self.index_config), [], []
        if model := self.embeddings:
            queries = [model.embed_query(query) for query in work.queries]
            texts = model.embed_documents(work.texts) if work.texts else []
        return self._run(work, queries, texts)

    async def abatch(self, ops: Iterable[Op]) -> list[Result]:
        work, queries, texts = _Work(ops, self.index_config), [], []
        if model := self.embeddings:
            queries = await asyncio.gather(*map(model.aembed_query, work.queries))
            texts = await model.aembed_documents(work.texts) if work.texts else []
        return await asyncio.to_thread(self._run, work, queries, texts)

    def _run(
        self, work: _Work, queries: list[list[float]], texts: list[list[float]]
    ) -> list[Result]:
        snapshot, vector_of = self.store.snapshot(), dict(zip(work.queries, queries))
        results: list[Result] = []
        refreshed: list[Found] = []
        for op in work.ops:
            found: list[Found] = []
            if isinstance(op, GetOp):
                found = [it for it in snapshot.get([id_of(op.namespace, op.key)]) if it is not None]
                results.append(Item(**item_of(found[0])) if found else None)
            elif isinstance(op, SearchOp):
                found = search(snapshot, op, vector_of.get(op.query or ""))
                results.append([SearchItem(**item_of(it), score=_score(it)) for it in found])
            else:
                results.append(None if isinstance(op, PutOp) else list_namespaces(snapshot, op))
            if getattr(op, "refresh_ttl", False) and self._writes:
                refreshed += [it for it in found if TTL in (it.metadata or {})]
        if work.puts or refreshed:
            with self.store.batch() as batch:
                _refresh(batch, refreshed)
                self._put(batch, work, dict(zip(work.texts, texts, strict=True)))
        return results

    def _put(self, batch: drumlin.Batch, work: _Work, vector_of: _Embedded) -> None:
        batch.delete([id for id, put in work.puts.items() if put.value is None])
        puts = {id: put for id, put in work.puts.items() if put.value is not None}
        if not puts:
            return
        if not self._has_expiry and any(put.ttl is not None for put in puts.values()):
            self.store.expire_by(EXPIRES)
            self._has_expiry = True
        if vector_of and TEXTS not in self.store.vector_fields:
            self.store.add_vector(TEXTS, len(next(iter(vector_of.values()))), multi=True)
        now, metadata, matrices = time.time_ns(), [], []
        earlier = self.store.get(list(puts), fields=[CREATED])
        for at, ((id, put), old) in enumerate(zip(puts.items(), earlier)):
            created = now + at if old is None else (old.metadata or {})[CREATED]
            metadata.append(metadata_of(put, created, now + at))
            # An embedding of zeros has no direction, and so is near to nothing.
            vectors = [vector_of[text] for text in dict.fromkeys(work.texts_of[id])]
            matrices.append([vector for vector in vectors if any(vector)] or None)
        batch.upsert(list(puts), {TEXTS: matrices} if vector_of else {}, metadata)


def _score(found: Found) -> float | None:
    return 1 - found.distance if isinstance(found, drumlin.Hit) else None


def _refresh(batch: drumlin.Batch, items: list[Found]) -> None:
    """This leaves alone an item that has since gone, or been given another time to live."""
    ids_by_ttl = defaultdict(list)
    for item in items:
        ids_by_ttl[(item.metadata or {})[TTL]].append(item.id)
    for ttl, ids in ids_by_ttl.items():
        batch.update_where({"$id": {"$in": ids}, TTL: ttl}, {EXPIRES: time.time() + 60 * ttl})
