"""Getting a vertex past a primal residual that is all rounding error.

The sum of a row with huge terms moves in steps that can be larger than the tolerance. Its small basic columns
can still take up a part of what is left, at the price of a smaller error in their other rows.
"""

import numpy as np

from hpr_core.arrays import Flags, Floats, dot
from hpr_core.problem.model import Model
from hpr_core.runtime.host_matrix import times
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria

NEAR_MISS = 10.0  # Tolerances.
MOST_WORK = 1e8  # Entries, over all trials.
WORST_ROWS = 16


def with_rows_mended(criteria: TerminationCriteria, vertex: AssessedPoint) -> AssessedPoint:
    """Change a vertex's last bits so that its primal residual meets the tolerance, if it nearly does."""
    model, x, residual = criteria.model, vertex.x, vertex.residuals.primal
    if not criteria.tolerance < residual < NEAR_MISS * criteria.tolerance:
        return vertex
    is_basic = (model.col_lower < x) & (x < model.col_upper)
    new = criteria.assess(mended(model, x, is_basic, 0.9 * criteria.tolerance / residual), vertex.y)
    return new if new.passes else vertex


def mended(model: Model, x: Floats, is_basic: Flags, share: float) -> Floats:
    """Coordinate descent on the violations, as the stopping test sums them, until this share is left."""
    A, x, trials = model.A, x.copy(), int(MOST_WORK / (model.entries + 1e4))
    squares = np.bincount(A.indices, A.data**2, len(x))

    def violations() -> Floats:
        activity = times(A, x)  # SciPy's product may fuse its multiplications, and round otherwise.
        return activity - np.clip(activity, model.row_lower, model.row_upper)

    excess, before = violations(), np.inf
    goal = share**2 * dot(excess, excess)
    while goal < dot(excess, excess) < before and trials:
        before, columns = dot(excess, excess), A[np.argsort(-np.abs(excess))[:WORST_ROWS]].indices
        slopes = A.T @ excess
        for j in columns[is_basic[columns]][:trials]:
            old, trials = x[j], trials - 1
            x[j] = np.clip(old - slopes[j] / squares[j], model.col_lower[j], model.col_upper[j])
            if dot(new := violations(), new) < dot(excess, excess):
                excess, slopes = new, A.T @ new
            else:
                x[j] = old
    return x
