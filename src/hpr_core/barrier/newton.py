"""Regularised primal-dual interior-point steps, from any point.

Rows and columns are treated alike. Each has a value v (x, or a row's activity w) and a dual value g
(c + Qx - B'y, or y). Each of its bounds has a slack p and a dual z of its own, so that a start need not
respect the bounds:

    Bx = w,    p = v - lower  or  upper - v,    g = z_lower - z_upper,    p z = mu.

With theta = sum of z / p, Newton's step for u = (x, y) solves a system with K's diagonal set to
-(theta + rho) at the columns and 1 / theta + delta at the rows. rho and delta are proximal terms: they
shorten a step, but do not move the solution.
"""

from hpr_core.arrays import Floats2D, Poll
from hpr_core.barrier import passes, regularisation
from hpr_core.barrier.passes import summed
from hpr_core.barrier.variables import DIAGONAL, DU, IMAGE, IS_ROW, KU, UNIT, U, Variables
from hpr_core.factorisation import ldl
from hpr_core.factorisation.storage import Ldl
from hpr_core.runtime.kernels import helper
from hpr_core.runtime.parallel import parallel_for

TO_BOUNDARY = 0.995
IN_STEP = 0.05
# A step's length, and what a corrector must add for another to follow.
LONG_ENOUGH, WORTH_CORRECTING = 0.8, 0.05

Lengths = tuple[float, float]  # Of the primal step and of the dual one.


@helper
def step(L: Ldl, v: Variables, poll: Poll) -> None:
    state, direction, trial = v.state[0], v.directions[0], v.directions[1]
    ldl.factorise(L, v.table[DIAGONAL], state.weight, poll, True)
    state.steps += 1

    # The predictor aims at mu = 0. `measure` has left its right side.
    lengths = solve_for(L, v, direction)

    # Mehrotra's corrector. A short predictor's second-order term is far too large.
    target, weight = centring_target(v, lengths), min(1.0, 4 * min(lengths) + 1e-9)
    parallel_for(L.counters, len(v.sums), passes.correct, (v.table, direction, target, weight, v.sums))
    lengths = solve_for(L, v, direction)

    # Gondzio's correctors, while they lengthen a short step.
    for _ in range(state.correctors):
        if min(lengths) > LONG_ENOUGH:
            break
        hoped = min(1.0, 1.5 * lengths[0] + 0.2), min(1.0, 1.5 * lengths[1] + 0.2)
        parallel_for(
            L.counters, len(v.sums), passes.recentre, (v.table, direction, trial, target, hoped, v.sums)
        )
        longer = solve_for(L, v, trial)
        gain = longer[0] + longer[1] - lengths[0] - lengths[1]
        if gain > 0:
            direction, trial, lengths = trial, direction, longer
        if not gain > WORTH_CORRECTING:
            break

    # The move, unless the solves were too inaccurate.
    is_usable, was_refined = regularisation.review(L, v, direction)
    if is_usable:
        move(L, v, direction, step_lengths(L, v, direction) if was_refined else lengths)
    measure(L, v)


@helper
def solve_for(L: Ldl, v: Variables, direction: Floats2D) -> Lengths:
    """Turn a right side into a direction."""
    ldl.solve(L, direction[DU])
    return step_lengths(L, v, direction)


@helper
def step_lengths(L: Ldl, v: Variables, direction: Floats2D) -> Lengths:
    """Return steps that go nearly up to the first slack, and the first dual, that would reach 0."""
    parallel_for(L.counters, len(v.sums), passes.reach, (v.table, direction, v.sums))
    primal = dual = TO_BOUNDARY
    for part in range(len(v.sums)):
        primal = max(primal, v.sums[part, passes.PRIMAL_RATE])
        dual = max(dual, v.sums[part, passes.DUAL_RATE])
    return TO_BOUNDARY / primal, TO_BOUNDARY / dual


@helper
def centring_target(v: Variables, lengths: Lengths) -> float:
    """Return Mehrotra's target: mu times the cube of the share of it that the predictor would leave."""
    state, (primal, dual) = v.state[0], lengths
    by_dual = summed(v.sums, passes.BY_DUAL) + primal * summed(v.sums, passes.BY_BOTH)
    change = primal * summed(v.sums, passes.BY_PRIMAL) + dual * by_dual
    left = 1 + change / (state.bounds * state.mu)
    target = state.mu * min(0.9, left * left * left) if state.mu > 0 and left > 0 else 0.0
    # If mu fell far below what the residuals are still worth, the iterate would jam against its bounds.
    weighted_violation = abs(state.objective - state.support - state.products) / state.bounds
    return max(target, min(state.mu, IN_STEP * weighted_violation * (1 - min(lengths))))


@helper
def move(L: Ldl, v: Variables, direction: Floats2D, lengths: Lengths) -> None:
    parallel_for(L.counters, len(v.sums), passes.move, (v.table, direction, lengths[0], lengths[1], v.sums))
    ldl.multiply(L, v.state[0].weight, v.table[U], v.table[KU], True)


@helper
def measure(L: Ldl, v: Variables) -> None:
    """Bring the state's sums up to date, and set up the next predictor."""
    state, table, sums = v.state[0], v.table, v.sums
    parallel_for(L.counters, len(sums), passes.measure, (table, state.floor, v.directions[0], sums))
    state.objective, state.support = summed(sums, passes.COSTS), summed(sums, passes.SUPPORT)
    state.primal, state.dual = summed(sums, passes.PRIMAL_ERROR), summed(sums, passes.DUAL_ERROR)
    state.x, state.y = summed(sums, passes.X_NORM), summed(sums, passes.Y_NORM)
    state.violation, state.activity = summed(sums, passes.VIOLATION), summed(sums, passes.ACTIVITY)
    state.products, state.dual_error = summed(sums, passes.PRODUCTS), summed(sums, passes.UNSCALED_DUAL_ERROR)
    state.mu, state.qx_squares = state.products / state.bounds, 0.0
    if len(L.own):
        ldl.multiply(L, state.weight, table[U], table[IMAGE], False)
        xqx = qx_squares = 0.0
        for node in range(table.shape[1]):
            if not table[IS_ROW, node]:
                xqx -= table[U, node] * table[IMAGE, node]
                qx_squares += (table[IMAGE, node] * table[UNIT, node]) ** 2
        state.objective, state.support = state.objective + xqx / 2, state.support - xqx / 2
        state.qx_squares = qx_squares
