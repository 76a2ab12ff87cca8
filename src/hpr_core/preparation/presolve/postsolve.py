"""Undoing the reductions, last first. Each keeps A'y + z = c and the dual objective exactly as they are."""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Out
from hpr_core.preparation.presolve.tables import (
    DOUBLETON,
    FIX,
    FORCING_ROW,
    PARALLEL_ROW,
    SINGLETON_ROW,
    SLACK_COLUMN,
    Saved,
    Steps,
)
from hpr_core.runtime.kernels import helper, kernel

# A chain of forcing rows can double its duals at each link. Past so many times the costs, rounding would give
# a reduced cost of 0 the wrong sign and a size that shows. So it gets a margin, which the objective ignores.
LARGE_DUAL, DUAL_MARGIN = 1e4, 1 + 1e-12


@helper
def _saved_dot(step: Any, saved: Any, vector: Floats) -> float:
    total = 0.0
    for at in range(step.begin, step.end):
        total += saved[at].value * vector[saved[at].index]
    return total


@helper
def _leans_on_new_bound(step: Any, dual: float, value: float, is_ray: bool) -> bool:
    """Return whether this reduced cost belongs to a bound that the step brought. As in the stopping test, a
    far one gets none. A bound of 0 is near every value, and the 2 keeps it so when it has been rounded."""
    bound = step.lower if dual > 0 else step.upper
    return bound == bound and (is_ray or abs(value - bound) <= 2 * abs(value))


@helper
def _clip(value: float, lower: float, upper: float) -> float:
    return lower if value < lower else upper if value > upper else value


@helper
def nearest_end(lower: float, upper: float) -> float:
    """Return the end of a range that is nearer to 0, or 0 if it has none."""
    end = lower if abs(lower) <= abs(upper) else upper
    return end if abs(end) < np.inf else 0.0


@helper
def _cone(bound: float, is_ray: bool) -> float:
    return 0.0 if is_ray and abs(bound) < np.inf else bound


@kernel
def undo(
    steps: Steps, saved: Saved, x: Out[Floats], y: Out[Floats], z: Out[Floats], is_ray: bool,
    cost_size: float, at_vertex: bool,
) -> None:  # fmt: skip
    """Fill in x, y and z = c - A'y for what was removed. For a ray, costs and finite bounds count as 0.

    z comes with Qx on the fixed columns. A column that many values suit gets the one nearest to 0, or
    `at_vertex` the nearest at which it or its row is on a bound.
    """
    weight = 0.0 if is_ray else 1.0
    for s in range(len(steps) - 1, -1, -1):
        step = steps[s]
        i, j, k = step.row, step.column, step.other
        if step.kind == FIX:
            x[j], z[j] = weight * step.a, z[j] + weight * step.cost - _saved_dot(step, saved, y)
        elif step.kind == SINGLETON_ROW:
            if _leans_on_new_bound(step, z[j], x[j], is_ray):
                y[i], z[j] = z[j] / step.a, 0.0
        elif step.kind == FORCING_ROW:
            # The smallest dual that gives every reduced cost in the row the sign of its bound.
            for at in range(step.begin, step.end):
                needed = z[saved[at].index] / saved[at].value
                needed *= DUAL_MARGIN if abs(z[saved[at].index]) > LARGE_DUAL * cost_size else 1.0
                y[i] = needed if step.a * needed > step.a * y[i] else y[i]
            for at in range(step.begin, step.end):
                z[saved[at].index] -= saved[at].value * y[i]
        elif step.kind == DOUBLETON:
            x[k] = (weight * step.row_lower - step.a * x[j]) / step.b
            y[i] = (weight * step.cost - _saved_dot(step, saved, y)) / step.b
            if _leans_on_new_bound(step, z[j], x[j], is_ray):
                y[i] += z[j] / step.a
                z[k], z[j] = -z[j] * step.b / step.a, 0.0
        elif step.kind == SLACK_COLUMN:
            rest = _saved_dot(step, saved, x)
            term = _clip(0.0, _cone(step.row_lower, is_ray) - rest, _cone(step.row_upper, is_ray) - rest)
            x[j] = _clip(term / step.a, _cone(step.lower, is_ray), _cone(step.upper, is_ray))
            if at_vertex and x[j] == 0.0:
                ends = (step.row_lower - rest) / step.a, (step.row_upper - rest) / step.a
                end = nearest_end(max(min(ends), step.lower), min(max(ends), step.upper))
                x[j] = _clip(end, step.lower, step.upper) if min(ends) < 0 < max(ends) else 0.0
            z[j] = -step.a * y[i]
            y[i] += weight * step.cost / step.a
        elif step.kind == PARALLEL_ROW and _leans_on_new_bound(step, y[i], 0.0, True):
            y[k], y[i] = y[i] / step.a, 0.0


def carry_duals_in(steps: Any, y: Floats) -> Floats:
    """Return the duals of a start, as the reduced LP's rows see them."""
    y = y.copy()
    slacks, merges = steps[steps["kind"] == SLACK_COLUMN], steps[steps["kind"] == PARALLEL_ROW]
    np.subtract.at(y, slacks["row"], slacks["cost"] / slacks["a"])
    np.add.at(y, merges["row"], merges["a"] * y[merges["other"]])
    return y
