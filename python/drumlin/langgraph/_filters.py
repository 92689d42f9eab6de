"""LangGraph's filters.

They differ from the store's in that a value never stands for a list that has it, and a range reads
text as a number. So the store narrows the items down, and each of those is then tested here.
"""

import operator
from collections.abc import Iterator
from typing import Any

from drumlin._lazy_store import any_of

_RANGES = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}


def _has_operators(wanted: Any) -> bool:
    return isinstance(wanted, dict) and any(key.startswith("$") for key in wanted)


def _is_exact(operand: Any) -> bool:
    """Whether the store compares it as Python would, for all that a range rounds to floats."""
    return not isinstance(operand, int | float) or abs(operand) < 2**53


def narrowing(path: str | None, wanted: Any) -> Iterator[dict[str, Any]]:
    """Filters that every match passes. `path` is None where the store has no way to name it."""
    if _has_operators(wanted):
        for name, operand in wanted.items():
            if name in _RANGES:
                test = {name: float(operand)}
                if path and _is_exact(test[name]):
                    yield any_of({path: test}, {path: {"$gte": ""}}, {path: {"$gte": False}})
            elif name not in ("$eq", "$ne"):
                raise ValueError(f"unknown operator {name!r}: use $eq, $ne, {', '.join(_RANGES)}")
            elif name == "$eq" and not isinstance(operand, dict | list | tuple):
                yield from narrowing(path, operand)
    elif isinstance(wanted, dict):
        for key, inner in wanted.items():
            yield from narrowing(f"{path}.{key}" if path and key.isidentifier() else None, inner)
    elif isinstance(wanted, list | tuple):
        for member in wanted:
            yield from narrowing(None, member)
    elif path and _is_exact(wanted):
        # Python takes True and 1 to be equal.
        yield {path: {"$in": [bool(wanted), int(wanted)] if wanted in (0, 1) else [wanted]}}


def matches(value: Any, wanted: Any) -> bool:
    if _has_operators(wanted):
        return all(_passes(value, name, operand) for name, operand in wanted.items())
    if isinstance(wanted, dict):
        return isinstance(value, dict) and all(
            matches(value.get(key), it) for key, it in wanted.items()
        )
    if isinstance(wanted, list | tuple):
        return (
            isinstance(value, list)
            and len(value) == len(wanted)
            and all(map(matches, value, wanted))
        )
    return bool(value == wanted)


def _passes(value: Any, name: str, operand: Any) -> bool:
    if name not in _RANGES:
        return bool(value == operand) == (name == "$eq")
    try:
        return bool(_RANGES[name](float(value), float(operand)))
    except (TypeError, ValueError, OverflowError):
        return False
