"""A CSR matrix on the GPU."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray
from hpr_core.devices.cuda import lists
from hpr_core.devices.cuda.module import PRODUCT, Kernels, names, quadratic_names
from hpr_core.devices.cuda.plan import plan
from hpr_core.devices.cuda.transfer import upload

MOST_NARROW_ENTRIES = 2_000_000_000  # Under 2^31 by enough for a thread to step past the last entry.


def offset_type(entries: int) -> type[np.integer]:
    """Return the type that counts the entries of a matrix. Column indices are always 32-bit."""
    return np.int32 if entries <= MOST_NARROW_ENTRIES else np.int64


def is_one_block(symmetric: sp.csr_array) -> bool:
    """Return whether all rows that are not empty have the same indices, in the same order."""
    used = int(np.count_nonzero(np.diff(symmetric.indptr)))
    return bool(symmetric.nnz == used**2 and symmetric.has_canonical_format)


class Walk(NamedTuple):
    """What a kernel needs to walk the rows for one shape of batch."""

    blocks: int
    arguments: tuple[Any, ...]  # MATRIX_PARAMETERS in products.cu.


class Matrix:
    """The `kernels` are those for the type of `starts`. Products with a `dense` matrix, which
    `is_one_block`, read the indices of only one row."""

    def __init__(
        self, kernels: Kernels, starts: DeviceArray, indices: DeviceArray, values: DeviceArray, dense: bool
    ) -> None:
        self.kernels, self.starts, self._indices, self._values = kernels, starts, indices, values
        self.dense = dense
        self._walks: dict[tuple[int, int], Walk] = {}

    @classmethod
    def of(cls, kernels: Kernels, csr: sp.csr_array, dense: bool = False) -> "Matrix":
        """Upload a matrix as it is."""
        kinds = ((csr.indptr, kernels.offset), (csr.indices, np.int32), (csr.data, float))
        starts, indices, values = (upload(kernels.cupy, np.asarray(*kind)) for kind in kinds)
        return cls(kernels, starts, indices, values, dense)

    def transposed(self, columns: int) -> "Matrix":
        """Return the transpose of this matrix, which has so many columns."""
        kernels, cupy, size = self.kernels, self.kernels.cupy, len(self._indices)
        keys, entries = lists.sorted_keys(kernels, self._indices, columns)
        starts = cupy.empty(columns + 1, kernels.offset)
        kernels.launch_threads("find_starts", len(starts), keys, size, columns, starts)
        del keys
        indices, values = cupy.empty(size, np.int32), cupy.empty(size)
        source = self.starts, len(self.starts) - 1, self._values
        kernels.launch_threads("gather_entries", size, *source, entries, size, indices, values)
        return Matrix(kernels, starts, indices, values, False)

    def walk(self, groups: int, lanes: int) -> Walk:
        """Return the arguments for a pass. The first call for a shape allocates, so it precedes a capture."""
        if (groups, lanes) not in self._walks:
            cupy = self.kernels.cupy
            self.kernels.load(names(lanes))
            if self.dense:
                self.kernels.load(quadratic_names(lanes))
            tasks, listed, sharing = plan(self.kernels, self.starts, lanes)
            csr = (self.starts, self._indices, self._values, np.int32(len(self.starts) - 1))
            scratch = (None, None)
            if sharing:
                scratch = (cupy.empty((groups, sharing, lanes)), cupy.zeros((groups, sharing), np.uint32))
            self._walks[groups, lanes] = Walk(len(tasks), (*csr, tasks, listed, np.int32(sharing), *scratch))
        return self._walks[groups, lanes]

    def multiply(self, how: int, vector: DeviceArray, out: DeviceArray) -> None:
        groups, columns, lanes = vector.shape
        blocks, matrix = self.walk(groups, lanes)
        vector = self.kernels.cupy.ascontiguousarray(vector)  # A kernel gets a bare pointer, without strides.
        name = f"multiply_dense<{lanes}>" if self.dense and how == PRODUCT else f"multiply<{lanes}, {how}>"
        self.kernels.launch(name, blocks, groups, *matrix, vector, np.int32(columns), out)

    def part(self, selection: DeviceArray, places: DeviceArray, lengths: DeviceArray) -> "Matrix":
        """Return a submatrix, as `Device.submatrix` says."""
        kernels, cupy = self.kernels, self.kernels.cupy
        starts = cupy.empty(len(selection) + 1, kernels.offset)
        row_places = cupy.empty(len(self.starts), np.int32)
        row_places.data.memset_async(0xFF, row_places.nbytes)  # All -1.
        kernels.launch_threads(
            "place_rows", len(starts), selection, np.int32(len(selection)), lengths, starts, row_places
        )
        entries = lists.total(kernels, starts)
        indices, values = cupy.empty(entries, np.int32), cupy.empty(entries)
        if entries:
            before = cupy.empty(len(self._indices) + 1, kernels.offset)
            kernels.launch_threads(
                "mark_kept", len(before), self._indices, len(self._indices), places, before
            )
            lists.accumulate(kernels, before)
            blocks, matrix = self.walk(1, 1)
            kernels.launch(
                "copy_kept", blocks, 1, *matrix, before, row_places, places, starts, indices, values
            )
        return Matrix(kernels, starts, indices, values, self.dense)
