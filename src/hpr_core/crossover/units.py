"""Units in which an LP's numbers are near 1. HiGHS needs them, since its tolerances are absolute."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats, Poll, finite_part
from hpr_core.crossover.fitting import Csr, exponents
from hpr_core.problem.model import Model

IDLE_COST = 1e-6  # The weight of a cost that sets no dual. It decides only where no other cost does.


@dataclass(frozen=True, eq=False)
class Units:
    """What each row, each column and the objective are multiplied by. Powers of two, so nothing rounds."""

    rows: Floats
    columns: Floats
    objective: float

    @classmethod
    def of(cls, model: Model, x: Floats, activity: Floats, is_basic: Flags, poll: Poll = bool) -> "Units":
        """Fit units by least squares on the logarithms (Curtis and Reid), so the LP's own units drop out.

        `x` and `activity` are the bounds that matter at the optimum, or 0, and `is_basic` marks such costs.
        The others say little: a bound may be 1e15 for "none", and a cost a penalty that is never paid.
        """
        A, with_cost = model.A, np.flatnonzero(model.c)  # The costs are one more row.
        bits = Csr(
            np.append(A.indptr.astype(np.int64), A.nnz + len(with_cost)),
            np.append(A.indices, with_cost).astype(np.int32),
            np.log2(np.abs(np.append(A.data, model.c[with_cost]))),
        )
        trust = np.append(np.ones(A.nnz), np.where(is_basic[with_cost], 1.0, IDLE_COST))
        sizes = np.abs(finite_part(np.concatenate([activity, [0.0], x])))
        is_known = sizes > 0
        targets = np.log2(np.where(is_known, sizes, 1.0)) * np.repeat([-1, 1], [len(activity) + 1, len(x)])
        rows, columns = (np.exp2(np.round(side)) for side in exponents(bits, trust, targets, is_known, poll))
        return cls(rows[:-1], columns, rows[-1])

    def applied(self, model: Model) -> Model:
        A, rows, columns = model.A, self.rows, self.columns
        factors = np.repeat(rows, np.diff(A.indptr)) * columns[A.indices]
        A = sp.csr_array((A.data * factors, A.indices, A.indptr), A.shape)
        sides = model.row_lower * rows, model.row_upper * rows
        bounds = model.col_lower / columns, model.col_upper / columns
        return Model(model.c * columns * self.objective, A, *sides, *bounds)
