"""The barrier's loop. It takes steps until it sees a *sign*: something that `run.py` should look into."""

import math
from typing import Any

from hpr_core.arrays import Floats, Floats2D, Int32s, Out, Poll
from hpr_core.barrier import newton, regularisation, start
from hpr_core.barrier.variables import BEST, DUAL, SLACK, U, Variables
from hpr_core.factorisation.storage import Ldl
from hpr_core.reduced.stacked import StackedProblem
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.runtime.vectors import copy
from hpr_core.termination.errors import Norms, relative_errors

SHOWS_ACTIVE_SET, PASSES, LACKS_PRIMAL, IS_SLOW, X_DIVERGES, Y_DIVERGES, HAS_STALLED, NEEDS_DIGITS = (
    1 << k for k in range(8)
)
# Under this error, a step that leaves this share of it may have shown the active set.
NEAR_OPTIMUM, QUICK = (1e-3, 0.1)
APART = 10.0  # With such a ratio between each slack and its dual, the active set is nearly always right.
PARTED, VANISHED = 1e-13, 1e-26  # Of mu: slacks and duals have parted, and nothing is left of it.
SLOW = 0.8  # A step that leaves this share of the error, or of a residual.
DIVERGED = 30.0  # The growth of x or y from one search for a ray to the next.
# The latter are steps in which neither mu, a residual nor the error halves.
MOST_BARRIER_STEPS, STALL_STEPS = (200, 12)
FAR_AHEAD = 1e-8  # One of those that is this share of another shows no progress.


@kernel
def begin(
    L: Ldl, v: Variables, P: StackedProblem, places: Int32s, point: Out[tuple[Floats, Floats]], far: float,
    inv_primal_weight: float, least_mu: float, poll: Poll,
) -> None:  # fmt: skip
    state, (x, y) = v.state[0], point
    if far:  # There is no point yet, and bounds from this size on stand for none.
        start.least_squares(L, v, P, places, x, y, far, poll)
    start.enter(L, v, P, places, x, y, inv_primal_weight)
    if state.is_afresh:
        regularisation.make_precise(v)
    start.centre(L, v, least_mu)
    state.error = state.least_error = state.least_mu = state.least_primal = state.least_dual = math.inf
    state.x_searched = max(state.x, 1.0) * max(state.mu, 1.0)
    state.y_searched = max(state.y, 1.0) * max(state.mu, 1.0)


@kernel
def resume(L: Ldl, v: Variables) -> None:
    newton.measure(L, v)


@kernel
def advance(
    L: Ldl, v: Variables, norms: Norms, set_aside: float, tolerance: float, records: Out[Floats2D], poll: Poll
) -> int:
    """Return the signs, after at most a step for each of the records. Those get the estimates."""
    state = v.state[0]
    for record in records:
        error, primal, dual, was_precise = state.error, state.primal, state.dual, state.is_precise
        newton.step(L, v, poll)
        _estimate(v, norms, set_aside, record)

        events = PASSES * (state.error <= tolerance) + LACKS_PRIMAL * (max(record[3], record[4]) <= tolerance)
        is_converging = state.error < min(NEAR_OPTIMUM, QUICK * error)
        if is_converging and not state.has_tried_active_set and _is_decided(v.table):
            events, state.has_tried_active_set = events + SHOWS_ACTIVE_SET, True
        events += IS_SLOW * (state.mu < PARTED and not tolerance < state.error < SLOW * error)
        events += NEEDS_DIGITS * (state.is_precise != was_precise)
        if _has_stalled(state):
            return events + X_DIVERGES + Y_DIVERGES + HAS_STALLED
        # A ray in x keeps the dual residual from falling, and one in y the primal.
        if state.x > DIVERGED**2 * state.x_searched:
            events, state.x_searched = events + X_DIVERGES * (state.dual > SLOW**2 * dual), state.x
        if state.y > DIVERGED**2 * state.y_searched:
            events, state.y_searched = events + Y_DIVERGES * (state.primal > SLOW**2 * primal), state.y
        if events & (X_DIVERGES | Y_DIVERGES) and len(v.cones.records):
            # No projection straightens a ray on a curved boundary. Distance does.
            state.gained_at = state.steps
        if events:
            return events
    return 0


@helper
def _estimate(v: Variables, norms: Norms, set_aside: float, record: Floats) -> None:
    """Record the objectives and the residuals that the test would find, and keep the best iterate."""
    state = v.state[0]
    x_size, y_size = state.x_size, state.y_size
    primal, dual = set_aside + x_size * y_size * state.objective, set_aside + x_size * y_size * state.support
    violation, activity = x_size * math.sqrt(state.violation), x_size * math.sqrt(state.activity)
    dual_error, qx_norm = y_size * math.sqrt(state.dual_error), y_size * math.sqrt(state.qx_squares)
    record[0], record[1] = norms.constant + primal, norms.constant + dual
    record[2], record[3], record[4] = errors = relative_errors(
        norms, violation, activity, dual_error, primal, dual, qx_norm
    )
    state.error = max(errors) if errors[0] + errors[1] + errors[2] < math.inf else math.inf
    if state.error < state.least_error:
        if state.error < state.least_error / 2:
            state.gained_at = state.steps
        state.least_error = state.error
        copy(v.table[U], v.table[BEST])


@helper
def _is_decided(table: Floats2D) -> bool:
    for side in range(2):
        for node in range(table.shape[1]):
            if 1 / APART < table[DUAL + side, node] / table[SLACK + side, node] < APART:
                return False
    return True


@helper
def _has_stalled(state: Any) -> bool:
    mu, primal, dual = state.mu, math.sqrt(state.primal), math.sqrt(state.dual)
    negligible = FAR_AHEAD * max(mu, primal, dual)
    if negligible < mu < state.least_mu / 2:
        state.least_mu, state.gained_at = mu, state.steps
    if negligible < primal < state.least_primal / 2:
        state.least_primal, state.gained_at = primal, state.steps
    if negligible < dual < state.least_dual / 2:
        state.least_dual, state.gained_at = dual, state.steps
    is_hopeless = not mu + primal + dual < math.inf or 0 < mu < VANISHED
    return is_hopeless or state.steps >= min(MOST_BARRIER_STEPS, state.gained_at + STALL_STEPS)
