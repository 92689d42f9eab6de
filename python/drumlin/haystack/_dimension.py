"""Gives a store its dimension once the first embedding shows what that is.

Until then it has a vector field of one dimension, which keeps its metric and its precision. The
first embedding puts a field of the right dimension in its place.
"""

import os
import shutil

import drumlin
from drumlin._lazy_store import LazyStore
from drumlin.haystack._documents import has_embedding

_FIRST_FIELD, _FINAL_FIELD = "vector", "embedding"


class LateDimensionStore(LazyStore):
    def open_for(self, dim: int | None) -> drumlin.Store:
        """The store, for a batch whose embeddings have this dimension, or that has none."""
        if (store := self.open()) is None:
            store = self.open_to_write(1 if dim is None else dim)
        is_fixed = any(self.options.get(name) for name in ("dim", "read_only"))
        first = store.vector_fields.get(_FIRST_FIELD)
        if dim and not is_fixed and first is not None and first["dim"] == 1 < dim:
            _replace_first_field(store, dim)
        return store

    def _open(self, dim: int | None) -> drumlin.Store:
        """Earlier releases moved such a store aside to copy it, and may have been cut short."""
        path = os.path.realpath(self.path)
        if os.path.exists(original := f"{path}.before-embeddings"):
            if self.options.get("read_only"):
                raise drumlin.Error(f"{path} is only half copied; open it for writing once")
            # This fails if the copy is still going on.
            drumlin.open(original).close()
            if os.path.exists(path):
                shutil.rmtree(path)
            os.rename(original, path)
        return super()._open(dim)


def _replace_first_field(store: drumlin.Store, dim: int) -> None:
    """Any step may be repeated, after a crash or by another writer."""
    snapshot = store.snapshot()
    first = snapshot.vector_fields.get(_FIRST_FIELD)
    if first is None or (first["default"] and snapshot.count(has_embedding(snapshot))):
        return
    if first["default"]:
        store.add_vector(_FINAL_FIELD, dim, first["metric"], precision=first["precision"])
        store.set_default_vector(_FINAL_FIELD)
    try:
        store.drop_vector(_FIRST_FIELD)
    except ValueError:
        if _FIRST_FIELD in store.vector_fields:
            raise
