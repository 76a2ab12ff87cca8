"""Which bounds hold an optimal point of an LP. `projection.py` says how an active set is written."""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Floats, Floats2D, Out
from hpr_core.problem.model import Point
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.reduced.stacked import StackedProblem, typical_sizes
from hpr_core.runtime.kernels import inlined, kernel
from hpr_core.runtime.vectors import inner

ON_BOUND = 1e-11  # Of a row's or column's terms: a smaller slack is none.
REDUCED, SIZES = range(2)  # Vectors over the columns.


class ActiveSet(NamedTuple):
    sides: Floats
    distance: float  # The largest to any of its bounds, as a share of its own terms.


def active_set(problem: ReducedProblem, point: Point) -> ActiveSet:
    """Find the bounds with no slack, or whose dual is a larger share of its terms than the slack is."""
    m, n = problem.model.A.shape
    active, room = np.empty(m + n), np.empty((2, n))
    return ActiveSet(active, _find_active(problem.stacked, *point, problem.inv_primal_weight, active, room))


@kernel
def _find_active(
    P: StackedProblem, x: Floats, y: Floats, inv_primal_weight: float, active: Out[Floats],
    room: Out[Floats2D],
) -> float:  # fmt: skip
    (x_size, y_size), n, (starts, indices, values) = typical_sizes(P, x, y, inv_primal_weight), len(x), P.A
    reduced, sizes, furthest = room[REDUCED], room[SIZES], 0.0
    if inner(P.c, P.c) == 0:  # Then y may be all noise, and has no size of its own.
        y_size = np.inf
    for j in range(n):
        reduced[j], sizes[j] = P.c[j], min(1.0, y_size / P.scales[j]) + abs(P.c[j])
    for i in range(len(y)):
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1] if y[i] else 0)):
            k, term = np.uint64(indices[e]), values[e] * y[i]
            reduced[k], sizes[k] = reduced[k] - term, sizes[k] + abs(term)
    for j in range(n):
        size = min(1.0, x_size * P.scales[j]) + abs(x[j])
        active[j], distance = _side(P, j, x[j], size, reduced[j] / sizes[j])
        furthest = max(furthest, distance)
    for i in range(len(y)):
        activity, size, share = 0.0, min(1.0, x_size / P.scales[n + i]), 0.0
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            k = np.uint64(indices[e])
            activity, size = activity + values[e] * x[k], size + abs(values[e] * x[k])
            share = max(share, abs(values[e]) / sizes[k]) if y[i] else 0.0
        active[n + i], distance = _side(P, n + i, activity, size, share * y[i])
        furthest = max(furthest, distance)
    return furthest


@inlined
def _side(P: StackedProblem, index: int, value: float, size: float, share: float) -> tuple[float, float]:
    """Return the active side of a row or column whose dual is this share of its terms, and its distance."""
    below, above = (value - P.lower[index]) / size, (P.upper[index] - value) / size
    if P.lower[index] == P.upper[index]:
        return 1.0, abs(below)
    side, slack = (1.0, below) if below <= above else (-1.0, above)
    return (side, abs(slack)) if slack <= max(ON_BOUND, side * share) else (0.0, 0.0)
