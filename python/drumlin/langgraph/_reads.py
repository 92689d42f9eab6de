"""Searches the items of a snapshot, and lists their namespaces."""

from collections.abc import Callable, Iterable
from typing import Any

from langgraph.store.base import ListNamespacesOp, MatchCondition, SearchOp

import drumlin
from drumlin._lazy_store import all_of
from drumlin.langgraph._filters import matches, narrowing
from drumlin.langgraph._items import CREATED, NAMESPACE, PREFIXES, TEXTS, VALUE, joined, labels_of

Found = drumlin.Hit | drumlin.Record


def search(snapshot: drumlin.Snapshot, op: SearchOp, query: list[float] | None) -> list[Found]:
    """Hits for a query come first. The items without embeddings follow, the oldest first."""
    _check_page(op)
    wanted, end = op.filter or {}, op.offset + op.limit
    within = {PREFIXES: joined(op.namespace_prefix)} if op.namespace_prefix else None
    where, found = all_of(within, *narrowing(VALUE, wanted)), []
    if query is not None and any(query) and TEXTS in snapshot.vector_fields:
        found = _first(end, wanted, lambda k: snapshot.search([query], k, where=where, using=TEXTS))
        where = all_of(where, {"$not": {"$has_vector": TEXTS}})
    if (rest := end - len(found)) > 0:
        found += _first(rest, wanted, lambda k: snapshot.scan(where, order_by=CREATED, limit=k))
    return found[op.offset :]


def _first(
    count: int, wanted: dict[str, Any], read: Callable[[int], Iterable[Found]]
) -> list[Found]:
    asked = count
    while True:
        read_ones = list(read(asked))
        kept = [it for it in read_ones if matches((it.metadata or {})[VALUE], wanted)]
        if len(kept) >= count or len(read_ones) < asked:
            return kept[:count]
        asked *= 4


def list_namespaces(snapshot: drumlin.Snapshot, op: ListNamespacesOp) -> list[tuple[str, ...]]:
    _check_page(op)
    namespaces = [labels_of(name) for name, _ in snapshot.facets(NAMESPACE, limit=None)]
    for condition in op.match_conditions or ():
        namespaces = [labels for labels in namespaces if _meets(labels, condition)]
    return sorted({labels[: op.max_depth] for labels in namespaces})[op.offset :][: op.limit]


def _meets(labels: tuple[str, ...], condition: MatchCondition) -> bool:
    kind, path = condition
    if kind not in ("prefix", "suffix"):
        raise ValueError(f"match_type must be prefix or suffix, not {kind!r}")
    spare = len(labels) - len(path)
    compared = labels if kind == "prefix" else labels[spare:]
    return spare >= 0 and all(wanted in ("*", label) for label, wanted in zip(compared, path))


def _check_page(op: SearchOp | ListNamespacesOp) -> None:
    if min(op.limit, op.offset) < 0:
        raise ValueError("limit and offset cannot be negative")
