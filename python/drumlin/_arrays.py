"""Turns whatever NumPy can read into what the native module takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def _as_floats(values: Any) -> NDArray[np.float32]:
    array = np.asarray(values)
    if array.dtype == object and array.ndim > 0:  # such as a pandas column of arrays
        array = np.array(array.tolist())
    if array.dtype.kind == "U" and array.ndim == 0:
        raise TypeError("a vector must hold real numbers: embed the text, or use search_text")
    if array.dtype.kind not in "biuf" and array.dtype.name != "bfloat16":
        raise TypeError(f"vectors must hold real numbers, not {array.dtype.name}")
    with np.errstate(over="ignore"):  # the store refuses the infinity, and names its row
        return np.require(array, np.float32, ["C_CONTIGUOUS", "ALIGNED"])


def _wrong_length(length: int, dim: int) -> str:
    return f"the vector has {length} values, but the store's dimension is {dim}"


def as_matrix(vectors: Any, dim: int) -> NDArray[np.float32]:
    """A row for each vector. Contiguous float32 is not copied."""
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


def as_csr(matrix: Any) -> tuple[list[int], NDArray[np.uint64], NDArray[np.float32]]:
    """Where each row of a SciPy matrix starts, and the indices and weights of all."""
    rows = (matrix.reshape(1, -1) if matrix.ndim == 1 else matrix).tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows.indptr.tolist(), rows.indices.astype(np.uint64), _as_floats(rows.data)
