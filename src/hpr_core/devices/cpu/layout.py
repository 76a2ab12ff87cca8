"""How matrices and vectors lie in memory, so that the kernels can take eight lines at a time.

Eight neighbouring rows form a *slice*. The rows of a short slice are interleaved and padded with zeros to
one length, and a SIMD instruction advances all eight. Each row of a long slice lies in one piece, and the
instruction runs along it. Numbers that float32 holds exactly are stored as float32.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices, take
from hpr_core.devices.lane_data import LaneData
from hpr_core.runtime.compiling import inlined, kernel
from hpr_core.runtime.simd import WIDTH, load_one, load_one_narrow

SORT_WINDOW = 4096  # Lines are sorted by length only among their neighbours, which keeps their locality.
LONG_ROW = 96
LONG_SLICE_COST = 96  # What adding up eight long rows costs, in entries.
SLICE_COST = 24  # What the vector work of one slice costs, in entries.
CACHE_LINE = 64

_NO_SLOTS = np.zeros(0, dtype=np.int32)


class Matrix(NamedTuple):
    starts: Indices  # Of each slice, and the end of the last.
    long: np.ndarray  # Whether each slice is long.
    begins: Indices  # Of each row.
    lengths: Indices  # Of each row, without padding.
    indices: Indices
    values: Floats
    narrow: bool  # Whether the bytes of `values` hold float32.


class Data(NamedTuple):
    """Bounds, costs or weights."""

    values: Floats  # For a batch with slots: the shared values, then a table for each group.
    narrow: bool
    mask: int  # On every offset: all ones, or 0 if all lines have the same value and eight copies are stored.
    slots: Indices  # Empty unless the lanes of a batch differ.
    table_size: int = 0


def zeros(shape: Sequence[int], dtype: type = np.float64) -> np.ndarray:
    """An array that starts on a cache line, so that no load of eight straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, dtype=np.uint8)
    skip = -raw.__array_interface__["data"][0] % CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def aligned(array: np.ndarray) -> np.ndarray:
    copy = zeros(array.shape, array.dtype.type)
    copy[...] = array
    return copy


def order(lengths: Indices) -> Indices:
    """Longest first within each window, then empty lines up to a whole slice."""
    lines = np.full((len(lengths) // WIDTH + 1) * WIDTH, -1, dtype=np.int32)
    keys = -np.minimum(lengths, 2**15 - 1).astype(np.int16)  # NumPy sorts 16-bit keys in linear time.
    for first in range(0, len(keys), SORT_WINDOW):
        window = np.argsort(keys[first : first + SORT_WINDOW], kind="stable")
        lines[first : first + len(window)] = first + window
    return lines


def _narrowed(values: Floats) -> Floats | None:
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    return aligned(narrow).view(np.float64) if np.array_equal(narrow, values) else None


def data(values: LaneData, lanes: int) -> Data:
    shared = values.shared
    if lanes > 1 and values.slots is not None and values.table is not None:
        by_group = values.table.reshape(len(values.table), -1, WIDTH).transpose(1, 0, 2)
        return Data(
            aligned(np.concatenate([shared, by_group.ravel()])),
            False,
            -1,
            aligned(values.slots),
            by_group[0].size,
        )
    if (shared == shared[0]).all():
        return Data(aligned(shared[:WIDTH]), False, 0, _NO_SLOTS)
    narrow = _narrowed(shared) if lanes == 1 else None
    return Data(aligned(shared) if narrow is None else narrow, narrow is not None, -1, _NO_SLOTS)


def from_csr(csr: sp.csr_array, lines: Indices, places: Indices) -> Matrix:
    starts = csr.indptr.astype(np.int64)
    lengths = np.diff(starts).astype(np.int32)
    long = np.ones(len(lengths) // WIDTH + 1, dtype=bool)  # A CSR row lies in one piece, like a long one.
    indices = np.require(csr.indices, np.int32, ["C", "W"]).view(np.uint32)
    source = Matrix(
        starts, long, starts, lengths, indices, np.require(csr.data, np.float64, ["C", "W"]), False
    )
    return submatrix(source, lines, places, take(lengths, lines, 0))


def submatrix(source: Matrix, lines: Indices, places: Indices, lengths: Indices) -> Matrix:
    slices = len(lines) // WIDTH
    lengths = lengths.astype(np.int32)
    starts, long, begins = (
        np.zeros(slices + 1, np.int64),
        np.zeros(slices, bool),
        np.zeros(len(lines), np.int64),
    )
    _plan(lengths, starts, long, begins)
    size = [int(starts[-1])]
    matrix = Matrix(starts, long, begins, lengths, zeros(size, np.uint32), zeros(size), False)
    _fill(matrix, source, lines.astype(np.int32), places.astype(np.int32))
    narrow = _narrowed(matrix.values)
    return matrix if narrow is None else matrix._replace(values=narrow, narrow=True)


def cuts(matrix: Matrix, parts: int) -> Indices:
    """The slices at which to divide the matrix into parts of equal work."""
    if parts == 1:
        return np.array([0, len(matrix.long)])
    work = matrix.starts + SLICE_COST * np.arange(len(matrix.starts))
    return np.searchsorted(work, np.arange(parts + 1) * work[-1] // parts)


@inlined
def value_at(matrix: Matrix, place: int) -> float:
    return load_one_narrow(matrix.values, place) if matrix.narrow else load_one(matrix.values, place)


@kernel
def _plan(lengths: Indices, starts: Indices, long: np.ndarray, begins: Indices) -> None:
    for s in range(len(long)):
        longest = end = 0
        for row in range(WIDTH * s, WIDTH * (s + 1)):
            begins[row] = starts[s] + end
            end += (lengths[row] + WIDTH - 1) // WIDTH * WIDTH
            longest = lengths[row] if lengths[row] > longest else longest
        long[s] = longest >= LONG_ROW or end + LONG_SLICE_COST < WIDTH * longest
        if not long[s]:
            end = WIDTH * longest
            for k in range(WIDTH):
                begins[WIDTH * s + k] = starts[s] + k
        starts[s + 1] = starts[s] + end


@kernel
def _fill(matrix: Matrix, source: Matrix, lines: Indices, places: Indices) -> None:
    for row in range(len(lines)):
        line, left = lines[row], matrix.lengths[row]
        if left == 0:
            continue
        read, read_stride = source.begins[line], 1 if source.long[line // WIDTH] else WIDTH
        write, write_stride = matrix.begins[row], 1 if matrix.long[row // WIDTH] else WIDTH
        while left:
            place = places[source.indices[read]]
            matrix.indices[write] = (
                place  # Written even if dropped, to spare a branch: the next overwrites it.
            )
            matrix.values[write] = value_at(source, read)
            write += write_stride * (place >= 0)
            left -= place >= 0
            read += read_stride
