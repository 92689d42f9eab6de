from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any, SupportsIndex, TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Self, disjoint_base

_Path: TypeAlias = str | PathLike[str]
_Id: TypeAlias = str | SupportsIndex
_Json: TypeAlias = dict[str, Any]

__all__ = [
    "DamagedError",
    "Error",
    "Hit",
    "LockedError",
    "NotFoundError",
    "Reader",
    "Record",
    "Snapshot",
    "Store",
    "__version__",
    "merge",
    "open",
    "run_command",
]
__version__: str

class Error(Exception): ...
class DamagedError(Error): ...
class LockedError(Error): ...
class NotFoundError(Error): ...

@final
class Hit:
    def __new__(cls, id: _Id, distance: float, metadata: _Json | None) -> Self: ...
    def __getnewargs__(self) -> tuple[Any, ...]: ...
    @property
    def id(self) -> int | str: ...
    @property
    def distance(self) -> float: ...
    @property
    def metadata(self) -> _Json | None: ...

@final
class Record:
    def __new__(cls, id: _Id, vector: ArrayLike, metadata: _Json | None) -> Self: ...
    def __getnewargs__(self) -> tuple[Any, ...]: ...
    @property
    def id(self) -> int | str: ...
    @property
    def vector(self) -> NDArray[np.float32]: ...
    @property
    def metadata(self) -> _Json | None: ...

@disjoint_base
class Reader:
    @property
    def dim(self) -> int: ...
    @property
    def metric(self) -> str: ...
    def get(self, ids: Iterable[_Id]) -> list[Record | None]: ...
    def search(
        self,
        vector: ArrayLike,
        k: int | None = 10,
        *,
        where: _Json | None = None,
        recall: float | None = None,
        ef: int | None = None,
        radius: float | None = None,
        exact: bool = False,
        group_by: str | None = None,
        per_group: int = 1,
    ) -> list[Hit]: ...
    def search_batch(
        self,
        vectors: ArrayLike,
        k: int = 10,
        *,
        where: _Json | None = None,
        recall: float | None = None,
        ef: int | None = None,
        exact: bool = False,
        threads: int | None = None,
    ) -> tuple[NDArray[Any], NDArray[np.float32]]: ...
    def scan(
        self,
        where: _Json | None = None,
        *,
        order_by: str | None = None,
        descending: bool = False,
        limit: int | None = None,
        offset: int = 0,
    ) -> Iterator[Record]: ...
    def count(self, where: _Json | None = None) -> int: ...
    def export_hnswlib(self, path: _Path) -> None: ...
    def __len__(self) -> int: ...
    def __contains__(self, id: object, /) -> bool: ...

@final
class Snapshot(Reader): ...

@final
class Store(Reader):
    @property
    def path(self) -> Path: ...
    def upsert(
        self, ids: Iterable[_Id], vectors: ArrayLike, metadata: Iterable[_Json | None] | None = None
    ) -> None: ...
    def insert(
        self, ids: Iterable[_Id], vectors: ArrayLike, metadata: Iterable[_Json | None] | None = None
    ) -> None: ...
    def update_metadata(self, ids: Iterable[_Id], patches: Iterable[_Json]) -> None: ...
    def delete(self, ids: Iterable[_Id] | None = None, *, where: _Json | None = None) -> int: ...
    def snapshot(self) -> Snapshot: ...
    def refresh(self) -> None: ...
    def resume(self) -> None: ...
    def flush(self) -> None: ...
    def wait_for_compaction(self) -> None: ...
    def compact(self) -> None: ...
    def stats(self) -> _Json: ...
    def backup(self, path: _Path) -> None: ...
    def verify(self) -> None: ...
    def close(self) -> None: ...
    def __reduce__(self) -> tuple[Any, ...]: ...
    def __enter__(self) -> Self: ...
    def __exit__(self, kind: object, exception: object, traceback: object, /) -> None: ...

def open(
    path: _Path,
    dim: int | None = None,
    metric: str | None = None,
    *,
    durability: str = "sync",
    read_only: bool = False,
    threads: int | None = None,
    memtable_rows: int | None = None,
    max_segment_rows: int | None = None,
    edge_rule: str | dict[str, float] | None = None,
    shared: bool = False,
    timeout: float | None = None,
) -> Store: ...
def merge(
    dest: _Path,
    sources: Iterable[_Path],
    *,
    metric: str | None = None,
    renumber: bool = False,
    shared: bool = False,
    timeout: float | None = None,
) -> _Json: ...
def run_command(arguments: list[str]) -> int: ...
