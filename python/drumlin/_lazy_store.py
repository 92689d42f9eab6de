"""What the frameworks' classes share: a store that their first write creates."""

import os
import threading
import weakref
from collections.abc import Iterable
from typing import Any, TypeVar

import drumlin
from drumlin._paths import expand_home

# The field of a record's metadata that holds a document's text.
TEXT = "_text"

# A filter that no record matches.
NOTHING: dict[str, Any] = {"$not": {}}

_Lazy = TypeVar("_Lazy", bound="LazyStore")

# One lock for all, so that a `LazyStore` can be pickled, and a forked child can replace it.
_opening = threading.RLock()
_by_path: weakref.WeakValueDictionary[object, Any] = weakref.WeakValueDictionary()


def _after_fork() -> None:
    global _opening
    _opening = threading.RLock()
    _by_path.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class LazyStore:
    """The store at `path`, opened with `options` once it exists or its dimension is known."""

    def __init__(self, path: str | os.PathLike[str], options: dict[str, Any]) -> None:
        self.path, self.options = os.path.abspath(expand_home(path)), options
        self._store: drumlin.Store | None = None
        self._has_text_index = False

    @classmethod
    def common(cls: type[_Lazy], path: str | os.PathLike[str], options: dict[str, Any]) -> _Lazy:
        """The one that this process has for these arguments. Loading a pipeline makes an object
        for each component that names a store, and they must not lock each other out."""
        new = cls(path, options)
        with _opening:
            key = cls, os.path.realpath(new.path), repr(sorted(options.items()))
            known = _by_path.get(key)
            is_gone = not os.path.exists(os.path.join(new.path, "MANIFEST"))
            # A handle on a store that has since been removed is of no use to the newcomer.
            if known is None or (known._store is not None and is_gone):
                known = _by_path[key] = new
            return known

    def open(self, dim: int | None = None) -> drumlin.Store | None:
        """None if there is no store yet, and no `dim` to create it with."""
        if (store := self._store) is not None:
            return store
        with _opening:
            if self._store is None:
                try:
                    self._store = self._open(dim)
                except drumlin.NotFoundError:
                    pass
            return self._store

    def _open(self, dim: int | None) -> drumlin.Store:
        return drumlin.open(self.path, **{"dim": dim, **self.options})

    def open_to_write(self, dim: int) -> drumlin.Store:
        if (store := self.open(dim)) is None:
            raise drumlin.Error("the store is open read-only")
        return store

    def open_with_text_index(self) -> drumlin.Store | None:
        """If the store has no text index, this makes one of the texts, as English."""
        store = self.open()
        if store is not None and not self._has_text_index:
            if store.stats()["text_index"] is None and not self.options.get("read_only"):
                store.index_text([TEXT])
            self._has_text_index = True
        return store

    def close(self) -> None:
        if self._store is not None:
            self._store.close()

    def release(self) -> None:
        """Closes the store until it is next asked for."""
        with _opening:
            store, self._store, self._has_text_index = self._store, None, False
            if store is not None:
                store.close()


def check_not_reserved(metadata: Iterable[str], reserved: Iterable[str]) -> None:
    for name in set(reserved).intersection(metadata):
        raise ValueError(f"the metadata field {name!r} is reserved")


def all_of(*filters: dict[str, Any] | None) -> dict[str, Any] | None:
    given = [each for each in filters if each is not None]
    return {"$and": given} if len(given) > 1 else next(iter(given), None)


def any_of(*filters: dict[str, Any]) -> dict[str, Any]:
    return {"$or": list(filters)} if len(filters) > 1 else next(iter(filters), NOTHING)


def similarity(metric: str, distance: float) -> float:
    """The cosine or the dot product, or under `l2` a number that falls from 1 to 0."""
    return 1 / (1 + distance) if metric == "l2" else 1 - distance
