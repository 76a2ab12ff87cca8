"""No scaling shows the units of a column without entries, so no method finds its way to a far bound.

Presolve removes such columns. This does the same for a solve without presolve.
"""

from dataclasses import replace

import numpy as np

from hpr_core.arrays import Flags, Floats, dot, lengths_of
from hpr_core.preparation.reduction import Reduction
from hpr_core.problem.model import Model, bound_of


def without_empty_columns(model: Model, col_sums: Floats) -> Reduction:
    lower, upper = model.bounds[1]
    best = np.where(model.c == 0, np.clip(0.0, lower, upper), bound_of(model.c, lower, upper))
    is_empty = (col_sums == 0) & np.isfinite(best)
    if model.Q is not None:
        is_empty &= lengths_of(model.Q.indptr) == 0
    return _Placed(model, is_empty, np.where(is_empty, best, 0.0)) if is_empty.any() else Reduction(model)


class _Placed(Reduction):
    """The empty columns are held at 0 in `model`, and get their values on the way back."""

    changes_lp, keeps_vertices = True, False

    def __init__(self, model: Model, is_empty: Flags, values: Floats) -> None:
        lower, upper = (np.where(is_empty, 0.0, bound) for bound in model.bounds[1])
        offset, self._is_empty, self._values = model.offset + dot(model.c, values), is_empty, values
        super().__init__(replace(model, col_lower=lower, col_upper=upper, offset=offset))

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return np.where(self._is_empty, self._values, x), y
