"""Items as records."""

from datetime import datetime, timezone
from typing import Any

from langgraph.store.base import InvalidNamespaceError, PutOp

import drumlin

# The fields of a record. `PREFIXES` has every start of its namespace, and `TTL` is in minutes.
VALUE, NAMESPACE, PREFIXES, TTL, EXPIRES = "value", "namespace", "prefixes", "ttl", "expires"
# These are Unix nanoseconds.
CREATED, _UPDATED = "created", "updated"
# The vector field, which has an embedding for each indexed text of an item.
TEXTS = "texts"


def joined(namespace: tuple[str, ...]) -> str:
    """Each label, and a dot after it."""
    if not all(isinstance(label, str) and label and "." not in label for label in namespace):
        raise InvalidNamespaceError(f"each label of {namespace} must be a text without dots")
    return "".join(f"{label}." for label in namespace)


def labels_of(namespace: str) -> tuple[str, ...]:
    return tuple(namespace.split(".")[:-1])


def id_of(namespace: tuple[str, ...], key: str) -> str:
    return f"{joined(namespace)}.{key}"


def metadata_of(put: PutOp, created: int, now: int) -> dict[str, Any]:
    prefixes = [joined(put.namespace[: end + 1]) for end in range(len(put.namespace))]
    metadata = {VALUE: dict(put.value or {}), NAMESPACE: joined(put.namespace), PREFIXES: prefixes}
    expiry = {} if put.ttl is None else {TTL: put.ttl, EXPIRES: now / 1e9 + 60 * put.ttl}
    return {**metadata, CREATED: created, _UPDATED: now, **expiry}


def item_of(found: drumlin.Hit | drumlin.Record) -> dict[str, Any]:
    """The arguments of an `Item`."""
    metadata = found.metadata or {}
    return {
        "namespace": labels_of(metadata[NAMESPACE]),
        "key": str(found.id)[len(metadata[NAMESPACE]) + 1 :],
        "value": metadata[VALUE],
        "created_at": datetime.fromtimestamp(metadata[CREATED] / 1e9, timezone.utc),
        "updated_at": datetime.fromtimestamp(metadata[_UPDATED] / 1e9, timezone.utc),
    }
