"""A matrix and its transpose on a device."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray, Flags, Indices, places_of, take
from hpr_core.devices.interface import Device, Fold
from hpr_core.runtime.ranks import Ranks


@dataclass(frozen=True, eq=False)
class Operator:
    """A, with its lines in the device's order. `rows` and `columns` say where each came from; -1 is empty."""

    device: Device
    ranks: Ranks
    forward: Any
    backward: Any
    rows: Indices
    columns: Indices
    row_lengths: Indices
    col_lengths: Indices  # Over all ranks.

    @classmethod
    def of(
        cls, A: sp.csr_array, device: Device, ranks: Ranks, poll: Callable[[], object] = bool
    ) -> "Operator":
        transposed = A.T.tocsr()
        poll()
        row_lengths, col_lengths = np.diff(A.indptr), ranks.sum(np.diff(transposed.indptr).astype(np.int64))
        rows, columns = device.order(row_lengths), ranks.first(device.order(col_lengths))
        backward = device.matrix(transposed, columns, places_of(rows, A.shape[0]))
        del transposed
        poll()
        forward = device.matrix(A, rows, places_of(columns, A.shape[1]))
        lengths = take(row_lengths, rows, 0), take(col_lengths, columns, 0)
        return cls(device, ranks, forward, backward, rows, columns, *lengths)

    def restricted(self, keep_rows: Flags, keep_columns: Flags) -> "Operator":
        """The operator on some of these lines, whose `rows` and `columns` point into this one."""
        device, ranks = self.device, self.ranks
        row_lengths = self._count(self.forward, keep_columns, len(self.rows))
        own_lengths = self._count(self.backward, keep_rows, len(self.columns))
        col_lengths = ranks.sum(own_lengths.copy())
        kept_rows, kept_columns = np.flatnonzero(keep_rows), np.flatnonzero(keep_columns)
        rows = take(kept_rows, device.order(row_lengths[kept_rows]), -1)
        columns = ranks.first(take(kept_columns, device.order(col_lengths[kept_columns]), -1))
        row_lengths, own_lengths = take(row_lengths, rows, 0), take(own_lengths, columns, 0)
        forward = device.submatrix(self.forward, rows, places_of(columns, len(self.columns)), row_lengths)
        backward = device.submatrix(self.backward, columns, places_of(rows, len(self.rows)), own_lengths)
        return Operator(
            device, ranks, forward, backward, rows, columns, row_lengths, take(col_lengths, columns, 0)
        )

    def _count(self, matrix: Any, kept: Flags, lines: int) -> Indices:
        out = self.device.zeros((1, lines, 1))
        self.device.fold(matrix, Fold.PATTERN, self.device.put(kept.astype(float).reshape(1, -1, 1)), out)
        return self.device.get(out).ravel().astype(np.int64)

    def entries(self) -> int:
        """The size of a rank's share, measured like `Model.entries`; the same number on every rank."""
        rows = self.ranks.total(len(self.rows))[0]
        return int(self.col_lengths.sum() + 3 * rows) // self.ranks.size + 3 * len(self.columns)

    def times(self, x: DeviceArray, out: DeviceArray) -> None:
        self.device.product(self.forward, x, out)

    def transposed_times(self, y: DeviceArray, out: DeviceArray) -> None:
        self.device.product(self.backward, y, out)
        self._combine(out)

    def fold_rows(self, how: Fold, over_columns: DeviceArray) -> DeviceArray:
        out = self.over_rows()
        self.device.fold(self.forward, how, over_columns, out)
        return out

    def fold_columns(self, how: Fold, over_rows: DeviceArray) -> DeviceArray:
        out = self.over_columns()
        self.device.fold(self.backward, how, over_rows, out)
        self._combine(out, largest=how is Fold.ABS_MAX)
        return out

    def _combine(self, array: DeviceArray, *, largest: bool = False) -> None:
        """Replace a device array by its sum, or its maximum, over the ranks."""
        if self.ranks.size > 1:
            combined = (self.ranks.max if largest else self.ranks.sum)(self.device.get(array))
            if combined is not array:
                array[...] = self.device.put(combined)

    def over_rows(self) -> DeviceArray:
        """A zero for each row, in one lane."""
        return self.device.zeros((1, len(self.rows), 1))

    def over_columns(self) -> DeviceArray:
        return self.device.zeros((1, len(self.columns), 1))
