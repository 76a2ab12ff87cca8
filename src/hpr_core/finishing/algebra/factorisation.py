"""Solving with B B' + diag(shift) by a sparse factorisation, when that is cheap enough."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats

# Nominal nanoseconds, as in `iteration/schedule.py`.
MULTIPLICATION_COST = 0.3
FILL_COST = 70.0
ROW_COST = 400.0
OVERHEAD = 500_000.0
MOST_DENSE_COLUMNS = 200


class Factorisation:
    """Dense columns would fill the whole factor, so each stays out of B B' and borders it instead."""

    def __init__(self, rows: np.ndarray, factor: Any, size: int, cost: float, fill: float) -> None:
        self._rows, self._factor, self._size = rows, factor, size
        self.cost, self.fill = cost, fill

    @classmethod
    def within(
        cls, B: sp.csr_array, shift: Floats | float, most_cost: float, most_fill: float
    ) -> "Factorisation | None":
        from scipy.sparse.linalg import splu  # Both are slow to import, and not always needed.

        from hpr_core.finishing.algebra.ordering import minimum_degree

        m = B.shape[0]
        lengths = np.bincount(B.indices, minlength=B.shape[1])
        dense = lengths > max(40, min(0.2 * m, 6 * m**0.5))
        if not 0 < dense.sum() <= min(MOST_DENSE_COLUMNS, m // 10):
            dense[:] = False
        sparse, border = (B[:, ~dense], B[:, dense]) if dense.any() else (B, None)
        count = int(dense.sum())
        cost = OVERHEAD + ROW_COST * m + 10 * B.nnz + 5 * float(np.square(lengths[~dense], dtype=float).sum())
        if cost > most_cost:
            return None
        ordering = minimum_degree(
            sparse, (most_cost - cost) / MULTIPLICATION_COST, min(most_fill, (most_cost - cost) / FILL_COST)
        )
        if ordering is None:
            return None
        fill = ordering.fill + m * count
        cost += MULTIPLICATION_COST * (ordering.multiplications + count * fill) + FILL_COST * fill
        if cost > most_cost or fill > most_fill:
            return None
        sparse = sparse[ordering.rows]
        matrix = (
            sparse @ sparse.T + sp.diags_array(np.broadcast_to(shift, m)[ordering.rows], format="csr")
        ).T  # Symmetric: a free CSC.
        if border is not None:
            border = border[ordering.rows]
            matrix = sp.block_array([[matrix, border], [border.T, -sp.eye_array(count)]], format="csc")
        try:
            factor = splu(
                matrix,
                permc_spec="NATURAL",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True, "Equil": False},
            )
        except RuntimeError:  # Singular, despite the shift.
            return None
        return cls(ordering.rows, factor, m + count, cost, fill)

    def solve(self, right_side: Floats) -> Floats:
        padded, solution = np.zeros(self._size), np.empty(len(self._rows))
        padded[: len(self._rows)] = right_side[self._rows]
        solution[self._rows] = self._factor.solve(padded)[: len(self._rows)]
        return solution
