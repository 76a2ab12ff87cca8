"""A matrix and its transpose on a device."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import DeviceArray
from hpr_core.cones.table import Cones
from hpr_core.costs import cost_model
from hpr_core.devices.interface import Device, Fold, OverCones
from hpr_core.devices.vectors import assign, mapped, places_of, taken
from hpr_core.runtime.ranks import Ranks


@dataclass(frozen=True, eq=False)
class Operator:
    """A, in the device's order. `rows` and `columns` say where each came from, with -1 for padding."""

    device: Device
    ranks: Ranks
    forward: Any
    backward: Any
    rows: DeviceArray
    columns: DeviceArray
    entries: int  # The size of a rank's share, measured like `Model.entries`; the same on every rank.
    cones: Any = None  # From `Device.cones`, if any of its rows are theirs.
    cone_row: float = 0.0  # What each such row adds to `entries`.

    @classmethod
    def of(
        cls, A: sp.csr_array, device: Device, ranks: Ranks, poll: Callable[[], object] = bool
    ) -> "Operator":
        by_rows, by_columns = device.load(A)
        poll()
        rows, columns = _order(device, by_rows.lengths), by_columns.lengths
        if ranks.size > 1:  # All need the same order of columns, and each has its own lengths.
            columns = device.put(ranks.sum(device.get(columns).copy()))
            columns = device.put(ranks.first(device.get(_order(device, columns))))
        else:
            columns = _order(device, columns)
        backward = device.matrix(by_columns, columns, places_of(device, rows, A.shape[0]))
        del by_columns
        poll()
        forward = device.matrix(by_rows, rows, places_of(device, columns, A.shape[1]))
        return cls(device, ranks, forward, backward, rows, columns, _entries(A.nnz, rows, columns, ranks))

    def with_cones(self, cones: Cones, rows: int) -> "Operator":
        """Return this operator, for a matrix of so many rows whose last ones are these cones'."""
        places = self.device.put(np.arange(rows - cones.rows, rows, dtype=np.int32))
        cost = cost_model.cone_row(cones, self.device.is_host)
        return self._with_moved(self.device.cones(cones._replace(places=places)), cost, rows)

    def _with_moved(self, cones: Any, cost: float, rows: int) -> "Operator":
        """Take on cones whose places are among the rows from which this operator's were selected."""
        places = taken(self.device, places_of(self.device, self.rows, rows).reshape(1, -1, 1), cones.places)
        (present,) = self.device.each(lambda place: (place >= 0,), places)
        entries = self.entries + int(cost * present)
        return replace(
            self,
            cones=cones._replace(places=places.reshape(-1)) if present else None,
            cone_row=cost,
            entries=entries,
        )

    def restricted(
        self, in_rows: DeviceArray, in_columns: DeviceArray, spare: DeviceArray | None = None
    ) -> "Operator":
        """Return the operator on the rows and columns marked 1, whose own lists point into this one.

        The rows marked in `spare` are left out too if they have no entry left. A cone is in or out whole.
        """
        device, ranks = self.device, self.ranks
        row_lengths, col_lengths = self.fold_rows(Fold.PATTERN, in_columns), device.empty(in_columns.shape)
        if spare is not None:
            in_rows = mapped(
                device, lambda row, spare, length: row * (length >= spare), in_rows, spare, row_lengths
            )
        device.fold(self.backward, Fold.PATTERN, in_rows, col_lengths)
        rows = device.select(in_rows, row_lengths)
        # All ranks need the same order of columns, and each has its own lengths.
        columns = device.select(in_columns, col_lengths if ranks.size == 1 else None)
        forward = device.submatrix(
            self.forward, rows, places_of(device, columns, len(self.columns)), row_lengths
        )
        backward = device.submatrix(
            self.backward, columns, places_of(device, rows, len(self.rows)), col_lengths
        )
        (nonzeros,) = device.each(lambda lengths, member: (lengths * member,), row_lengths, in_rows)
        entries = _entries(nonzeros, rows, columns, ranks)
        part = Operator(device, ranks, forward, backward, rows, columns, entries)
        return part._with_moved(self.cones, self.cone_row, len(self.rows)) if self.cones else part

    def times(self, x: DeviceArray, out: DeviceArray) -> None:
        self.device.product(self.forward, x, out)

    def transposed_times(self, y: DeviceArray, out: DeviceArray) -> None:
        self.device.product(self.backward, y, out)
        self._combine(out)

    def fold_rows(self, how: Fold, over_columns: DeviceArray) -> DeviceArray:
        out = self.device.empty((1, len(self.rows), 1))
        self.device.fold(self.forward, how, over_columns, out)
        return out

    def fold_columns(self, how: Fold, over_rows: DeviceArray) -> DeviceArray:
        out = self.device.empty((1, len(self.columns), 1))
        self.device.fold(self.backward, how, over_rows, out)
        self._combine(out, largest=how is Fold.ABS_MAX)
        return out

    def shared(self, by_row: DeviceArray) -> DeviceArray:
        """Give each cone's rows the largest of their values, in place. They must all have one step size."""
        if self.cones:
            self.device.over_cones(self.cones, OverCones.MAXIMUM, by_row)
        return by_row

    def _combine(self, array: DeviceArray, *, largest: bool = False) -> None:
        """Replace a device array by its sum, or its maximum, over the ranks."""
        if self.ranks.size > 1:
            combined = (self.ranks.max if largest else self.ranks.sum)(self.device.get(array))
            if combined is not array:
                array[...] = self.device.put(combined)

    def agree_on(self, array: DeviceArray) -> None:
        """Replace a device array by the first rank's."""
        if self.ranks.size > 1:
            array[...] = self.device.put(self.ranks.first(self.device.get(array)))

    def over_rows(self, value: float = 0.0) -> DeviceArray:
        """Return this value for each row, in one lane."""
        return assign(self.device, self.device.empty((1, len(self.rows), 1)), lambda: value)

    def over_columns(self, value: float = 0.0) -> DeviceArray:
        return assign(self.device, self.device.empty((1, len(self.columns), 1)), lambda: value)


def _order(device: Device, lengths: DeviceArray) -> DeviceArray:
    """Return the selection of all rows or columns, in the order that suits these lengths."""
    return device.select(assign(device, device.empty(lengths.shape), lambda: 1.0), lengths)


def _entries(nonzeros: float, rows: DeviceArray, columns: DeviceArray, ranks: Ranks) -> int:
    return int(ranks.total(nonzeros + 3 * len(rows))[0]) // ranks.size + 3 * len(columns)
