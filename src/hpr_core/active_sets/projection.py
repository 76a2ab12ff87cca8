"""The least change that puts a point on an active set. Its systems may be singular.

An *active set* is a vector over the columns and then the rows: 1 on the lower bound, -1 on the upper, and 0
between. Its optimality conditions are two linear systems: the free columns must meet the active rows, and
those rows' duals must leave the free columns no reduced cost. Q joins the two.
"""

import math

from hpr_core.arrays import Floats, Floats2D, Int32s, Out, Poll
from hpr_core.factorisation import ldl
from hpr_core.factorisation.storage import Ldl, weight_of
from hpr_core.problem.precision import LAST_BIT
from hpr_core.reduced.stacked import HELD, StackedProblem, typical_sizes
from hpr_core.runtime.host_matrix import precise_row_sum, row_sum, subtract_rows
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.runtime.vectors import copy, fill, inner

FREE_PIVOT, ACTIVE_PIVOT = -1e-8, 1e-8  # On K's diagonal.
PROJECTION_ROUNDS = 6  # Of refinement, while each gains a digit and the miss could still change the values.
PIVOTS, GOAL, CHANGE, TRIAL_CHANGE, RESIDUAL, PROJECTION_VECTORS = range(6)  # Vectors by node.


@kernel
def project(
    L: Ldl, P: StackedProblem, places: Int32s, active: Floats, x: Out[Floats], y: Out[Floats],
    inv_primal_weight: float, room: Out[Floats2D], duals: Out[Floats], poll: Poll,
) -> None:  # fmt: skip
    """Project x and y in place. `places` has each column's and row's node, or a spare one if it is idle."""
    n, scales, diagonal, goal, change = len(x), P.scales, room[PIVOTS], room[GOAL], room[CHANGE]
    t = _weight(L, P, x, y, inv_primal_weight) if len(P.Q.values) else 0.0
    fill(diagonal, HELD)
    x_norm = y_norm = 0.0
    for j in range(n):
        x[j] = P.lower[j] if active[j] > 0 else P.upper[j] if active[j] < 0 else x[j]
        diagonal[places[j]], x_norm = -HELD if active[j] else FREE_PIVOT, x_norm + (x[j] / scales[j]) ** 2
    for k in range(n, len(active)):
        y[k - n] = y[k - n] if active[k] else 0.0
        diagonal[places[k]] = ACTIVE_PIVOT if active[k] else HELD
        y_norm = y_norm + (y[k - n] / scales[k]) ** 2
    ldl.factorise(L, diagonal, t, poll, True)

    fill(goal, 0.0)
    for j in range(n):
        duals[j] = P.c[j] + precise_row_sum(P.Q, j, x)[0] if t and not active[j] else P.c[j]
    subtract_rows(P.A, y, duals)
    for j in range(n):
        goal[places[j]] = 0.0 if active[j] else (t or 1.0) * scales[j] * duals[j]
    for k in range(n, len(active)):
        if active[k]:
            goal[places[k]] = scales[k] * (
                (P.lower[k] if active[k] > 0 else P.upper[k]) - row_sum(P.A, k - n, x)
            )

    fill(change, 0.0)
    if t:
        _refine(L, room, (FREE_PIVOT, ACTIVE_PIVOT), math.sqrt(x_norm) + t * math.sqrt(y_norm))
    else:
        _refine(L, room, (FREE_PIVOT, FREE_PIVOT), math.sqrt(x_norm))
        _refine(L, room, (ACTIVE_PIVOT, ACTIVE_PIVOT), math.sqrt(y_norm))
    for j in range(n):
        x[j] += 0.0 if active[j] else scales[j] * change[places[j]]
    for k in range(n, len(active)):
        y[k - n] += scales[k] * change[places[k]] / (t or 1.0) if active[k] else 0.0


@helper
def _weight(L: Ldl, P: StackedProblem, x: Floats, y: Floats, inv_primal_weight: float) -> float:
    """Return the weight on Q that makes x and y count alike, or the factor's own if that is near enough."""
    x_size, y_size = typical_sizes(P, x, y, inv_primal_weight)
    return weight_of(L) if 0.1 < weight_of(L) * y_size / x_size < 10 else x_size / y_size


@helper
def _refine(L: Ldl, room: Floats2D, unknowns: tuple[float, float], size: float) -> None:
    """Find the change in these kinds of node that K takes nearest to the goal of the opposite kinds."""
    diagonal, goal, change, trial = room[PIVOTS], room[GOAL], room[CHANGE], room[TRIAL_CHANGE]
    miss = room[RESIDUAL]
    for node in range(len(goal)):
        miss[node] = goal[node] if -diagonal[node] in unknowns else 0.0
    least = inner(miss, miss)
    for _ in range(PROJECTION_ROUNDS if least > 0 else 0):
        ldl.solve(L, miss)
        for node in range(len(goal)):
            trial[node] = change[node] + (miss[node] if diagonal[node] in unknowns else 0.0)
        ldl.multiply(L, weight_of(L), trial, miss, True)
        for node in range(len(goal)):
            miss[node] = goal[node] - miss[node] if -diagonal[node] in unknowns else 0.0
        before, left = least, inner(miss, miss)
        if left < least:
            copy(trial, change)
            least = left
        if not (LAST_BIT / 20 * size) ** 2 < left < before / 100:
            break
