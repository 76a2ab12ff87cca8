"""Getting past a primal residual that is all rounding error.

A row whose terms are 1e8 times the tolerance cannot be met by its large columns, which have no bits left to
change, nor by those whose terms are rounded away in its sum. But at an interior point every column has room.
So the others take up what is left, from the coarse to the fine.
"""

import numpy as np

from hpr_core.arrays import Floats, dot
from hpr_core.problem.model import Point
from hpr_core.problem.precision import LAST_BIT
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.reduced.stacked import HELD
from hpr_core.runtime.host_matrix import times

REFINEMENT_ROUNDS, SOLVES = 40, 6
RELEASE = 4  # In every such round no column is held, which draws the rounding errors anew.
FREE_SLACK = 100.0  # A column with room for so many times the residual moves freely.
ROW_REGULARISATION = 1e-11


def refine_primal(problem: ReducedProblem, point: Point) -> Floats | None:
    """Return an interior x, projected on the rows as the test sums them, if rounding is the fault."""
    (r, s), (x, y) = problem.matrix.scales, point
    given, model, factor = problem.criteria.model, problem.model, problem.factor()

    def violations(x: Floats) -> tuple[Floats, float]:
        activity = times(given.A, given.within_bounds(problem.reduction.restore(x, y)[0]))
        excess = activity - np.clip(activity, given.row_lower, given.row_upper)
        return problem.reduction.reduce_rows(excess), dot(excess, excess) ** 0.5

    found = problem.criteria.assess(*problem.reduction.restore(x, y))
    if not max(found.residuals[1:]) <= problem.criteria.tolerance < found.residuals.primal:
        return None
    if found.componentwise_error > problem.criteria.componentwise_tolerance:  # That is for further steps.
        return None
    excess, size = violations(x)
    allowed, resolution = size * problem.criteria.tolerance / found.residuals.primal, _resolution(problem, x)
    if resolution.max(initial=0.0) < allowed / 10:
        return None
    best, least = x, size
    for round_ in range(REFINEMENT_ROUNDS):
        reach, activity = FREE_SLACK * np.abs(r * excess).max(), model.A @ x
        room = (np.minimum(x - model.col_lower, model.col_upper - x) / s / reach).clip(HELD**-0.5, 1.0)
        slack = np.clip(np.minimum(activity - model.row_lower, model.row_upper - activity) * r / reach, 0, 1)
        is_held = resolution > (size / 5 if round_ % RELEASE else np.inf)
        diagonals = np.where(is_held, -HELD, -1 / room**2), slack**2 + ROW_REGULARISATION
        factor.factorise(*diagonals, problem.poll)
        for _ in range(SOLVES):
            x = model.within_bounds(x - s * factor.solve(0 * s, r * excess)[0])
            excess, size = violations(x)
            best, least = (x, size) if size < least else (best, least)
        if least < allowed:
            break
        if not size < 1e3 * least:
            x, (excess, size) = best, violations(best)
    return best


def _resolution(problem: ReducedProblem, x: Floats) -> Floats:
    """Return for each column the last bit of a row's terms from its own on. Earlier ones may cancel."""
    A, largest = problem.model.A, np.zeros(len(x))
    sums = np.append(0.0, np.cumsum(np.abs(A.data * x[A.indices])))
    np.maximum.at(largest, A.indices, np.repeat(sums[A.indptr[1:]], np.diff(A.indptr)) - sums[:-1])
    return LAST_BIT * largest
