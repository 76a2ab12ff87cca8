"""From the barrier's table back to the problem's own order and units."""

import numpy as np

from hpr_core.arrays import Floats, Floats2D, Int32s, Out
from hpr_core.barrier.variables import DUAL, NOT_FIXED, SLACK, State, U
from hpr_core.problem.model import Point
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.kernels import kernel


def point_of(problem: ReducedProblem, field: int = U) -> Point:
    stacked, v = problem.stacked, problem.variables
    x, y = np.empty(len(stacked.c)), np.empty(len(stacked.scales) - len(stacked.c))
    _read_point(v.table[field], v.state, problem.factor().places, stacked.scales, x, y)
    return problem.unlifted(Point(x, y)) if problem.model.cones else Point(x, y)


def active_set_of(problem: ReducedProblem) -> Floats:
    """Return the bounds whose duals outweigh their slacks."""
    places = problem.factor().places
    _read_active_set(problem.variables.table, places, sides := np.empty(len(places)))
    return sides


@kernel
def _read_point(
    u: Floats, state: State, places: Int32s, scales: Floats, x: Out[Floats], y: Out[Floats]
) -> None:
    for j in range(len(x)):
        x[j] = u[places[j]] * scales[j] * state[0].x_size
    for i in range(len(y)):
        y[i] = u[places[len(x) + i]] * scales[len(x) + i] * state[0].y_size


@kernel
def _read_active_set(table: Floats2D, places: Int32s, sides: Out[Floats]) -> None:
    for index, node in enumerate(places):
        lower, upper = table[DUAL, node] / table[SLACK, node], table[DUAL + 1, node] / table[SLACK + 1, node]
        sides[index] = (
            1.0 if not table[NOT_FIXED, node] else np.sign(lower - upper) if max(lower, upper) > 1 else 0.0
        )
