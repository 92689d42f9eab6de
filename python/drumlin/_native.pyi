from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, SupportsIndex, TypeAlias, final
from uuid import UUID

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Self, disjoint_base

_Path: TypeAlias = str | PathLike[str]
_Id: TypeAlias = str | SupportsIndex | UUID
_Json: TypeAlias = dict[str, Any]
# A dict of weights for each row or for the query, or a SciPy sparse matrix.
_Sparse: TypeAlias = Any
# A row for each record, any of which may be None, or a dict of those for several vector fields.
_Rows: TypeAlias = ArrayLike | Iterable[ArrayLike | None] | None
_Vectors: TypeAlias = _Rows | dict[str, Any]
_Fields: TypeAlias = tuple[str | None, dict[str, Any]] | None
_Highlights: TypeAlias = dict[str, list[tuple[int, int]]]

__all__ = [
    "ArrowStream",
    "Batch",
    "ConflictError",
    "DamagedError",
    "Error",
    "Hit",
    "LockedError",
    "Match",
    "NotFoundError",
    "Reader",
    "Record",
    "Snapshot",
    "Store",
    "__version__",
    "check_metadata",
    "import_files",
    "json_cells",
    "merge",
    "open",
    "run_command",
]
__version__: str

class Error(Exception): ...
class ConflictError(Error): ...
class DamagedError(Error): ...
class LockedError(Error): ...
class NotFoundError(Error): ...

@final
class Hit:
    def __new__(
        cls,
        id: _Id,
        distance: float,
        metadata: _Json | None,
        vector: ArrayLike | None = None,
        fields: _Fields = None,
    ) -> Self: ...
    @property
    def vector(self) -> NDArray[np.float32] | Any: ...
    @property
    def vectors(self) -> dict[str, NDArray[Any]]: ...
    def __getnewargs__(self) -> tuple[Any, ...]: ...
    @property
    def id(self) -> int | str: ...
    @property
    def distance(self) -> float: ...
    @property
    def metadata(self) -> _Json | None: ...

@final
class Match:
    def __new__(
        cls,
        id: _Id,
        score: float,
        metadata: _Json | None,
        vector: ArrayLike | None = None,
        fields: _Fields = None,
        highlights: _Highlights | None = None,
    ) -> Self: ...
    @property
    def vector(self) -> NDArray[np.float32] | Any: ...
    @property
    def vectors(self) -> dict[str, NDArray[Any]]: ...
    @property
    def highlights(self) -> _Highlights: ...
    def __getnewargs__(self) -> tuple[Any, ...]: ...
    @property
    def id(self) -> int | str: ...
    @property
    def score(self) -> float: ...
    @property
    def metadata(self) -> _Json | None: ...

@final
class Record:
    def __new__(
        cls,
        id: _Id,
        vector: ArrayLike | None,
        metadata: _Json | None,
        sparse: _Sparse = None,
        fields: _Fields = None,
    ) -> Self: ...
    def __getnewargs__(self) -> tuple[Any, ...]: ...
    @property
    def id(self) -> int | str: ...
    # `| Any` stands for None, which programs whose records all have a vector need not check for.
    @property
    def vector(self) -> NDArray[np.float32] | Any: ...
    @property
    def vectors(self) -> dict[str, NDArray[Any]]: ...
    @property
    def sparse(self) -> dict[int, float] | None: ...
    @property
    def metadata(self) -> _Json | None: ...

@final
class ArrowStream:
    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...
    def __arrow_c_schema__(self) -> object: ...

