"""Takes apart the values that the native module does not know, so that it can make JSON of them."""

import datetime
import decimal
import enum
import os
import sys
import uuid
from typing import Any

import numpy as np

from drumlin._arrays import as_array

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MICROSECOND = datetime.timedelta(microseconds=1)


def take_apart(value: Any) -> tuple[str, Any]:
    """A kind of value and its parts, or "plain" and a simpler value that stands for it."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and (value is pandas.NA or value is pandas.NaT):
        return "plain", None
    if isinstance(value, datetime.datetime):
        offset = (value.utcoffset() or datetime.timedelta()) // _MICROSECOND
        nanos = (value.microsecond - offset) * 1000 + getattr(value, "nanosecond", 0)
        return "time", (value.toordinal() - _EPOCH, (value.hour, value.minute, value.second), nanos)
    if isinstance(value, datetime.date):
        return "date", value.toordinal() - _EPOCH
    if isinstance(value, np.datetime64):
        unit = np.datetime_data(value.dtype)[0]
        # The cast takes a unit such as "15m" to "m".
        whole = value if unit == "generic" else value.astype(f"datetime64[{unit}]")
        return "datetime64", (int(whole.astype(np.int64)), unit)
    if isinstance(value, decimal.Decimal):
        return "decimal", "NaN" if value.is_nan() else str(value)
    return "plain", _simpler(value)


def _simpler(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, set | frozenset):
        # The same set should make the same list in every process.
        try:
            return sorted(value)
        except TypeError:
            return sorted(value, key=repr)
    if (
        hasattr(value, "__dlpack__")
        and not hasattr(value, "to_pylist")
        and not np.ma.isMaskedArray(value)
    ):
        value = as_array(value)
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind == "f" or (kind == "V" and value.dtype.name == "bfloat16"):
        return (value if np.ma.isMaskedArray(value) else np.asarray(value)).astype(float).tolist()
    if kind in ("b", "i", "u", "U", "T", "O"):
        return value.tolist()
    if kind == "M":
        return list(value) if np.ndim(value) else value[()]
    # Arrow's scalars and arrays, and Polars' series.
    for method in ("as_py", "to_pylist", "to_list") if kind is None else ():
        if hasattr(value, method):
            return getattr(value, method)()
    raise TypeError(f"a value of type {type(value).__name__} has no form in JSON")


def as_id(value: Any) -> Any:
    """A UUID or an Arrow scalar as text or a number. Anything else is left as it is."""
    plain = value.as_py() if hasattr(value, "as_py") else value
    return str(plain) if isinstance(plain, uuid.UUID) else plain
