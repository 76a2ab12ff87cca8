"""How matrices and vectors lie in memory, so that the kernels can take eight rows at a time.

Eight neighbouring rows form a *slice*. The rows of a short slice are interleaved and padded with zeros to
one length, and a SIMD instruction advances all eight. Each row of a long slice lies in one piece, and the
instruction runs along it. Numbers that float32 holds exactly are stored as float32.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from hpr_core.arrays import Flags, Floats, Floats3D, Int32s, Int64s, Out, UInt32s
from hpr_core.devices.cpu.memory import aligned
from hpr_core.devices.interface import CheckVectors, LaneData, Side
from hpr_core.runtime.kernels import inlined, kernel
from hpr_core.runtime.simd import WIDTH, load_one, load_one_narrow

SLICE_COST = 24  # What the vector work of one slice costs, in entries.

_NO_SLOTS = np.zeros(0, dtype=np.int32)


class Matrix(NamedTuple):
    starts: Int64s  # Of each slice, and the end of the last.
    long: Flags  # Whether each slice is long.
    begins: Int64s  # Of each row.
    lengths: Int32s  # Of each row, without padding.
    indices: UInt32s
    values: Floats
    narrow: bool  # Whether the bytes of `values` hold float32.
    streamed: bool = False  # Whether it is read past the cache, which then keeps the vector that it gathers.


class Data(NamedTuple):
    """Bounds, costs or weights."""

    values: Floats  # For a batch with slots: the shared values, then a table for each group.
    narrow: bool
    mask: int  # On every offset: all ones, or 0 if all values are the same and eight copies are stored.
    slots: Int32s  # Empty unless the lanes of a batch differ.
    table_size: int = 0


CpuSide: TypeAlias = Side[Matrix, Data, Out[Floats3D]]
CpuCheckVectors: TypeAlias = CheckVectors[Data, Out[Floats3D]]


def data(values: LaneData) -> Data:
    shared = values.shared.reshape(-1)
    if values.slots is not None and values.table is not None:
        joined = aligned(np.concatenate([shared, values.table.ravel()]))
        return Data(joined, False, -1, values.slots.reshape(-1), values.table[0].size)
    if len(shared) == 1:
        return Data(aligned(np.full(WIDTH, float(shared[0]))), False, 0, _NO_SLOTS)
    return Data(shared.view(np.float64), shared.dtype == np.float32, -1, _NO_SLOTS)


def cuts(matrix: Matrix, parts: int) -> Int64s:
    """Return the slices at which to divide the matrix into parts of equal work."""
    _find_cuts(matrix, found := np.empty(parts + 1, np.int64))
    return found


@kernel
def _find_cuts(matrix: Matrix, found: Out[Int64s]) -> None:
    slices = len(matrix.long)
    for part in range(len(found)):
        low, high = 0, slices
        wanted = (matrix.starts[slices] + SLICE_COST * slices) * part // (len(found) - 1)
        while low < high:
            middle = (low + high) // 2
            is_short = matrix.starts[middle] + SLICE_COST * middle < wanted
            low, high = (middle + 1, high) if is_short else (low, middle)
        found[part] = low


@inlined
def value_at(matrix: Matrix, place: int) -> float:
    return load_one_narrow(matrix.values, place) if matrix.narrow else load_one(matrix.values, place)
