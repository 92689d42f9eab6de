"""The document store."""

import asyncio
import os
import time
import uuid
from contextlib import suppress
from typing import Any

from haystack import Document, default_from_dict, default_to_dict
from haystack.document_stores.errors import DuplicateDocumentError
from haystack.document_stores.types import DuplicatePolicy

import drumlin
from drumlin._ids import having_ids, possible_ids, stored_ids
from drumlin._lazy_store import check_not_reserved
from drumlin._native import check_metadata
from drumlin.haystack._dimension import LateDimensionStore
from drumlin.haystack._documents import (
    ORDER,
    RESERVED,
    UPDATE,
    document_of,
    metadata_of,
    sparse_of,
    vector_of,
)
from drumlin.haystack._filters import translate


class DrumlinDocumentStore:
    """Documents in the store at `path`, which the first write creates.

    `options` go to `drumlin.open`: with `shared=True`, several processes can use the store at once.
    """

    def __init__(self, path: str | os.PathLike[str], **options: Any) -> None:
        self._path, self._lazy = os.fspath(path), LateDimensionStore.common(path, options)
        self._lazy.open()

    @property
    def store(self) -> drumlin.Store | None:
        """The store itself; None until the first write."""
        return self._lazy.open()

    def close(self) -> None:
        """Closes the store, which lets another writer open it. A later call opens it again."""
        self._lazy.release()

    def to_dict(self) -> dict[str, Any]:
        return default_to_dict(self, path=self._path, **self._lazy.options)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "DrumlinDocumentStore":
        return default_from_dict(cls, data)

    def count_documents(self) -> int:
        return 0 if (store := self.store) is None else len(store)

    def count_documents_by_filter(self, filters: dict[str, Any]) -> int:
        where = translate(filters, store := self.store)
        return 0 if store is None else store.count(where)

    def filter_documents(self, filters: dict[str, Any] | None = None) -> list[Document]:
        """The documents that match, in the order in which they were written."""
        where = translate(filters, store := self.store)
        if store is None:
            return []
        return [document_of(record, store.dim) for record in store.scan(where, order_by=ORDER)]

    def write_documents(
        self, documents: list[Document], policy: DuplicatePolicy = DuplicatePolicy.NONE
    ) -> int:
        """Writes documents as one batch, and returns how many. The default policy is FAIL."""
        is_list = isinstance(documents, list | tuple)
        if not is_list or not all(isinstance(it, Document) for it in documents):
            raise ValueError("documents must be a list of Document")
        if not documents:
            return 0
        policy, first = DuplicatePolicy(policy), time.time_ns()
        metadata = [metadata_of(document, first + at) for at, document in enumerate(documents)]
        check_metadata(metadata)
        dims = (len(it.embedding) for it in documents if it.embedding is not None)
        store = self._lazy.open_for(next(dims, None))
        ids = stored_ids([document.id for document in documents], store)
        rows = [
            (id, vector_of(document, store, fields), fields, sparse_of(document))
            for id, document, fields in zip(ids, documents, metadata)
        ]
        if policy == DuplicatePolicy.OVERWRITE:
            ids, vectors, fields, sparse = zip(*rows)
            store.upsert(ids, vectors, fields, sparse=sparse)
            return len(rows)
        return _insert(store, rows, skips=policy == DuplicatePolicy.SKIP)

    def delete_documents(self, document_ids: list[str]) -> None:
        if (store := self.store) is not None:
            store.delete(possible_ids(document_ids, store))

    def delete_by_filter(self, filters: dict[str, Any]) -> int:
        """Deletes the documents that match, and returns how many there were."""
        if (where := translate(filters, store := self.store)) is None:
            raise ValueError("the filters are empty; delete_all_documents() deletes every document")
        return 0 if store is None else store.delete(where=where)

    def update_by_filter(self, filters: dict[str, Any], meta: dict[str, Any]) -> int:
        """Sets these fields of the documents that match, and returns how many there were."""
        check_not_reserved(meta, RESERVED)
        if (where := translate(filters, store := self.store)) is None:
            raise ValueError("the filters are empty")
        return 0 if store is None else _set_fields(store, where, meta)

    def delete_all_documents(self) -> None:
        if (store := self.store) is not None:
            store.delete(where={})

    async def close_async(self) -> None:
        await asyncio.to_thread(self.close)

    async def update_by_filter_async(self, filters: dict[str, Any], meta: dict[str, Any]) -> int:
        return await asyncio.to_thread(self.update_by_filter, filters, meta)

    async def count_documents_async(self) -> int:
        return await asyncio.to_thread(self.count_documents)

    async def count_documents_by_filter_async(self, filters: dict[str, Any]) -> int:
        return await asyncio.to_thread(self.count_documents_by_filter, filters)

    async def filter_documents_async(self, filters: dict[str, Any] | None = None) -> list[Document]:
        return await asyncio.to_thread(self.filter_documents, filters)

    async def write_documents_async(
        self, documents: list[Document], policy: DuplicatePolicy = DuplicatePolicy.NONE
    ) -> int:
        return await asyncio.to_thread(self.write_documents, documents, policy)

    async def delete_documents_async(self, document_ids: list[str]) -> None:
        await asyncio.to_thread(self.delete_documents, document_ids)

    async def delete_by_filter_async(self, filters: dict[str, Any]) -> int:
        return await asyncio.to_thread(self.delete_by_filter, filters)

    async def delete_all_documents_async(self) -> None:
        await asyncio.to_thread(self.delete_all_documents)


def _insert(store: drumlin.Store, rows: list[tuple[str, Any, Any, Any]], *, skips: bool) -> int:
    """Writes the rows whose ids are new. Any other is an error, unless it `skips` them."""
    while True:
        new = {}
        for row in rows:
            if row[0] not in new and row[0] not in store:
                new[row[0]] = row
            elif not skips:
                raise DuplicateDocumentError(f"there is already a document with the id {row[0]!r}")
        if not new:
            return 0
        ids, vectors, metadata, sparse = zip(*new.values())
        # Another writer may have just taken one of the ids.
        with suppress(drumlin.ConflictError):
            with store.batch() as batch:
                batch.require({"$id": {"$in": ids}}, exists=False)
                batch.insert(ids, vectors, metadata, sparse=sparse)
            return len(ids)


def _has_none(value: Any) -> bool:
    return value is None or (isinstance(value, dict) and any(map(_has_none, value.values())))


def _set_fields(store: drumlin.Store, where: dict[str, Any], meta: dict[str, Any]) -> int:
    # No patch can set a field to null, so the records are then written again.
    rewrites, meta = _has_none(meta), meta | {UPDATE: uuid.uuid4().hex}
    while True:
        records = list(store.scan(where, fields=None if rewrites else []))
        with suppress(drumlin.ConflictError):
            with store.batch() as batch:
                if rewrites:
                    for record in records:
                        _rewrite(batch, record, meta)
                else:
                    found = having_ids([record.id for record in records], store)
                    batch.require({"$and": [found, {"$not": where}]}, exists=False)
                    # A patch would merge an object with the one that is there.
                    batch.update_where(found, dict.fromkeys(meta))
                    batch.update_where(found, meta)
            return len(records)


def _rewrite(batch: drumlin.Batch, record: drumlin.Record, meta: dict[str, Any]) -> None:
    old = record.metadata or {}
    batch.require({"$id": record.id, ORDER: old.get(ORDER), UPDATE: old.get(UPDATE)})
    vectors = {name: [value] for name, value in record.vectors.items()}
    batch.upsert([record.id], vectors, [old | meta], sparse=[record.sparse])
