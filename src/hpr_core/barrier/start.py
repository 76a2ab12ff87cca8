"""From any point, or from none, to the barrier's first iterate."""

import math

import numpy as np

from hpr_core.arrays import Floats, Floats2D, Int32s, Poll
from hpr_core.barrier import cone_passes, newton, passes, regularisation
from hpr_core.barrier.variables import (
    BEST,
    BOUND,
    COST,
    DUAL,
    EARLIER,
    IS_ROW,
    KU,
    NOT_FIXED,
    PROXIMAL,
    SLACK,
    UNIT,
    U,
    V,
    Variables,
)
from hpr_core.cones import kinds
from hpr_core.factorisation import ldl
from hpr_core.factorisation.storage import Ldl
from hpr_core.reduced.stacked import HELD, StackedProblem, gradient, typical_sizes
from hpr_core.runtime.host_matrix import row_sum
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.vectors import copy, fill, inner

MU_PER_ERROR = 10.0
FAR_SLACK = 1e3  # The dual of a bound further away than this is merely wrong, and not costly.


@helper
def least_squares(
    L: Ldl, v: Variables, P: StackedProblem, places: Int32s, x: Floats, y: Floats, reach: float, poll: Poll
) -> None:
    """Find Mehrotra's start: the x nearest to all bounds, and the y that leaves the least reduced costs."""
    n, diagonal, side = len(x), v.refinements[0], v.refinements[1]
    fill(side, 0.0)
    for j in range(n):
        x[j], diagonal[places[j]] = _middle(P, j, reach), -1.0 if P.lower[j] < P.upper[j] else -HELD
    for k in range(n, len(places)):
        diagonal[places[k]] = 1.0 if P.lower[k] < P.upper[k] else regularisation.SAFE
        side[places[k]] = P.scales[k] * (_middle(P, k, reach) - row_sum(P.A, k - n, x))
    for node in v.cones.nodes:
        diagonal[node] = math.copysign(1.0, diagonal[node])
    ldl.factorise(L, diagonal, 0.0, poll, True)
    ldl.solve(L, side)
    for j in range(n):
        x[j] += P.scales[j] * side[places[j]]
    fill(side, 0.0)
    for j in range(n):
        side[places[j]] = P.scales[j] * gradient(P, x, j)
    ldl.solve(L, side)
    for j in range(n):
        x[j] = min(max(x[j], P.lower[j]), P.upper[j])
    for k in range(n, len(places)):
        dual = P.scales[k] * side[places[k]]
        y[k - n] = dual if abs(P.lower[k] if dual > 0 else P.upper[k]) < np.inf else 0.0


@inlined
def _middle(P: StackedProblem, index: int, reach: float) -> float:
    """Return the middle of those bounds that are within reach, or 0."""
    has_lower, has_upper = P.lower[index] > -reach, P.upper[index] < reach
    ends = (P.lower[index] if has_lower else 0.0) + (P.upper[index] if has_upper else 0.0)
    return ends / 2 if has_lower and has_upper else ends


@helper
def enter(
    L: Ldl, v: Variables, P: StackedProblem, places: Int32s, x: Floats, y: Floats, inv_primal_weight: float
) -> None:
    """Fill new variables with the problem and the point."""
    state, table, n = v.state[0], v.table, len(x)
    state.x_size, state.y_size = x_size, y_size = typical_sizes(P, x, y, inv_primal_weight)
    state.weight, state.least_term = x_size / y_size, regularisation.SAFE
    fill(table[UNIT], 1.0)
    fill(table[PROXIMAL], regularisation.SAFE)
    for node in range(len(L.own)):  # A smaller term would be lost in Q's, and leave its flat directions free.
        table[PROXIMAL, node] = max(regularisation.SAFE, -regularisation.OF_Q * state.weight * L.own[node])
    for index in range(len(places)):
        node, scale, is_row = places[index], P.scales[index], index >= n
        to_value = (scale if is_row else 1 / scale) / x_size
        table[IS_ROW, node], table[UNIT, node] = is_row, 1 / scale
        table[COST, node] = 0.0 if is_row else P.c[index] * scale / y_size
        table[BOUND, node], table[BOUND + 1, node] = P.lower[index] * to_value, -P.upper[index] * to_value
        table[U, node] = y[index - n] / scale / y_size if is_row else x[index] * to_value
    copy(table[U], table[BEST])
    copy(table[U], table[EARLIER])
    newton.multiply(L, v)
    degree = _open_slacks(table)
    for cone in v.cones.records:
        degree += kinds.degree(cone)
    state.bounds = max(1, degree)
    if len(v.cones.records):
        newton.over_cones(L, v, cone_passes.enter, (table, v.cones, v.refinements[0]))
        newton.multiply(L, v)


@helper
def _open_slacks(table: Floats2D) -> int:
    """Give each node a value within its bounds, and each bound a slack and a dual. Return their number."""
    bounds = 0
    for node in range(table.shape[1]):
        lower, upper, is_row = table[BOUND, node], -table[BOUND + 1, node], table[IS_ROW, node] > 0
        value = table[KU if is_row else U, node]
        table[V, node] = value = lower if value < lower else upper if value > upper else value
        table[NOT_FIXED, node] = lower < upper
        dual_value = table[U, node] if is_row else table[COST, node] - table[KU, node]
        for side in range(2):
            sign, there = 1.0 - 2.0 * side, lower < upper and table[BOUND + side, node] > -np.inf
            table[SLACK + side, node] = sign * value - table[BOUND + side, node] if there else 1.0
            table[DUAL + side, node] = sign * dual_value if there and sign * dual_value > 0 else 0.0
            table[BOUND + side, node] = table[BOUND + side, node] if there else -np.inf
            bounds += there
    return bounds


@helper
def centre(L: Ldl, v: Variables, least_mu: float) -> None:
    """Move each slack and its dual to the product mu, keeping their difference.

    mu starts at a multiple of what the point's errors are worth in the objective, for each bound.
    """
    state, table = v.state[0], v.table
    newton.measure(L, v)
    weighted_violation = math.sqrt(state.primal * max(state.y, 1.0))
    weighted_violation += math.sqrt(state.dual * max(inner(table[V], table[V]), 1.0))
    for side in range(2):
        for node in range(table.shape[1]):
            weighted_violation += min(table[SLACK + side, node], FAR_SLACK) * table[DUAL + side, node]
    for cone in v.cones.records:
        weighted_violation += cone.product
    mu = max(MU_PER_ERROR * weighted_violation / state.bounds, least_mu)
    passes.centre(table, mu)
    if len(v.cones.records):
        newton.over_cones(L, v, cone_passes.centre, (table, v.cones, mu))
        newton.multiply(L, v)
    newton.measure(L, v)
