"""The matrix of the KKT system, where a problem has cones. `cones/lines.py` says what they do to it."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Int32s, Out
from hpr_core.cones.lines import CONE, LARGEST_ROTATED, ConeRecords
from hpr_core.cones.table import Cones, exponent_of
from hpr_core.problem.editing import padded
from hpr_core.problem.model import Model
from hpr_core.runtime.host_matrix import Csr, narrow
from hpr_core.runtime.kernels import helper, kernel


class Lifted(NamedTuple):
    """B is A with the added rows and columns, and with a stored 0 wherever a scaling may put an entry.

    A rotated cone's rows all have the same columns, in the same order. A single row gets an empty second.
    """

    B: sp.csr_array
    Q: sp.csr_array | None
    records: ConeRecords
    lines: Int32s  # Where each stands among B's columns and then its rows.
    partners: Int32s  # For each entry of a lifted cone: the one of the added row in the same column.

    @classmethod
    def of(cls, model: Model) -> "Lifted":
        """Lift a model that has cones, and that `can_be_lifted`."""
        assert model.cones is not None
        (m, n), sizes, room = model.A.shape, model.cones.sizes, _most_entries(model)
        columns = int(np.count_nonzero(sizes > LARGEST_ROTATED))
        rows = columns + int(np.count_nonzero(sizes == 1))
        B = Csr(np.zeros(m + rows + 1, np.int32), np.empty(room, np.int32), np.empty(room))
        records, lines = np.zeros(len(sizes), CONE), np.empty(model.cones.rows + rows + columns, np.int32)
        out = B, records, lines, partners = B, records, lines, np.empty(room, np.int32)
        _lift(narrow(model.A), model.cones, model.linear_rows, columns, out, np.zeros(n, np.int32))
        matrix = sp.csr_array(
            (B.values[: B.starts[-1]], B.indices[: B.starts[-1]], B.starts), (m + rows, n + columns)
        )
        Q = padded(model.Q, columns, columns) if columns and model.Q is not None else model.Q
        return cls(matrix, Q, records, lines, partners)

    def over_columns(self, values: Floats, added: float = 0.0) -> Floats:
        """Return a vector over A's columns, with this value for the added ones."""
        return _extended(values, self.B.shape[1], added)

    def over_rows(self, values: Floats, added: float = 0.0) -> Floats:
        return _extended(values, self.B.shape[0], added)

    def model(self, model: Model) -> Model:
        """Return the model with B. The added columns are free, and the added rows are equations."""
        rows = self.over_rows(model.row_lower), self.over_rows(model.row_upper)
        columns = self.over_columns(model.col_lower, -np.inf), self.over_columns(model.col_upper, np.inf)
        return Model(self.over_columns(model.c), self.B, *rows, *columns, Q=self.Q)


def can_be_lifted(model: Model) -> bool:
    return _most_entries(model) < 2**31


def _most_entries(model: Model) -> int:
    of_cones = len(model.A.data) - model.A.indptr.item(model.linear_rows)
    return len(model.A.data) + (LARGEST_ROTATED - 1) * of_cones + len(model.row_lower)


def _extended(values: Floats, size: int, added: float) -> Floats:
    extended = np.empty(size)
    extended[: len(values)], extended[len(values) :] = values, added
    return extended


@kernel
def _lift(
    A: Csr, cones: Cones, linear_rows: int, added_columns: int,
    out: Out[tuple[Csr, ConeRecords, Int32s, Int32s]], marks: Out[Int32s],
) -> None:  # fmt: skip
    (B, records, lines, partners), columns = out, len(marks) + added_columns
    for i in range(linear_rows):
        _copy_row(A, B, i)
    line, row, column = 0, len(A.starts) - 1, len(marks)
    for k in range(len(records)):
        first, size = linear_rows + cones.starts[k], cones.starts[k + 1] - cones.starts[k]
        records[k].first, records[k].size, records[k].exponent = line, max(size, 2), exponent_of(cones, k)
        for i in range(first, first + size):
            lines[line], line = columns + i, line + 1
            if size > LARGEST_ROTATED:
                _copy_row(A, B, i)
                if i > first:
                    B.indices[B.starts[i + 1]], B.values[B.starts[i + 1]] = column, 0.0
                    B.starts[i + 1] += 1
            else:
                _unite(A, B, first, first + size, i, marks)
                for e in range(A.starts[i], A.starts[i + 1]):
                    B.values[marks[A.indices[e]] - 1] = A.values[e]
        if size == 1 or size > LARGEST_ROTATED:
            lines[line], line, row = columns + row, line + 1, row + 1
        if size > LARGEST_ROTATED:
            lines[line], line, column = column, line + 1, column + 1

    row = len(A.starts) - 1
    for k in range(len(records)):
        first, size = linear_rows + cones.starts[k], cones.starts[k + 1] - cones.starts[k]
        if size == 1 or size > LARGEST_ROTATED:
            _unite(A, B, first, first + size, row, marks)
            row += 1
            for e in range(B.starts[first], B.starts[first + size]):
                partners[e] = marks[B.indices[e]] - 1 if B.indices[e] < len(marks) else -1


@helper
def _copy_row(A: Csr, B: Csr, i: int) -> None:
    shift = B.starts[i] - A.starts[i]
    for e in range(A.starts[i], A.starts[i + 1]):
        B.indices[e + shift], B.values[e + shift] = A.indices[e], A.values[e]
    B.starts[i + 1] = A.starts[i + 1] + shift


@helper
def _unite(A: Csr, B: Csr, first: int, last: int, row: int, marks: Int32s) -> None:
    """Give a row of B a 0 in each column that these rows of A have, and mark that with its place + 1."""
    filled = B.starts[row]
    for j in A.indices[A.starts[first] : A.starts[last]]:
        if marks[j] <= B.starts[row]:
            B.indices[filled], B.values[filled], marks[j] = j, 0.0, filled + 1
            filled += 1
    B.starts[row + 1] = filled
