"""Gives a store its dimension once the first embedding shows what that is.

Until then its documents have placeholders of one dimension. A dimension is fixed when a store is
created, so the store is renamed, and its records are copied to a new one at its path. The old one
stays whole until the copy is, and whoever opens the store next finishes a copy that was cut short.
"""

import itertools
import os
import shutil

import drumlin
from drumlin._lazy_store import LazyStore
from drumlin.haystack._documents import HAS_EMBEDDING, placeholder

_BATCH = 1000


class WideningStore(LazyStore):
    def open_for(self, dim: int | None) -> drumlin.Store:
        """The store, for a batch whose embeddings have this dimension, or that has none."""
        if (store := self.open()) is None:
            if dim is None and self.options.get("shared"):
                raise ValueError("a shared store needs dim= if its first documents lack embeddings")
            store = self.open_to_write(1 if dim is None else dim)
        is_fixed = any(self.options.get(name) for name in ("dim", "shared", "read_only"))
        if dim and not is_fixed and store.dim == 1 < dim and store.count(HAS_EMBEDDING) == 0:
            self.release(lambda: self._widen(dim))
            return self.open_to_write(dim)
        return store

    def _widen(self, dim: int) -> None:
        path, old = self._paths()
        with drumlin.open(path) as store:
            # Another thread may have got there first.
            if store.dim > 1:
                return
        os.rename(path, old)
        _copy(old, path, dim)

    def _open(self, dim: int | None) -> drumlin.Store:
        path, old = self._paths()
        if os.path.exists(old):
            if self.options.get("read_only"):
                raise drumlin.Error(f"{path} is only half copied; open it for writing once")
            # If the new store was never created, the dimension is unknown again.
            _copy(old, path, None if os.path.exists(os.path.join(path, "MANIFEST")) else 1)
        return super()._open(dim)

    def _paths(self) -> tuple[str, str]:
        path = os.path.realpath(self.path)
        return path, f"{path}.before-embeddings"


def _copy(old: str, path: str, dim: int | None) -> None:
    with drumlin.open(old) as source:
        stats = source.stats()
        schema = {name: stats[name] for name in ("metric", "precision", "edge_rule")}
        with drumlin.open(path, dim, **schema) as dest:
            if (index := stats["text_index"]) is not None:
                dest.index_text(index["fields"], index["language"])
            missing = (record for record in source.scan() if record.id not in dest)
            while batch := list(itertools.islice(missing, _BATCH)):
                dest.insert(
                    [record.id for record in batch],
                    [placeholder(dest.dim)] * len(batch),
                    [record.metadata for record in batch],
                    sparse=[record.sparse for record in batch],
                )
    # First renamed, so that no half-removed store is ever taken for one to copy.
    copied = f"{old}-copied"
    shutil.rmtree(copied, ignore_errors=True)
    os.rename(old, copied)
    shutil.rmtree(copied)
