"""Round numbers in an exact answer are made round again."""

import numpy as np

from hpr_core.arrays import Floats, Out
from hpr_core.problem import decimals
from hpr_core.problem.precision import NEARLY_EXACT, SUM_ERROR
from hpr_core.runtime.kernels import kernel
from hpr_core.solving.state import SolveState
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import Optimal

LARGEST_MOVE = 2 * NEARLY_EXACT  # How far x and y may move. They are tested again if they do.
ALL_WHOLE = 1e-9


def shorten(state: SolveState, optimum: Optimal) -> Optimal:
    """Set values within rounding error of a short decimal to it, if that does no harm.

    A vertex's x solves its equations, so its whole numbers are rounded whatever becomes of the duals.
    """
    criteria, point = state.original_criteria, optimum.point
    if point.error <= NEARLY_EXACT and (new := _all_shortened(criteria, point, optimum.is_vertex)):
        return optimum.at(new)
    if not (optimum.is_vertex and _round(x := point.x.copy())):
        return optimum
    new = criteria.assess(x, point.y)
    is_as_good = new.passes and new.residuals.primal <= max(point.residuals.primal, SUM_ERROR)
    return optimum.at(new) if is_as_good else optimum


def _all_shortened(
    criteria: TerminationCriteria, point: AssessedPoint, is_vertex: bool
) -> AssessedPoint | None:
    """Return the point with all its numbers shortened, unless that raises its error. It may be changed."""
    x, y = point.x.copy(), point.y.copy()
    moved = (is_vertex and _round(x)) + decimals.shorten(x, LARGEST_MOVE, x, 1.0)
    moved += decimals.shorten(y, LARGEST_MOVE, y, 1.0)
    new = criteria.assess(x, y) if any(criteria.ranks.gather(moved)) else point
    if new.error > min(max(point.error, SUM_ERROR), criteria.tolerance):
        return None
    decimals.shorten(new.z, SUM_ERROR, new.sizes, 0.0)
    reach = SUM_ERROR * abs(new.objective)
    new.objective = decimals.shortened(new.objective, reach)
    new.dual_objective = decimals.shortened(new.dual_objective, reach)
    return new


@kernel
def _round(x: Out[Floats]) -> bool:
    """Round what is all but whole, and return whether any value has moved. They go further if all are."""
    furthest = 0.0
    for value in x:
        furthest = max(furthest, abs(value - np.rint(value)) / (1 + abs(value)))
    reach, has_moved = ALL_WHOLE if furthest <= ALL_WHOLE else LARGEST_MOVE, False
    for j in range(len(x)):
        if 0 < abs(x[j] - np.rint(x[j])) <= reach * (1 + abs(x[j])):
            x[j], has_moved = np.rint(x[j]), True
    return has_moved
