"""An embedded vector store: a directory that you write embeddings to and search.

Start with `drumlin.open`.
"""

import logging as _logging

# Loaded now, since a child that is forked during their import would get half of them.
from drumlin import _arrays, _tables, _values  # noqa: F401
from drumlin._build import build
from drumlin._native import (
    Batch,
    ConflictError,
    DamagedError,
    Error,
    Hit,
    LockedError,
    Match,
    NotFoundError,
    Record,
    Snapshot,
    Store,
    __version__,
    import_files,
    merge,
    open,
)

__all__ = [
    "Batch",
    "ConflictError",
    "DamagedError",
    "Error",
    "Hit",
    "LockedError",
    "Match",
    "NotFoundError",
    "Record",
    "Snapshot",
    "Store",
    "__version__",
    "build",
    "import_files",
    "merge",
    "open",
]

_logger = _logging.getLogger("drumlin")
_logger.addHandler(_logging.NullHandler())


def __getattr__(name: str) -> object:
    # The frameworks are optional and slow to import, so their modules load on first use.
    if name in ("haystack", "langchain", "llama_index"):
        import importlib

        return importlib.import_module(f"drumlin.{name}")
    raise AttributeError(f"module 'drumlin' has no attribute {name!r}")
