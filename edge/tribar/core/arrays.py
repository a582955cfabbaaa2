"""Arrays of 64-bit floats: numpy, or ulab under MicroPython.

The core keeps to what both have: two dimensions, broadcasting, slices and `dot`. A mask is an array
of ones and zeros, so that it multiplies. A stack of small matrices is an array with one flattened
matrix in each row. What ulab lacks, or numpy does slowly, has two bodies here.

A call costs as much as some hundred elements, so the code counts calls and not elements.
"""

from tribar.core.compat import TYPE_CHECKING

__all__ = ["Array", "np"]

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from numpy.typing import NDArray

    Array: TypeAlias = "NDArray[Any]"
else:
    Array = object

try:
    import numpy as np

    FLOAT = float
    IS_ULAB = False
except ImportError:
    from ulab import numpy as np  # type: ignore[import-not-found, no-redef]

    FLOAT = np.float  # type: ignore[attr-defined, misc]
    IS_ULAB = True


def floats(values: "Sequence[Any] | Array") -> Array:
    """From numbers, rows of them, or a comparison's Booleans."""
    return np.array(values, dtype=FLOAT)


def column(values: "Sequence[float] | Array") -> Array:
    """One value for each row of a table."""
    return floats(values).reshape((len(values), 1))


def indices(values: "Sequence[int] | Array") -> Array:
    return np.array(values, dtype=np.uint16 if IS_ULAB else np.intp)


_ROW_OF_NINE, _COLUMN_OF_NINE = indices([0, 0, 0, 1, 1, 1, 2, 2, 2]), indices([0, 1, 2] * 3)


def take(array: Array, places: Array, axis: int = 0) -> Array:
    return np.take(array, places, axis=axis) if IS_ULAB else array.take(places, axis)


def dot(a: Array, b: Array) -> Array:
    return np.dot(a, b) if IS_ULAB else a.dot(b)  # type: ignore[no-any-return]


def total(mask: Array) -> int:
    """How many elements of a mask or a comparison are set."""
    return int(np.sum(mask) if IS_ULAB else np.count_nonzero(mask))


def row_sums(table: Array) -> Array:
    return dot(table, np.ones(table.shape[1])) if IS_ULAB else np.add.reduce(table, 1)


def nearest_whole(array: Array) -> Array:
    return np.around(array) if IS_ULAB else np.rint(array)


def arcsine(array: Array) -> Array:
    return np.asin(array) if IS_ULAB else np.arcsin(array)


def within(table: Array, limits: Array) -> Array:
    """With zeros for the values that are beyond their row's limit, or are no numbers."""
    if not IS_ULAB:
        return np.where(abs(table) < limits, table, 0.0)
    flat = table.flatten()
    flat[~(abs(table) < limits).flatten()] = 0.0
    return flat.reshape(table.shape)


def true_places(comparison: Array) -> Array:
    return np.nonzero(comparison)[0]


def outer_each(vectors: Array) -> Array:
    """For each row of three, its products with itself."""
    return take(vectors, _ROW_OF_NINE, 1) * take(vectors, _COLUMN_OF_NINE, 1)


def invert_each(stack: Array, size: int) -> Array:
    if IS_ULAB:
        return floats([np.linalg.inv(row.copy().reshape((size, size))).flatten() for row in stack])
    return np.linalg.inv(stack.reshape((-1, size, size))).reshape(stack.shape)


def solve_each(stack: Array, vectors: Array) -> Array:
    """For each row, the x with matrix * x = vector."""
    size = vectors.shape[1]
    if IS_ULAB:
        return times_each(invert_each(stack, size), vectors)
    return np.linalg.solve(stack.reshape((-1, size, size)), vectors[:, :, None])[:, :, 0]


def times_each(stack: Array, vectors: Array) -> Array:
    """For each row, matrix * vector."""
    size = vectors.shape[1]
    if IS_ULAB:
        return floats([dot(a.copy().reshape((size, size)), b) for a, b in zip(stack, vectors)])
    return np.matmul(stack.reshape((-1, size, size)), vectors[:, :, None])[:, :, 0]  # type: ignore[no-any-return]
