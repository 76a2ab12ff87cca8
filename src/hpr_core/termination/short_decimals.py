"""3.0 instead of 3.0000000000000004."""

import numpy as np

from hpr_core.arrays import Floats, Out
from hpr_core.problem.model import Point
from hpr_core.problem.precision import NOISE, SUM_ERROR
from hpr_core.runtime.kernels import kernel
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria

NEARLY_EXACT = 1e-12  # Only a point this good can have round numbers that are off by rounding alone.
LARGEST_MOVE = 2 * NEARLY_EXACT  # How far x and y may move. They are tested again if they do.
ALL_WHOLE = 1e-9
DECIMALS = 6


def with_short_decimals(
    criteria: TerminationCriteria, point: AssessedPoint, is_vertex: bool
) -> AssessedPoint:
    """Set values within rounding error of a short decimal to it, if that does no harm.

    `point` may be changed in place. A vertex's x solves its equations, so its whole numbers are rounded
    whatever becomes of the duals.
    """
    if point.error <= NEARLY_EXACT and (short := _all_shortened(criteria, point, is_vertex)):
        return short
    if not (is_vertex and _round(x := point.x.copy())):
        return point
    new = criteria.assess(x, point.y)
    return new if new.passes and new.residuals.primal <= max(point.residuals.primal, SUM_ERROR) else point


def _all_shortened(
    criteria: TerminationCriteria, point: AssessedPoint, is_vertex: bool
) -> AssessedPoint | None:
    x, y = point.x.copy(), point.y.copy()
    moved = (is_vertex and _round(x)) + _shorten(x, LARGEST_MOVE, x, 1.0) + _shorten(y, LARGEST_MOVE, y, 1.0)
    new = criteria.assess(x, y) if any(criteria.ranks.gather(moved)) else point
    if new.error > min(max(point.error, SUM_ERROR), criteria.tolerance):
        return None
    _shorten(new.z, SUM_ERROR, new.sizes, 0.0)
    reach = SUM_ERROR * abs(new.objective)
    new.objective, new.dual_objective = (
        _shortened(new.objective, reach),
        _shortened(new.dual_objective, reach),
    )
    return new


def nearest_short_decimals(point: Point) -> Point:
    """Set values within a few bits of a short decimal to it, so that `with_short_decimals` needs no second
    test."""
    x, y = point.x.copy(), point.y.copy()
    _shorten(x, NOISE, x, 1.0)
    _shorten(y, NOISE, y, 1.0)
    return Point(x, y)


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


@kernel
def _shortened(value: float, reach: float) -> float:
    short = np.rint(value * 10.0**DECIMALS) / 10.0**DECIMALS
    return short if abs(short - value) <= reach else value


@kernel
def _shorten(values: Out[Floats], share: float, sizes: Floats, unit: float) -> int:
    """Return how many have moved. None moves by more than `share * (unit + |size|)`."""
    moved = 0
    for k in range(len(values)):
        short = _shortened(values[k], share * (unit + abs(sizes[k])))
        values[k], moved = short, moved + (short != values[k])
    return moved
