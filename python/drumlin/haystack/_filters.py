"""Haystack's filters in MongoDB's notation."""

from typing import Any

from haystack.errors import FilterError

import drumlin
from drumlin._ids import having_ids
from drumlin._lazy_store import NOTHING, TEXT, any_of
from drumlin.haystack._dates import compare_dates, date_of

_RANGES = {">": "$gt", ">=": "$gte", "<": "$lt", "<=": "$lte"}
_LISTS = "in", "not in"
_OPERATORS = "==", "!=", *_RANGES, *_LISTS
_NOT_FILTERABLE = "blob", "embedding", "score", "sparse_embedding"

_Store = drumlin.Store | None


def translate(filters: dict[str, Any] | None, store: _Store) -> dict[str, Any] | None:
    """Without a store, this only checks them."""
    return _condition(filters, store) if filters else None


def _condition(condition: Any, store: _Store) -> dict[str, Any]:
    if not isinstance(condition, dict):
        raise FilterError(f"a filter must be a dict, not {condition!r}")
    keys = {"field", "operator", "value"} if "field" in condition else {"operator", "conditions"}
    if set(condition) != keys:
        raise FilterError(f"{condition} must have exactly the keys {sorted(keys)}")
    operator = condition["operator"]
    if "field" in condition:
        return _comparison(_path(condition["field"]), operator, condition["value"], store)
    parts = [_condition(it, store) for it in condition["conditions"]]
    every = {"$and": parts} if parts else {}
    logic = {"AND": every, "OR": any_of(*parts), "NOT": {"$not": every}}
    if operator not in logic:
        raise FilterError(f"unknown operator {operator!r}: use AND, OR or NOT")
    return logic[operator]


def _comparison(path: str, operator: str, value: Any, store: _Store) -> dict[str, Any]:
    if operator not in _OPERATORS:
        raise FilterError(f"unknown operator {operator!r}: use one of {', '.join(_OPERATORS)}")
    if operator in _LISTS and not isinstance(value, list):
        raise FilterError(f"{operator!r} needs a list, not {value!r}")
    if operator not in _RANGES:
        among = _among(path, value if operator in _LISTS else [value], store)
        return among if operator in ("==", "in") else {"$not": among}
    if value is None:
        return NOTHING
    moment = date_of(value)
    if moment is None and isinstance(value, list | dict | str):
        raise FilterError(f"{operator!r} needs a number or an ISO date, not {value!r}")
    if moment is not None and path != "$id":
        return compare_dates(path, operator, moment, store)
    return {path: {_RANGES[operator]: value}}


def _among(path: str, values: list[Any], store: _Store) -> dict[str, Any]:
    if path == "$id":
        ids = [id for id in values if isinstance(id, str)]
        return NOTHING if store is None else having_ids(ids, store)
    dates = filter(None, map(date_of, values))
    return any_of({path: {"$in": values}}, *(compare_dates(path, "==", it, store) for it in dates))


def _path(field: str) -> str:
    path = field.removeprefix("meta.")
    if field == "meta" or field.split(".")[0] in _NOT_FILTERABLE or path[:1] == "$":
        raise FilterError(f"drumlin cannot filter on {field!r}")
    return {"id": "$id", "content": TEXT}.get(field, path)
