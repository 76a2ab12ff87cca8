"""The array types that the core passes around, and small operations on them."""

import zlib
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray


class Array(NamedTuple):
    """What an annotation tells the kernels' compiler. Outside a kernel, the number of axes is not binding."""

    dtype: np.dtype
    axes: int = 1
    written: bool = False


T = TypeVar("T")
WRITTEN = "written"
Out: TypeAlias = Annotated[T, WRITTEN]  # A kernel may write to this array, or to all in this tuple.

_F8, _I4, _I8, _U4 = map(np.dtype, ("f8", "i4", "i8", "u4"))
_Integers: TypeAlias = NDArray[np.integer[Any]]
Floats: TypeAlias = Annotated[NDArray[np.float64], Array(_F8)]
Floats2D: TypeAlias = Annotated[NDArray[np.float64], Array(_F8, 2)]
Floats3D: TypeAlias = Annotated[NDArray[np.float64], Array(_F8, 3)]
Float32s: TypeAlias = Annotated[NDArray[np.float32], Array(np.dtype("f4"))]
Flags: TypeAlias = Annotated[NDArray[np.bool_], Array(np.dtype(bool))]
Indices: TypeAlias = Annotated[_Integers, Array(_I4), Array(_I8)]  # Either width, as in SciPy's matrices.
Int32s: TypeAlias = Annotated[_Integers, Array(_I4)]
Int32s2D: TypeAlias = Annotated[_Integers, Array(_I4, 2)]
Int64s: TypeAlias = Annotated[_Integers, Array(_I8)]
Int64s2D: TypeAlias = Annotated[_Integers, Array(_I8, 2)]
Bytes: TypeAlias = Annotated[_Integers, Array(np.dtype("u1"))]
UInt32s: TypeAlias = Annotated[_Integers, Array(_U4)]
DeviceArray: TypeAlias = Any  # A NumPy array on the CPU, a CuPy array on a GPU.
Poll: TypeAlias = Callable[[], object]  # Called between pieces of work. It may raise to stop them.
SHORT = 1000  # On such a vector, the call is all the cost.


def dot(a: Floats, b: Floats) -> float:
    """Return the inner product, without BLAS: its threads would compete with ours and vary the last bit."""
    return float(np.add.reduce(a * b) if len(a) < SHORT else np.einsum("i,i", a, b))


def of_length(vector: Floats, length: int) -> Floats:
    """Return `vector`, if it has this length. Kernels do not check their indices, so their callers do."""
    if len(vector) != length:
        raise ValueError(f"a vector has {len(vector)} entries where the problem needs {length}")
    return vector


def finite_part(values: Floats) -> Floats:
    """Return `values` with 0 in place of each infinity."""
    return np.where(np.isfinite(values), values, 0.0)


def lengths_of(starts: Indices) -> Indices:
    """Return the row lengths of a compressed matrix. `np.diff` takes several times as long on a small one."""
    return starts[1:] - starts[:-1]


def places_of(selection: Indices, size: int) -> Indices:
    """Return where each of `size` indices stands in `selection`, or -1."""
    places = np.full(size + 1, -1, dtype=np.int32)
    places[selection] = np.arange(len(selection), dtype=np.int32)
    return places[:size]


def record(floats: str, integers: str, integer: str = "i4") -> np.dtype:
    """Return the type of a table with these fields, for kernels."""
    fields = [(name, "f8") for name in floats.split()] + [(name, integer) for name in integers.split()]
    return np.dtype(fields, align=True)


def records(dtype: np.dtype) -> Array:
    """Return the annotation of a table that a kernel may write to: `Annotated[Any, records(dtype)]`."""
    return Array(dtype, written=True)


def checksum(start: int, *arrays: np.ndarray) -> int:
    for array in arrays:
        start = zlib.crc32(np.ascontiguousarray(array), start)  # type: ignore[arg-type]
    return start
