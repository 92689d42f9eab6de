"""LlamaIndex's filters in MongoDB's notation."""

import re
from typing import Any

from llama_index.core.vector_stores.types import (
    FilterCondition,
    FilterOperator,
    MetadataFilter,
    MetadataFilters,
)

from drumlin._lazy_store import any_of

_CONDITIONS = {FilterCondition.AND: "$and", FilterCondition.OR: "$or", FilterCondition.NOT: "$nor"}
_OPERATORS = {
    FilterOperator.GT: "$gt",
    FilterOperator.GTE: "$gte",
    FilterOperator.LT: "$lt",
    FilterOperator.LTE: "$lte",
    FilterOperator.CONTAINS: "$contains",
}
_OF_LISTS = FilterOperator.IN, FilterOperator.NIN, FilterOperator.ANY, FilterOperator.ALL


def translate(filters: MetadataFilters | None) -> dict[str, Any] | None:
    """None if there is nothing to test, which LlamaIndex takes to match every node."""
    if filters is None or not filters.filters:
        return None
    parts = [
        (translate(each) or {}) if isinstance(each, MetadataFilters) else _comparison(each)
        for each in filters.filters
    ]
    return {_CONDITIONS[filters.condition or FilterCondition.AND]: parts}


def _among(key: str, values: list[Any], is_wanted: bool) -> dict[str, Any]:
    """In LlamaIndex, None is equal to nothing."""
    return {key: {"$in" if is_wanted else "$nin": [it for it in values if it is not None]}}


def _comparison(comparison: MetadataFilter) -> dict[str, Any]:
    key, operator, value = comparison.key, comparison.operator, comparison.value
    if key.startswith("$"):
        raise ValueError(f"cannot filter on {key!r}, which starts with $")
    if operator in _OPERATORS:
        return {key: {_OPERATORS[operator]: value}}
    if operator in (FilterOperator.EQ, FilterOperator.NE):
        return _among(key, [value], operator == FilterOperator.EQ)
    if operator in _OF_LISTS:
        if not isinstance(value, list):
            raise ValueError(f"{operator.value} needs a list, not {value!r}")
        if operator in (FilterOperator.IN, FilterOperator.NIN):
            return _among(key, value, operator == FilterOperator.IN)
        each = [any_of({key: {"$contains": it}}, _among(key, [it], True)) for it in value]
        if operator == FilterOperator.ANY:
            return any_of(*each)
        return {"$and": each} if each else {key: {"$ne": None}}
    if operator == FilterOperator.IS_EMPTY:
        # A list that has an empty member is not empty.
        return any_of(
            {key: {"$in": [None, ""]}, f"{key}.0": {"$exists": False}}, {key: {"$size": 0}}
        )
    if operator not in (FilterOperator.TEXT_MATCH, FilterOperator.TEXT_MATCH_INSENSITIVE):
        raise ValueError(f"drumlin has no filter for the operator {operator.value!r}")
    if not isinstance(value, str):
        raise ValueError(f"{operator.value} needs a text, not {value!r}")
    # Only these, since escaping another character can give it a meaning.
    pattern = re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", value)
    return {key: {"$regex": pattern if operator == FilterOperator.TEXT_MATCH else f"(?i){pattern}"}}
