"""Builds parts of a store on an executor, then merges them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drumlin import _native
from drumlin._paths import expand_home
from drumlin._staging import Staging

Part = Callable[[], Iterable[tuple[Any, Any, Any]]]


@dataclass
class _Schema:
    """What every part is created with."""

    options: dict[str, Any]
    # Those of an existing destination, unless it has only the one that `open` makes.
    fields: dict[str, dict[str, Any]] | None = None


def _has_rows(vectors: Any) -> bool:
    if vectors is None or isinstance(vectors, dict):
        raise ValueError("for such records, first create dest and give it its vector fields")
    return len(vectors) > 0


def _create(path: Path, schema: _Schema, vectors: Any) -> _native.Store:
    """A part has the vector fields of `dest`, or else one that fits its first vector."""
    if schema.fields is None:
        dim = np.size(np.asarray(vectors[:1])[0]) * (
            8 if schema.options["metric"] == "hamming" else 1
        )
        return _native.open(path, dim, durability="buffered", **schema.options)
    store = _native.open(path, create=True, durability="buffered")
    for name, field in schema.fields.items():
        precision = "f32" if field["metric"] == "hamming" else field["precision"]
        store.add_vector(
            name, field["dim"], field["metric"], precision=precision, multi=field["multi"]
        )
        if field["default"]:
            store.set_default_vector(name)
    return store


def _build_part(part: Part, schema: _Schema, staging: Staging, number: int) -> Path | None:
    """Returns the store's path, or None if the part has no rows.

    Every attempt has a directory of its own, and only one that finishes is ever named. So an
    attempt that was killed, or that runs twice, can neither add rows nor lose any.
    """
    path, store = None, None
    try:
        with ExitStack() as stack:
            for ids, vectors, metadata in part():
                if staging.is_abandoned():
                    raise RuntimeError(f"the build has failed, or {staging.path} is not visible")
                if store is None and (schema.fields is not None or _has_rows(vectors)):
                    path = staging.new_part(number)
                    store = stack.enter_context(_create(path, schema, vectors))
                if store is not None:
                    store.upsert(ids, vectors, metadata)
        if path is not None:
            staging.share_files(path)
        return path
    finally:
        # Dask's futures never say that they are running, so the caller may not have waited. Opening
        # the store may then have made the directory again.
        if staging.is_abandoned():
            staging.remove()


def _settle_schema(dest: Path, metric: str | None, precision: str | None) -> _Schema:
    """Refuses what contradicts `dest` now, not once the parts are built."""
    try:
        with _native.open(dest, metric=metric, precision=precision, read_only=True) as existing:
            fields = existing.vector_fields
            if (
                list(fields) != ["vector"]
                or fields["vector"]["multi"]
                or existing.metric == "hamming"
            ):
                return _Schema({}, fields)
            return _Schema({"metric": existing.metric, "precision": existing.stats()["precision"]})
    except _native.NotFoundError:
        return _Schema({"metric": metric or "cosine", "precision": precision})


def build(
    dest: str | os.PathLike[str],
    parts: Iterable[Part],
    *,
    metric: str | None = None,
    executor: Executor,
    precision: str | None = None,
) -> dict[str, Any]:
    """Builds a store for each part on `executor`, and merges them into `dest`.

    A part is a picklable callable that yields `(ids, vectors, metadata)` batches. The workers must
    see the directory that holds `dest` at the same path. The later part wins a repeated id. If
    anything fails, `dest` stays as it was. If `dest` exists, the parts have its vector fields.
    Returns what `merge` does.
    """
    dest = Path(expand_home(dest)).absolute()
    schema = _settle_schema(dest, metric, precision)
    staging = Staging.beside(dest)
    futures: list[Future[Path | None]] = []
    try:
        for number, part in enumerate(parts):
            futures.append(executor.submit(_build_part, part, schema, staging, number))
        for future in wait(futures, return_when=FIRST_EXCEPTION).done:
            future.result()
        stores = [path for future in futures if (path := future.result())]
        if not stores:
            raise ValueError("the parts have no rows")
        return _native.merge(dest, stores, **schema.options)
    finally:
        running = [future for future in futures if not future.cancel()]
        # This also tells the parts that are still running to stop.
        staging.remove()
        wait(running)
