"""Turns whatever NumPy can read into what the native module takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def as_array(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ndarray):
        return np.asarray(values)
    # NumPy cannot read a PyTorch tensor of this type.
    if str(getattr(values, "dtype", "")) == "torch.bfloat16":
        values = values.float()
    if hasattr(values, "__dlpack__") and not hasattr(values, "__array__"):
        return np.from_dlpack(values)
    if isinstance(values, list | tuple) and values and hasattr(values[0], "__dlpack__"):
        values = [as_array(row) for row in values]
    return np.asarray(values)


def _as_floats(values: Any) -> NDArray[np.float32]:
    array = as_array(values)
    if array.dtype == object and array.ndim > 0:  # such as a pandas column of arrays
        array = as_array(array.tolist())
    if array.dtype.kind == "U" and array.ndim == 0:
        raise TypeError("a vector must hold real numbers: embed the text, or use search_text")
    if array.dtype.kind not in "biuf" and array.dtype.name != "bfloat16":
        raise TypeError(f"vectors must hold real numbers, not {array.dtype.name}")
    with np.errstate(over="ignore"):  # the store refuses the infinity, and names its row
        return np.require(array, np.float32, ["C_CONTIGUOUS", "ALIGNED"])


def _wrong_length(length: int, dim: int) -> str:
    return f"the vector has {length} values, but the store's dimension is {dim}"


def _has_gaps(rows: Any) -> bool:
    is_of_objects = getattr(rows, "dtype", None) == np.dtype(object) and rows.ndim == 1
    return (is_of_objects or isinstance(rows, list | tuple)) and any(row is None for row in rows)


def as_matrix(vectors: Any, dim: int) -> NDArray[np.float32] | None:
    """A row for each vector, or None if some row is None. Contiguous float32 is not copied."""
    if hasattr(vectors, "__array__") or hasattr(vectors, "__dlpack__"):
        vectors = as_array(vectors)
    if _has_gaps(vectors):
        return None
    try:
        matrix = _as_floats(vectors)
    except ValueError:
        for row, vector in enumerate(vectors):
            if np.size(vector) != dim:
                raise ValueError(f"row {row}: {_wrong_length(np.size(vector), dim)}") from None
        matrix = _as_floats([as_vector(vector, dim) for vector in vectors])
    if matrix.shape[1:] == (1, dim):  # a model's outputs for one text at a time
        matrix = matrix[:, 0]
    if matrix.shape[:1] == (0,):
        return matrix.reshape(0, dim)
    if matrix.ndim != 2:
        raise ValueError(f"vectors must have the shape (rows, {dim}), not {matrix.shape}")
    if matrix.shape[1] != dim:
        raise ValueError(f"row 0: {_wrong_length(matrix.shape[1], dim)}")
    return matrix


def as_vector(vector: Any, dim: int) -> NDArray[np.float32]:
    """One vector, which may come as a matrix of one row, as models return it."""
    array = _as_floats(vector)
    if array.ndim != 1 and array.shape != (1, dim):
        raise ValueError(f"the query must have the shape ({dim},), not {array.shape}")
    return array.reshape(-1)


def _as_bits(values: Any) -> NDArray[Any]:
    """What is not whole numbers becomes floats, which the store refuses by field and row."""
    array = np.frombuffer(values, np.uint8) if isinstance(values, bytes) else as_array(values)
    if array.dtype.kind not in "iu":
        return _as_floats(array)
    if array.dtype != np.uint8 and array.size > 0 and not 0 <= array.min() <= array.max() <= 255:
        raise ValueError("a binary vector must be bytes from 0 to 255, as numpy.packbits gives")
    return np.require(array, np.uint8, "C")


def as_value(value: Any, is_binary: bool, is_multi: bool) -> Any:
    """A binary vector or a matrix. A ragged matrix is a list, for the store to refuse."""
    convert = _as_bits if is_binary else _as_floats
    if isinstance(value, list | tuple) and len({np.shape(row) for row in value}) > 1:
        return [convert(row).reshape(-1) for row in value]
    array = convert(value)
    if array.ndim == 2 + is_multi and len(array) == 1:  # a model's output for one input
        array = array[0]
    if array.ndim not in (1, 2):
        shape = "(vectors, values)" if is_multi else "(bytes,)"
        raise ValueError(f"it must have the shape {shape}, not {array.shape}")
    return [] if is_multi and len(array) == 0 else array


def as_csr(matrix: Any) -> tuple[list[int], NDArray[np.uint64], NDArray[np.float32]]:
    """Where each row of a SciPy matrix starts, and the indices and weights of all."""
    rows = (matrix.reshape(1, -1) if matrix.ndim == 1 else matrix).tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows.indptr.tolist(), rows.indices.astype(np.uint64), _as_floats(rows.data)
