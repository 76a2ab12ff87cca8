"""The array types that the core passes around, and small operations on them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
DeviceArray: TypeAlias = Any  # A NumPy array on the CPU, a CuPy array on a GPU.
SHORT = 1000  # On such a vector, the call is all the cost.


def dot(a: Floats, b: Floats) -> float:
    """The inner product, without BLAS: its threads would compete with ours and vary the last bit."""
    return float(np.add.reduce(a * b) if len(a) < SHORT else np.einsum("i,i", a, b))


def finite_part(values: Floats) -> Floats:
    """`values` with 0 in place of each infinity."""
    return np.where(np.isfinite(values), values, 0.0)


def lengths_of(starts: Indices) -> Indices:
    """Of the lines of a compressed matrix. `np.diff` takes several times as long on a small one."""
    return starts[1:] - starts[:-1]


def places_of(lines: Indices, size: int) -> Indices:
    """Where each of `size` lines stands in `lines`, or -1."""
    places = np.full(size + 1, -1, dtype=np.int32)
    places[lines] = np.arange(len(lines), dtype=np.int32)
    return places[:size]


def record(floats: str, integers: str, integer: str = "i4") -> np.dtype:
    """The type of a table with these fields, for kernels."""
    fields = [(name, "f8") for name in floats.split()] + [(name, integer) for name in integers.split()]
    return np.dtype(fields, align=True)