@disjoint_base
class Reader:
    @property
    def dim(self) -> int | Any: ...
    @property
    def metric(self) -> str | Any: ...
    @property
    def vector_fields(self) -> dict[str, _Json]: ...
    @property
    def _id_kind(self) -> str | None: ...
    def get(
        self, ids: Iterable[_Id], *, fields: Iterable[str] | None = None
    ) -> list[Record | None]: ...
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
        using: str | None = None,
        offset: int = 0,
        fields: Iterable[str] | None = None,
        vectors: bool = False,
        boost: Sequence[_Json] | None = None,
        diversity: float | None = None,
    ) -> list[Hit]: ...
    def explain(self, vector: ArrayLike, k: int | None = 10, **options: Any) -> _Json: ...
    def search_like(
        self, ids: Iterable[_Id], k: int | None = 10, *, unlike: Iterable[_Id] = (), **options: Any
    ) -> list[Hit]: ...
    def facets(
        self,
        field: str,
        where: _Json | None = None,
        *,
        text: str | None = None,
        limit: int | None = 10,
    ) -> list[tuple[Any, int]]: ...
    def search_batch(
        self,
        vectors: ArrayLike | Iterable[ArrayLike],
        k: int = 10,
        *,
        where: _Json | None = None,
        recall: float | None = None,
        ef: int | None = None,
        exact: bool = False,
        threads: int | None = None,
        using: str | None = None,
    ) -> tuple[NDArray[Any], NDArray[np.float32]]: ...
    def search_text(
        self,
        text: str,
        k: int = 10,
        *,
        where: _Json | None = None,
        match: str = "any",
        highlight: bool = False,
        group_by: str | None = None,
        per_group: int = 1,
        offset: int = 0,
        fields: Iterable[str] | None = None,
        vectors: bool = False,
        boost: Sequence[_Json] | None = None,
        diversity: float | None = None,
    ) -> list[Match]: ...
    def search_sparse(
        self,
        weights: _Sparse,
        k: int = 10,
        *,
        where: _Json | None = None,
        group_by: str | None = None,
        per_group: int = 1,
        offset: int = 0,
        fields: Iterable[str] | None = None,
        vectors: bool = False,
        boost: Sequence[_Json] | None = None,
        diversity: float | None = None,
    ) -> list[Match]: ...
    def search_hybrid(
        self,
        vector: ArrayLike | dict[str, Any] | None = None,
        text: str | None = None,
        k: int = 10,
        *,
        sparse: _Sparse = None,
        where: _Json | None = None,
        weights: dict[str, float] | None = None,
        fusion: str | None = None,
        recall: float | None = None,
        depth: int | None = None,
        match: str = "any",
        highlight: bool = False,
        group_by: str | None = None,
        per_group: int = 1,
        offset: int = 0,
        fields: Iterable[str] | None = None,
        vectors: bool = False,
        boost: Sequence[_Json] | None = None,
        diversity: float | None = None,
    ) -> list[Match]: ...
    def scan(
        self,
        where: _Json | None = None,
        *,
        order_by: str | None = None,
        descending: bool = False,
        limit: int | None = None,
        offset: int = 0,
        fields: Iterable[str] | None = None,
    ) -> Iterator[Record]: ...
    def to_arrow(self, where: _Json | None = None) -> ArrowStream: ...
    def count(self, where: _Json | None = None) -> int: ...
    def export_hnswlib(self, path: _Path) -> None: ...
    def __len__(self) -> int: ...
    def __contains__(self, id: object, /) -> bool: ...

@final
class Snapshot(Reader): ...

@final
class Batch:
    def upsert(
        self,
        ids: Iterable[_Id],
        vectors: _Vectors,
        metadata: Iterable[_Json | None] | None = None,
        *,
        sparse: _Sparse = None,
    ) -> None: ...
    def insert(
        self,
        ids: Iterable[_Id],
        vectors: _Vectors,
        metadata: Iterable[_Json | None] | None = None,
        *,
        sparse: _Sparse = None,
    ) -> None: ...
    def update_metadata(self, ids: Iterable[_Id], patches: Iterable[_Json]) -> None: ...
    def update_where(self, where: _Json, patch: _Json) -> None: ...
    def update_vectors(self, ids: Iterable[_Id], vectors: _Vectors) -> None: ...
    def delete(self, ids: Iterable[_Id] | None = None, *, where: _Json | None = None) -> None: ...
    def require(self, where: _Json, exists: bool = True) -> None: ...
    def __enter__(self) -> Self: ...
    def __exit__(self, kind: object, exception: object, traceback: object, /) -> None: ...

@final
class Store(Reader):
    @property
    def path(self) -> Path: ...
    def upsert(
        self,
        ids: Iterable[_Id],
        vectors: _Vectors,
        metadata: Iterable[_Json | None] | None = None,
        *,
        sparse: _Sparse = None,
    ) -> None: ...
    def insert(
        self,
        ids: Iterable[_Id],
        vectors: _Vectors,
        metadata: Iterable[_Json | None] | None = None,
        *,
        sparse: _Sparse = None,
    ) -> None: ...
    def batch(self) -> Batch: ...
    def upsert_table(
        self, table: object, *, id_field: str | None = None, vector_field: str | None = None
    ) -> None: ...
    def update_metadata(self, ids: Iterable[_Id], patches: Iterable[_Json]) -> None: ...
    def update_where(self, where: _Json, patch: _Json) -> int: ...
    def update_vectors(self, ids: Iterable[_Id], vectors: _Vectors) -> None: ...
    def add_vector(
        self,
        name: str,
        dim: int,
        metric: str = "cosine",
        *,
        precision: str = "f32",
        multi: bool = False,
    ) -> None: ...
    def set_default_vector(self, name: str) -> None: ...
    def drop_vector(self, name: str) -> None: ...
    def delete(self, ids: Iterable[_Id] | None = None, *, where: _Json | None = None) -> int: ...
    def index_text(self, fields: str | Iterable[str], language: str | None = "english") -> None: ...
    def expire_by(self, field: str | None) -> None: ...
    def purge(self) -> None: ...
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
    precision: str | None = None,
    create: bool = False,
    memory_limit: int | None = None,
) -> Store: ...
def merge(
    dest: _Path,
    sources: Iterable[_Path],
    *,
    metric: str | None = None,
    renumber: bool = False,
    shared: bool = False,
    timeout: float | None = None,
    precision: str | None = None,
) -> _Json: ...
def import_files(dest: _Path, paths: _Path | Iterable[_Path], **flags: Any) -> dict[str, int]: ...
def json_cells(cells: Iterable[Any], name: str) -> list[str]: ...
def check_metadata(metadata: Iterable[_Json | None]) -> None: ...
def run_command(arguments: list[str]) -> int: ...
