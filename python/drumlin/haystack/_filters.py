"""Haystack's filters in MongoDB's notation."""

import re
from typing import Any

from haystack.errors import FilterError

from drumlin._lazy_store import TEXT
from drumlin.haystack._documents import ID

_NOTHING: dict[str, Any] = {"$not": {}}
_RANGES = {">": "$gt", ">=": "$gte", "<": "$lt", "<=": "$lte"}
_LISTS = {"in": "$in", "not in": "$nin"}
_OPERATORS = {"==": "$eq", "!=": "$ne", **_RANGES, **_LISTS}
_NOT_FILTERABLE = "blob", "embedding", "score", "sparse_embedding"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d($|T)")


def translate(filters: dict[str, Any] | None) -> dict[str, Any] | None:
    return _condition(filters) if filters else None


def _condition(condition: Any) -> dict[str, Any]:
    if not isinstance(condition, dict):
        raise FilterError(f"a filter must be a dict, not {condition!r}")
    keys = {"field", "operator", "value"} if "field" in condition else {"operator", "conditions"}
    if set(condition) != keys:
        raise FilterError(f"{condition} must have exactly the keys {sorted(keys)}")
    if "field" in condition:
        return _comparison(condition["field"], condition["operator"], condition["value"])
    operator, parts = condition["operator"], [_condition(it) for it in condition["conditions"]]
    every = {"$and": parts} if parts else {}
    logic = {"AND": every, "OR": {"$or": parts} if parts else _NOTHING, "NOT": {"$not": every}}
    if operator not in logic:
        raise FilterError(f"unknown operator {operator!r}: use AND, OR or NOT")
    return logic[operator]


def _comparison(field: str, operator: str, value: Any) -> dict[str, Any]:
    if operator not in _OPERATORS:
        raise FilterError(f"unknown operator {operator!r}: use one of {', '.join(_OPERATORS)}")
    path = _path(field)
    if operator in _LISTS and not isinstance(value, list):
        raise FilterError(f"{operator!r} needs a list, not {value!r}")
    if operator in _RANGES:
        if value is None:
            return _NOTHING
        if isinstance(value, list | dict) or isinstance(value, str) and not _ISO_DATE.match(value):
            raise FilterError(f"{operator!r} needs a number or an ISO date, not {value!r}")
    return {path: {_OPERATORS[operator]: value}}


def _path(field: str) -> str:
    path = {"id": ID, "content": TEXT}.get(field, field.removeprefix("meta."))
    if field == "meta" or field.split(".")[0] in _NOT_FILTERABLE or path[:1] == "$":
        raise FilterError(f"drumlin cannot filter on {field!r}")
    return path
