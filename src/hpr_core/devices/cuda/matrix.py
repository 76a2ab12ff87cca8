"""A CSR matrix on the GPU."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray, Indices, places_of, take
from hpr_core.devices.cuda.module import Kernels
from hpr_core.devices.cuda.plan import plan

MOST_NARROW_ENTRIES = 2_000_000_000  # Under 2^31 by enough for a thread to step past the last entry.


def offset_type(entries: int) -> type[np.integer]:
    """What counts the entries of a matrix. Column indices are always 32-bit, like all line numbers."""
    return np.int32 if entries <= MOST_NARROW_ENTRIES else np.int64


class Walk(NamedTuple):
    """What a kernel needs to walk the rows for one shape of batch."""

    blocks: int
    arguments: tuple[Any, ...]  # MATRIX_PARAMETERS in products.cu.


class Matrix:
    """The `kernels` are those for its type of `offset`."""

    def __init__(
        self,
        cupy: ModuleType,
        kernels: Kernels,
        offset: type[np.integer],
        lengths: Indices,
        indices: DeviceArray,
        values: DeviceArray,
    ) -> None:
        self._cupy, self.kernels, self._offset = cupy, kernels, offset
        self._lengths, self._indices, self._values = lengths, indices, values
        self._starts = cupy.asarray(np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]).astype(offset))
        self._walks: dict[tuple[int, int], Walk] = {}

    @classmethod
    def of(
        cls, cupy: ModuleType, kernels: Kernels, csr: sp.csr_array, lines: Indices, places: Indices
    ) -> "Matrix":
        ordered = csr[lines[lines >= 0]]
        indices = cupy.asarray(places.astype(np.int32)[ordered.indices])
        values = cupy.asarray(np.ascontiguousarray(ordered.data, dtype=np.float64))
        return cls(cupy, kernels, offset_type(csr.nnz), take(np.diff(csr.indptr), lines, 0), indices, values)

    def walk(self, groups: int, lanes: int) -> Walk:
        """The first call for a shape allocates, so it must come before any capture."""
        if (groups, lanes) not in self._walks:
            cupy = self._cupy
            tasks, listed, sharing = plan(self._lengths, lanes)
            csr = (self._starts, self._indices, self._values, np.int32(len(self._lengths)))
            scratch = (cupy.zeros((groups, sharing, lanes)), cupy.zeros((groups, sharing), dtype=np.uint32))
            arguments = (*csr, cupy.asarray(tasks), cupy.asarray(listed), np.int32(sharing), *scratch)
            self._walks[groups, lanes] = Walk(len(tasks), arguments)
        return self._walks[groups, lanes]

    def multiply(self, how: int, vector: DeviceArray, out: DeviceArray) -> None:
        groups, columns, lanes = vector.shape
        blocks, matrix = self.walk(groups, lanes)
        vector = self._cupy.ascontiguousarray(vector)  # A kernel gets a bare pointer, without the strides.
        self.kernels.launch(
            f"multiply<{lanes}, {how}>", blocks, groups, *matrix, vector, np.int32(columns), out
        )

    def part(self, lines: Indices, places: Indices, lengths: Indices) -> "Matrix":
        """See `Device.submatrix`. The entries never leave the GPU."""
        cupy, entries = self._cupy, int(lengths.sum(dtype=np.int64))
        indices, values = cupy.zeros(entries, dtype=np.int32), cupy.zeros(entries)
        part = Matrix(cupy, self.kernels, self._offset, lengths, indices, values)
        if entries:
            col_places = cupy.asarray(places.astype(np.int32))
            row_places = cupy.asarray(places_of(lines, len(self._lengths)))
            # `lengths` comes from Fold.PATTERN, which passes over stored zeros.
            kept = cupy.take(col_places >= 0, self._indices) & (self._values != 0.0)
            ranks = cupy.cumsum(kept, dtype=self._offset)
            blocks, matrix = self.walk(1, 1)
            arguments = (*matrix, ranks, row_places, col_places, part._starts, indices, values)
            self.kernels.launch("copy_kept", blocks, 1, *arguments)
        return part
