"""LlamaIndex's filters in MongoDB's notation."""

import re
from typing import Any

from llama_index.core.vector_stores.types import (
    FilterCondition,
    FilterOperator,
    MetadataFilter,
    MetadataFilters,
)

_CONDITIONS = {FilterCondition.AND: "$and", FilterCondition.OR: "$or", FilterCondition.NOT: "$nor"}
_OPERATORS = {
    FilterOperator.EQ: "$eq",
    FilterOperator.NE: "$ne",
    FilterOperator.GT: "$gt",
    FilterOperator.GTE: "$gte",
    FilterOperator.LT: "$lt",
    FilterOperator.LTE: "$lte",
    FilterOperator.IN: "$in",
    FilterOperator.NIN: "$nin",
    FilterOperator.ANY: "$in",
    FilterOperator.ALL: "$all",
    FilterOperator.CONTAINS: "$contains",
}


def translate(filters: MetadataFilters | None) -> dict[str, Any] | None:
    """None if there is nothing to test, which LlamaIndex takes to match every node."""
    if filters is None or not filters.filters:
        return None
    parts = [
        (translate(each) or {}) if isinstance(each, MetadataFilters) else _comparison(each)
        for each in filters.filters
    ]
    return {_CONDITIONS[filters.condition or FilterCondition.AND]: parts}


def _comparison(comparison: MetadataFilter) -> dict[str, Any]:
    key, operator, value = comparison.key, comparison.operator, comparison.value
    if key.startswith("$"):
        raise ValueError(f"cannot filter on {key!r}, which starts with $")
    if operator in _OPERATORS:
        return {key: {_OPERATORS[operator]: value}}
    if operator == FilterOperator.IS_EMPTY:
        return {"$or": [{key: {"$in": [None, ""]}}, {key: {"$size": 0}}]}
    if operator not in (FilterOperator.TEXT_MATCH, FilterOperator.TEXT_MATCH_INSENSITIVE):
        raise ValueError(f"drumlin has no filter for the operator {operator.value!r}")
    if not isinstance(value, str):
        raise ValueError(f"{operator.value} needs a text, not {value!r}")
    # Only these, since escaping another character can give it a meaning.
    pattern = re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", value)
    return {key: {"$regex": pattern if operator == FilterOperator.TEXT_MATCH else f"(?i){pattern}"}}
