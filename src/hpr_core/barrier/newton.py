"""Regularised primal-dual interior-point steps, from any point.

Rows and columns are treated alike. Each has a value v (x, or a row's activity w) and a dual value g
(c + Qx - B'y, or y). Each of its bounds has a slack p and a dual z of its own, so that a start need not
respect the bounds:

    Bx = w,    p = v - lower  or  upper - v,    g = z_lower - z_upper,    p z = mu.

With theta = sum of z / p, Newton's step for u = (x, y) solves a system with K's diagonal set to
-(theta + rho) at the columns and 1 / theta + delta at the rows. rho and delta are proximal terms: they
shorten a step, but do not move the solution.

A cone's rows have one slack and one dual together, and a block H in place of 1 / theta. `cone_passes.py` does
for them what `passes.py` does for the bounds.
"""

from typing import Any

from hpr_core.arrays import Poll
from hpr_core.barrier import cone_passes, passes, regularisation
from hpr_core.barrier.passes import summed
from hpr_core.barrier.variables import DIAGONAL, DU, IMAGE, IS_ROW, KU, UNIT, U, Variables
from hpr_core.factorisation import ldl
from hpr_core.factorisation.storage import Ldl
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.parallel import parallel_for

TO_BOUNDARY, CAUTIOUS = 0.995, 0.8
IN_STEP = 0.05
# A step's length, and what a corrector must add for another to follow.
LONG_ENOUGH, WORTH_CORRECTING = 0.8, 0.05

Lengths = tuple[float, float]  # Of the primal step and of the dual one.


@helper
def step(L: Ldl, v: Variables, poll: Poll) -> None:
    state, table, chosen = v.state[0], v.table, 0
    if len(v.cones.records):
        over_cones(L, v, cone_passes.set_entries, (L, v.cones))
        L.done[:] = 0
    ldl.factorise(L, table[DIAGONAL], state.weight, poll, True)
    state.steps += 1

    # The predictor aims at mu = 0. `measure` has left its right side.
    lengths = solve_for(L, v, chosen)

    # Mehrotra's corrector. A short predictor's second-order term is far too large.
    target, weight = centring_target(v, lengths), min(1.0, 4 * min(lengths) + 1e-9)
    over_nodes(L, v, passes.correct, (table, v.directions[chosen], target, weight, v.sums))
    over_cones(L, v, cone_passes.correct, (table, v.cones, v.directions[chosen], target, weight))
    lengths = solve_for(L, v, chosen)

    # Gondzio's correctors, while they lengthen a short step.
    for _ in range(state.correctors):
        if min(lengths) > LONG_ENOUGH:
            break
        hoped, trial = (min(1.0, 1.5 * lengths[0] + 0.2), min(1.0, 1.5 * lengths[1] + 0.2)), 1 - chosen
        over_nodes(
            L, v, passes.recentre, (table, v.directions[chosen], v.directions[trial], target, hoped, v.sums)
        )
        over_cones(L, v, cone_passes.recentre, (table, v.cones, v.directions, chosen, target, hoped))
        longer = solve_for(L, v, trial)
        gain = longer[0] + longer[1] - lengths[0] - lengths[1]
        if gain > 0:
            chosen, lengths = trial, longer
        if not gain > WORTH_CORRECTING:
            break

    # The move, unless the solves were too inaccurate.
    is_usable, was_refined = regularisation.review(L, v, v.directions[chosen])
    if is_usable:
        move(L, v, chosen, step_lengths(L, v, chosen) if was_refined else lengths)
    measure(L, v)


@inlined
def over_nodes(L: Ldl, v: Variables, work: Any, arguments: Any) -> None:
    parallel_for(L.counters, len(v.sums), work, arguments)


@inlined
def over_cones(L: Ldl, v: Variables, work: Any, arguments: Any) -> None:
    if len(v.cones.records):
        parallel_for(L.counters, len(v.sums), work, arguments)


@helper
def solve_for(L: Ldl, v: Variables, direction: int) -> Lengths:
    """Turn a right side into a direction."""
    ldl.solve(L, v.directions[direction, DU])
    return step_lengths(L, v, direction)


@helper
def step_lengths(L: Ldl, v: Variables, direction: int) -> Lengths:
    """Return steps that go nearly as far as the first slack, and the first dual, can go."""
    over_nodes(L, v, passes.reach, (v.table, v.directions[direction], v.sums))
    over_cones(L, v, cone_passes.reach, (v.cones, v.directions, direction, TO_BOUNDARY, v.sums))
    primal = dual = TO_BOUNDARY
    for part in range(len(v.sums)):
        primal = max(primal, v.sums[part, passes.PRIMAL_RATE])
        dual = max(dual, v.sums[part, passes.DUAL_RATE])
    if len(v.cones.records):  # Near a curved boundary every direction is blocked, so a short step keeps away.
        share = CAUTIOUS + (TO_BOUNDARY - CAUTIOUS) / max(primal, dual, 1.0)
        return share / max(primal, share), share / max(dual, share)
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
def move(L: Ldl, v: Variables, direction: int, lengths: Lengths) -> None:
    over_nodes(L, v, passes.move, (v.table, v.directions[direction], lengths[0], lengths[1], v.sums))
    over_cones(L, v, cone_passes.move, (v.table, v.cones, direction, lengths))
    multiply(L, v)


@helper
def multiply(L: Ldl, v: Variables) -> None:
    """Renew K u, with the problem's own rows."""
    ldl.multiply_by(L, L.given, v.state[0].weight, v.table[U], v.table[KU], True)


@helper
def measure(L: Ldl, v: Variables) -> None:
    """Bring the state's sums up to date, and set up the next predictor."""
    state, table, sums = v.state[0], v.table, v.sums
    over_nodes(L, v, passes.measure, (table, state.floor, v.directions[0], sums))
    over_cones(L, v, cone_passes.measure, (table, v.cones, v.directions[0], sums))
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
