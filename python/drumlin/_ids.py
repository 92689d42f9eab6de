"""A framework's ids are text, also where an imported store's are integers."""

from collections.abc import Iterable
from typing import Any

import drumlin


def stored_ids(ids: Iterable[Any], store: drumlin.Store) -> Iterable[Any]:
    if isinstance(ids, str) or store._id_kind != "integer":
        return ids
    return [int(id) if isinstance(id, str) and id.isdecimal() else id for id in ids]


def possible_ids(ids: Iterable[Any], store: drumlin.Store) -> Iterable[Any]:
    """Leaves out those that the store could not have, since it would refuse to look for them."""
    if isinstance(ids, str) or store._id_kind != "integer":
        return ids
    ids = stored_ids(ids, store)
    return [id for id in ids if not (isinstance(id, str) or (isinstance(id, int) and id >> 64))]


def having_ids(ids: Iterable[Any], store: drumlin.Store) -> dict[str, Any]:
    return {"$id": {"$in": possible_ids(ids, store)}}
