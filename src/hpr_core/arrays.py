"""The array types that the core passes around, and small operations on them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
DeviceArray: TypeAlias = Any  # A NumPy array on the CPU, a CuPy array on a GPU.


def dot(a: Floats, b: Floats) -> float:
    """The inner product, without BLAS: its threads would compete with ours and vary the last bit."""
    return float(np.einsum("i,i", a, b))


def finite_part(values: Floats) -> Floats:
    """`values` with 0 in place of each infinity."""
    return np.where(np.isfinite(values), values, 0.0)


def take(values: np.ndarray, lines: Indices, empty: float) -> np.ndarray:
    """`values[lines]`, where line -1 has the value `empty`."""
    taken = values[lines] if len(values) else np.empty(len(lines), values.dtype)
    taken[lines < 0] = empty
    return taken


def places_of(lines: Indices, size: int) -> Indices:
    """Where each of `size` lines stands in `lines`, or -1."""
    places = np.full(size + 1, -1, dtype=np.int32)
    places[lines] = np.arange(len(lines), dtype=np.int32)
    return places[:size]


def in_own_order(values: np.ndarray, lines: Indices, size: int) -> np.ndarray:
    """Undo `take`, where `lines` names each of `size` lines once."""
    vector = np.empty(size + 1, values.dtype)
    vector[lines] = values
    return vector[:size]


def record(floats: str, integers: str, integer: str = "i4") -> np.dtype:
    """The type of a table with these fields, for kernels."""
    fields = [(name, "f8") for name in floats.split()] + [(name, integer) for name in integers.split()]
    return np.dtype(fields, align=True)
