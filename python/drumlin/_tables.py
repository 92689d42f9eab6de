"""Turns a frame into the Arrow stream that the native module takes."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from drumlin._native import json_cells

# What Arrow holds each type of float as.
_FLOATS = {"bfloat16": np.float32, "float32": np.float32, "float64": np.float64}


def as_stream(table: Any) -> Any:
    """A capsule of Arrow's C stream interface."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if polars is not None and isinstance(table, polars.DataFrame):
        table = table.with_columns(_portable(column, polars) for column in table)
    if pandas is not None and isinstance(table, pandas.DataFrame):
        table = _from_pandas(table, pandas)
    if not hasattr(table, "__arrow_c_stream__"):
        raise TypeError(
            "table must be a pandas or Polars frame, or have Arrow's stream interface, "
            f"not {type(table).__name__}"
        )
    return table.__arrow_c_stream__()


def _portable(column: Any, polars: Any) -> Any:
    """A Polars column in types that it exports as Arrow's specification says."""
    if column.dtype == polars.Object:
        texts = polars.Series(column.name, json_cells(column, column.name), polars.String)
        return texts.ext.to(polars.Extension("arrow.json", polars.String))
    portable = _portable_type(column.dtype, polars)
    return column if portable == column.dtype else column.cast(portable)


def _portable_type(kind: Any, polars: Any) -> Any:
    if isinstance(kind, polars.List):
        return polars.List(_portable_type(kind.inner, polars))
    if isinstance(kind, polars.Array):
        return polars.Array(_portable_type(kind.inner, polars), kind.size)
    if isinstance(kind, polars.Struct):
        return polars.Struct({it.name: _portable_type(it.dtype, polars) for it in kind.fields})
    # It gives a column of nulls a buffer, and Arrow has no integers of 128 bits.
    return {"Null": polars.Boolean, "Int128": polars.Decimal(38, 0)}.get(str(kind), kind)


def _columns(frame: Any, pandas: Any) -> Iterator[tuple[str, Any]]:
    """The columns and the index, under the names that a Parquet file would have for them."""
    yield from ((str(name), column) for name, column in frame.items())
    index = frame.index
    only_counts = isinstance(index, pandas.RangeIndex)
    for level, name in enumerate(index.names):
        if name is not None and name not in frame.columns:
            yield str(name), index.get_level_values(level)
        elif not only_counts:
            yield f"__index_level_{level}__", index.get_level_values(level)


def _as_lists(column: Any, pa: Any) -> Any:
    """A column of like NumPy vectors, which pyarrow would copy more slowly. Otherwise None."""
    cells = column.to_numpy() if column.dtype == object else ()
    if set(map(type, cells)) != {np.ndarray}:
        return None
    [(kind, shape), *others] = {(cell.dtype, cell.shape) for cell in cells}
    if others or kind.name not in _FLOATS or len(shape) != 1 or shape == (0,):
        return None
    values = np.concatenate(cells).astype(_FLOATS[kind.name], copy=False)
    return pa.FixedSizeListArray.from_arrays(values, shape[0])


def _has_one_type(column: Any, pandas: Any) -> bool:
    """Whether pyarrow keeps the values. Of other objects it refuses some, and changes others."""
    if column.dtype != object or pandas.api.types.infer_dtype(column) == "string":
        return True
    return all(map(_holds_floats, column))


def _holds_floats(cell: Any) -> bool:
    if isinstance(cell, np.ndarray):
        return cell.ndim == 1 and cell.dtype.kind == "f"
    return isinstance(cell, list) and len(cell) > 0 and isinstance(cell[0], float)


def _from_pandas(frame: Any, pandas: Any) -> Any:
    try:
        import pyarrow as pa
    except ImportError as error:
        raise ImportError("upsert_table needs pyarrow to read a pandas frame") from error

    fields, arrays = [], []
    for name, column in _columns(frame, pandas):
        array, about = _as_lists(column, pa), None
        if array is None and _has_one_type(column, pandas):
            try:
                array = pa.array(column, from_pandas=True)
            except (pa.ArrowException, TypeError, ValueError, OverflowError):
                pass  # The slow way takes the column, or names the row that is at fault.
        if array is None:
            array = pa.array(json_cells(column, name), pa.large_string())
            about = {"ARROW:extension:name": "arrow.json"}
        fields.append(pa.field(name, array.type, metadata=about))
        arrays.append(array)
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))
