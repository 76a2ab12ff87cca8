"""Rows with one entry, as bounds on their columns.

Some modelers state every bound so. HiGHS's crossover has no presolve, and takes many times as long with them.
"""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem.model import Model
from hpr_core.result.result import Basis


class Singletons:
    """`reduced` is the LP without those rows, and without the empty and the free ones."""

    def __init__(self, model: Model) -> None:
        A, counts = model.A, np.diff(model.A.indptr)
        counts[np.isinf(model.row_lower) & np.isinf(model.row_upper)] = 0
        self._model, self.kept, self._rows = model, counts > 1, np.flatnonzero(counts == 1)
        self._columns, self._entries = A.indices[A.indptr[self._rows]], A.data[A.indptr[self._rows]]
        ends = model.row_lower[self._rows] / self._entries, model.row_upper[self._rows] / self._entries
        self._lower, self._upper = np.where(self._entries > 0, ends, ends[::-1])
        lower, upper = model.col_lower.copy(), model.col_upper.copy()
        np.maximum.at(lower, self._columns, self._lower)
        np.minimum.at(upper, self._columns, self._upper)
        self._tightest = lower, upper
        lower = np.minimum(lower, model.col_upper)  # Rounding can cross them.
        sides = model.row_lower[self.kept], model.row_upper[self.kept]
        A = A if self.kept.all() else A[self.kept]
        self.reduced = Model(model.c, A, *sides, lower, np.maximum(lower, upper))

    def reduced_costs(self, y: Floats, z: Floats) -> Floats:
        """Return z, with each singleton row's dual on the bound that it has become."""
        return z + np.bincount(self._columns, self._entries * y[self._rows], len(z))

    def restored(self, kept_y: Floats, kept_rows: Any, columns: Any) -> tuple[Floats, Basis]:
        """Return y and the whole basis. A column on a row's bound is basic, and that row nonbasic."""
        model, y, rows = self._model, np.zeros(len(self.kept)), np.full(len(self.kept), "basic")
        y[self.kept], rows[self.kept] = kept_y, kept_rows
        if not len(self._rows):
            return y, Basis(rows, columns)
        j, (lower, upper) = self._columns, self._tightest
        gives_lower = (columns[j] == "lower") & (self._lower == lower[j]) & (lower > model.col_lower)[j]
        gives_upper = (columns[j] == "upper") & (self._upper == upper[j]) & (upper < model.col_upper)[j]
        givers = np.flatnonzero(gives_lower | gives_upper)
        held, first = np.unique(j[givers], return_index=True)
        i, entries = self._rows[givers[first]], self._entries[givers[first]]
        y[i] = (model.c - model.A.T @ y)[held] / entries
        rows[i] = np.where((columns[held] == "lower") == (entries > 0), "lower", "upper")
        columns = columns.copy()
        columns[held] = "basic"
        return y, Basis(rows, columns)
