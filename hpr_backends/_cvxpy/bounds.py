"""CVXPY's data as the core's LP, in which inequalities of one entry become bounds.

CVXPY can pass bounds as such, but it loses some of them and derives wrong ones. So all arrive as rows.
"""

import copy
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from hpr_backends._shared import programs
from hpr_core import ConeProgram, LinearProgram
from hpr_core.adapting import (
    Flags,
    Floats,
    Indices,
    OneTriangle,
    UneditedProgram,
    by_rows,
    submatrix,
    validation,
)


def program(data: Any) -> LinearProgram:
    """Return the problem that CVXPY's data states. Each row is an `==` or a `<=`, or has b - Ax in a cone."""
    A, rhs, P, dims = data[settings.A], data[settings.B], data.get(settings.P), data[ConicSolver.DIMS]
    is_equality = np.arange(m := dims.zero + dims.nonneg) < dims.zero
    given = programs.row_bounds(rhs[:m], is_equality, np.ones_like(is_equality))
    given |= {"Q": P, "col_lower": data[settings.LOWER_BOUNDS], "col_upper": data[settings.UPPER_BOUNDS]}
    try:
        if m == len(rhs):
            return UneditedProgram(data[settings.C], A, **given)
        cut, n = A.indptr[m], A.shape[1]  # SciPy's indexing would take longer than a small solve.
        G = by_rows(-A.data[cut:], A.indices[cut:], A.indptr[m:] - cut, (len(rhs) - m, n))
        A = by_rows(A.data[:cut], A.indices[:cut], A.indptr[: m + 1], (m, n))
        return ConeProgram(
            data[settings.C], A, G=G, h=rhs[m:], soc=dims.soc, exp=dims.exp, power=dims.p3d, **given
        )
    except OneTriangle:  # Under `psd_wrap`. CVXPY evaluates x'Px with P as it stands.
        return program({**data, settings.P: (P + P.T) / 2})


class Bounds:
    """The bounds that the inequalities of one entry in CVXPY's `data` state, among the `allowed` rows.

    Bounds that cross stay rows, since only rows can take part in a certificate.
    """

    def __init__(self, data: Any, allowed: Flags | bool = True) -> None:
        self.A = A = validation.matrix(data[settings.A], copy=False)
        self.data, rhs, n = data, data[settings.B], A.shape[1]
        is_single = (A.indptr[1:] - A.indptr[:-1] == 1) & allowed
        dims = data[ConicSolver.DIMS]
        self._linear_rows = dims.zero + dims.nonneg
        is_single[: dims.zero] = is_single[self._linear_rows :] = False
        rows = is_single.nonzero()[0]
        while True:
            columns, entries = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
            with np.errstate(over="ignore", invalid="ignore"):
                limits, sides = rhs[rows] / np.abs(entries), columns + n * (entries < 0)  # On x, and on -x.
                np.minimum.at(tightest := np.full(2 * n, np.inf), sides, limits)
            self.upper, self.lower = tightest[:n], 0.0 - tightest[n:]
            is_usable = np.maximum(np.abs(limits), np.abs(rhs[rows])) < validation.INFINITE_BOUND
            is_usable &= ~(self.lower > self.upper)[columns]
            if is_usable.all():
                break
            rows = rows[is_usable]
        self.rows, is_single[:], is_single[rows] = rows, False, True
        self.kept = (~is_single).nonzero()[0]
        # Where rows tie for a bound, it is the last one's. CVXPY puts the user's own after the attributes'.
        self._owners = np.full(2 * n, -1)
        np.maximum.at(self._owners, sides, np.where(limits == tightest[sides], rows, -1))

    def in_place_of_rows(self) -> dict[str, Any]:
        """Return the data with these bounds, and without their rows."""
        dims = copy.copy(self.data[ConicSolver.DIMS])
        dims.nonneg -= len(self.rows)
        return self.data | {
            ConicSolver.DIMS: dims,
            settings.A: submatrix(self.A, self.kept, np.arange(len(self.lower)))
            if len(self.rows)
            else self.A,
            settings.B: self.data[settings.B][self.kept],
            settings.LOWER_BOUNDS: self.lower,
            settings.UPPER_BOUNDS: self.upper,
        }

    def owners(self, is_lower: Flags) -> Indices:
        """Return the row that states each column's lower or upper bound, or -1."""
        return np.where(is_lower, self._owners[len(is_lower) :], self._owners[: len(is_lower)])

    def duals(self, y: Floats, z: Floats | None = None) -> Floats:
        """Return the duals of all rows, from those of the kept rows, of G's and the reduced costs, if any."""
        duals = np.zeros(self.A.shape[0])
        duals[self.kept] = y
        duals[self._linear_rows :] *= -1
        z = -(self.A.T @ duals) if z is None else z
        rows = self.owners(z > 0)
        rows, z = rows[rows >= 0], z[rows >= 0]
        duals[rows] = z / self.A.data[self.A.indptr[rows]]
        return duals
