"""Builds parts of a store on an executor, then merges them."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, wait
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from drumlin import _native

Part = Callable[[], Iterable[tuple[Any, Any, Any]]]


def _build_part(part: Part, metric: str, staging: str, number: int) -> str | None:
    """Returns the store's path, or None if the part has no rows.

    Every attempt has a directory of its own, and only one that finishes is ever named. So an
    attempt that was killed, or that runs twice, can neither add rows nor lose any.
    """
    path = tempfile.mkdtemp(prefix=f"part-{number}-", dir=staging)
    store = None
    with ExitStack() as stack:
        for ids, vectors, metadata in part():
            if store is None and len(vectors) > 0:
                dim = np.size(np.asarray(vectors[:1])[0])
                store = stack.enter_context(_native.open(path, dim, metric, durability="buffered"))
            if store is not None:
                store.upsert(ids, vectors, metadata)
    return None if store is None else path


def _settle_metric(dest: Path, metric: str | None) -> str:
    """Refuses a metric that contradicts `dest` now, not once the parts are built."""
    try:
        with _native.open(dest, metric=metric, read_only=True) as existing:
            return existing.metric
    except _native.NotFoundError:
        return metric or "cosine"


def build(
    dest: str | os.PathLike[str],
    parts: Iterable[Part],
    *,
    metric: str | None = None,
    executor: Executor,
) -> dict[str, Any]:
    """Builds a store for each part on `executor`, and merges them into `dest`.

    A part is a picklable callable that yields `(ids, vectors, metadata)` batches. The workers must
    see the directory that holds `dest` at the same path. The later part wins a repeated id. If
    anything fails, `dest` stays as it was. Returns what `merge` does.
    """
    dest = Path(dest).absolute()
    metric = _settle_metric(dest, metric)
    dest.parent.mkdir(parents=True, exist_ok=True)
    staging = tempfile.mkdtemp(prefix=f".{dest.name}.build-", dir=dest.parent)
    os.chmod(staging, dest.parent.stat().st_mode)  # workers may run as other users
    futures: list[Future[str | None]] = []
    try:
        for number, part in enumerate(parts):
            futures.append(executor.submit(_build_part, part, metric, staging, number))
        for future in wait(futures, return_when=FIRST_EXCEPTION).done:
            future.result()
        stores = [path for future in futures if (path := future.result())]
        if not stores:
            raise ValueError("the parts have no rows")
        return _native.merge(dest, stores, metric=metric)
    finally:
        # A part that is still running would write into the directory as it is removed.
        wait([future for future in futures if not future.cancel()])
        shutil.rmtree(staging, ignore_errors=True)
