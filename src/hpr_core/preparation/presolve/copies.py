"""Presolve of the free columns that merely copy an expression into cones.

Modelers and file formats often put a variable of its own in each of a cone's rows, and define it by an
equation. Substituting that equation removes a row and a column.
"""

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices, dot, lengths_of
from hpr_core.preparation.reduction import Reduction
from hpr_core.problem.model import Model
from hpr_core.problem.round_off import CANCELLED
from hpr_core.problem.submatrix import submatrix

LONGEST_DEFINITION = 6  # Entries. The barrier gives a small cone's rows all the columns that any of them has.
LEAST_PIVOT = 1e-3  # Of the equation's largest entry.
FEWEST_COPIES, COPIES_SHARE = 500, 0.03  # The latter is of all rows and columns. Fewer do not repay the work.


def without_copies(model: Model) -> Reduction | None:
    """Return the model without such columns and their equations, if it has many."""
    A, m, n = model.A, model.linear_rows, len(model.c)
    if min(m, n) < (least := max(FEWEST_COPIES, COPIES_SHARE * sum(A.shape))):
        return None
    end, lengths = A.indptr[m], lengths_of(A.indptr)[:m]
    is_copy = (np.bincount(A.indices[:end], minlength=n) == 1) & (
        np.bincount(A.indices[end:], minlength=n) > 0
    )
    is_copy &= (model.col_lower == -np.inf) & (model.col_upper == np.inf)
    if model.Q is not None:
        is_copy &= lengths_of(model.Q.indptr) == 0
    if len(entries := is_copy[A.indices[:end]].nonzero()[0]) < least:
        return None
    rows, sizes = np.arange(m).repeat(lengths)[entries], np.append(np.abs(A.data[:end]), 0.0)
    defines = (model.row_lower[:m] == model.row_upper[:m]) & (lengths <= LONGEST_DEFINITION)
    is_usable = defines[rows] & (
        sizes[entries] >= LEAST_PIVOT * np.maximum.reduceat(sizes, A.indptr[:m])[rows]
    )
    rows, entries = rows[is_usable], entries[is_usable]
    is_first = np.diff(rows, prepend=-1) > 0
    return _Substituted(model, rows[is_first], entries[is_first]) if is_first.sum() >= least else None


class _Substituted(Reduction):
    """The copies are `_constants - _definitions @ x`, for the x of the columns that are left."""

    changes_lp, keeps_matrix, keeps_vertices = True, False, False

    def __init__(self, model: Model, equations: Indices, entries: Indices) -> None:
        A, (m, n) = model.A, model.A.shape
        self._shape, self._equations, self._copies = (m, n), equations, A.indices[entries]
        self._rows, self._columns = rows, columns = (
            np.delete(np.arange(m), equations),
            np.delete(np.arange(n), self._copies),
        )
        self._pivots, self._costs = A.data[entries], model.c[self._copies]
        self._definitions = D = submatrix(A, equations, columns)
        D.data /= self._pivots.repeat(lengths_of(D.indptr))
        self._constants = model.row_lower[equations] / self._pivots
        self._uses, kept = A[:, self._copies][rows], submatrix(A, rows, columns)

        matrix = sp.csr_array(kept - self._uses @ D)
        matrix.sort_indices()
        largest = np.maximum.reduceat(np.append(np.abs(matrix.data), 0.0), matrix.indptr[:-1])
        matrix.data[np.abs(matrix.data) <= CANCELLED * largest.repeat(lengths_of(matrix.indptr))] = 0.0
        matrix.eliminate_zeros()
        shift, c = self._uses @ self._constants, model.c[columns] - D.T @ self._costs
        lower, upper = (bound[rows] - shift for bound in model.bounds[0])
        box = model.col_lower[columns], model.col_upper[columns]
        Q = None if model.Q is None else submatrix(model.Q, columns, columns)
        offset = model.offset + dot(self._costs, self._constants)
        super().__init__(Model(c, matrix, lower, upper, *box, offset, Q, model.cones))

    def reduce(self, x: Floats | None, y: Floats | None) -> tuple[Floats | None, Floats | None]:
        return None if x is None else x[self._columns], None if y is None else y[self._rows]

    def reduce_rows(self, values: Floats) -> Floats:
        return values[self._rows]

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._all_x(x, self._constants), self._all_y(y, self._costs)

    def restore_farkas_ray(self, y: Floats) -> Floats:
        return self._all_y(y, 0.0)

    def restore_improving_ray(self, x: Floats) -> Floats:
        return self._all_x(x, 0.0)

    def _all_x(self, x: Floats, constants: Floats | float) -> Floats:
        whole = np.empty(self._shape[1])
        whole[self._columns], whole[self._copies] = x, constants - self._definitions @ x
        return whole

    def _all_y(self, y: Floats, costs: Floats | float) -> Floats:
        """Give each equation the dual that leaves its copy no reduced cost."""
        whole = np.empty(self._shape[0])
        whole[self._rows], whole[self._equations] = y, (costs - self._uses.T @ y) / self._pivots
        return whole
