"""Whether a QP has a ray, decided by an LP over the directions d with Qd = 0 that no bound stops.

The QP's own iterates may never show one. A drift through Q straightens only slowly, and beside a large weight
the slope along a ray is lost in the tolerance, or in the rounding errors of Qx.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from hpr_core.arrays import dot
from hpr_core.costs.choices import LONG_RUN
from hpr_core.preparation.auxiliary import recession_directions
from hpr_core.preparation.convexity import is_definite
from hpr_core.problem.model import Model
from hpr_core.problem.precision import NOISE
from hpr_core.problem.round_off import CANCELLED
from hpr_core.result.status import Status
from hpr_core.runtime.host_matrix import precise_times
from hpr_core.solving.driver import attempted, solve
from hpr_core.solving.state import SolveState
from hpr_core.termination.certificates import LEVERAGE, improving_ray
from hpr_core.termination.matrices import Matrices
from hpr_core.termination.outcomes import (
    DualInfeasible,
    InsufficientProgress,
    Limit,
    Optimal,
    Outcome,
    SuspectedUnbounded,
)

# The search gets as many iterations as the QP has had, and so many more: the latter if the QP has ended.
FIRST_ITERATIONS, LAST_ITERATIONS = 5_000, 50_000


def is_ray_suspected(state: SolveState, outcome: Outcome) -> bool:
    return isinstance(outcome, SuspectedUnbounded | InsufficientProgress) and state.may_have_ray


def rescue(state: SolveState, outcome: SuspectedUnbounded | InsufficientProgress) -> Outcome:
    """Look for a ray. If there is none, iterations that had only stopped for this go on."""
    if isinstance(outcome, InsufficientProgress):
        return finish(state, outcome)
    limit = FIRST_ITERATIONS + 2 * state.trace.iterations
    if (found := _search(state, outcome, limit)) and _is_final(state, found):
        return found
    if found and limit < LONG_RUN:  # It ran out of iterations, and a later search gets more.
        state.allow_again("recession LP")
    state.go_on_from(outcome.point)
    return attempted(state)


def may_hide_ray(state: SolveState, optimum: Optimal) -> bool:
    """Return whether the dual error, which no ray's slope exceeds, is large in the costs' own units."""
    criteria = state.criteria
    is_large = optimum.point.dual_error > math.sqrt(criteria.tolerance) * min(1.0, criteria.norms.costs)
    return is_large and state.may_have_ray


def finish(state: SolveState, outcome: Outcome) -> Outcome:
    """Look for a ray after the attempts have ended. Without one, their outcome stands."""
    state.skipped.add("recession LP")
    found = _search(state, outcome, LAST_ITERATIONS + 2 * state.trace.iterations)
    return found if found and _is_final(state, found) else outcome


def _is_final(state: SolveState, found: DualInfeasible | Limit) -> bool:
    """Return False if the search was stopped by its own limit, and not by the user's."""
    is_own_limit = isinstance(found, Limit) and found.reason is Status.ITERATION_LIMIT
    return not is_own_limit or state.trace.iterations == state.context.options.max_iterations


def _search(state: SolveState, outcome: Outcome, limit: int) -> DualInfeasible | Limit | None:
    """Return a ray, or the limit that stopped the search, or None if there is no ray."""
    context, criteria, ranks = state.context, state.criteria, state.context.ranks
    error = state.matrices.shift_share
    model = replace(criteria.denoised, Q=state.matrices.Q)
    assert model.Q is not None
    is_open = np.isinf(model.col_lower) | np.isinf(model.col_upper)
    if ranks.first(is_definite(model.Q[is_open][:, is_open], error, context.team, context.clock.alarm)):
        return None

    context.log.say("The objective may fall without end: looking for a ray along which Q is flat")
    # Where Qd = 0, every gradient has the same slope along d. It stands out best in the smallest.
    # Far along a ray, a plain sum of Qx would round that slope away.
    gradients = [model.c] if error else [model.c, model.c + precise_times(model.Q, state.point(outcome).x)[0]]
    costs = ranks.first(min(gradients, key=lambda gradient: dot(gradient, gradient)))
    directions = recession_directions(model, costs, error, with_q=ranks.rank == 0)
    tolerance = min(criteria.tolerance, math.sqrt(criteria.tolerance) / (1 + math.sqrt(dot(costs, costs))))
    tolerance = CANCELLED if error else max(NOISE, tolerance)  # With an error, its optimum is the ray.
    lp_over = partial(state.subproblem, matrices=Matrices(directions, ranks), tolerance=tolerance)
    # Eliminations turn Q's dependent rows into noise, which hides the ray from the first-order iterations.
    presolve = context.options.presolve and context.may_factorise
    found = solve(lp_over(directions, "iterative refinement", limit=limit, presolve=presolve))
    if error and isinstance(found, Optimal) and _gains_without_bending(found, state, directions):
        # The room to bend leaves tiny entries, which cannot meet their rows to all digits.
        is_used = np.abs(found.point.x) > math.sqrt(error) / LEVERAGE * np.abs(found.point.x).max()
        lower, upper = (np.where(is_used, bound, 0.0) for bound in directions.bounds[1])
        directions = replace(directions, col_lower=lower, col_upper=upper)
        again = solve(lp_over(directions, "iterative refinement", limit=2 * limit))
        if isinstance(again, Optimal) and _gains_without_bending(again, state, directions):
            found = again
        ray = improving_ray(criteria, found.point.x, replace(model, Q=None))
    else:
        ray = improving_ray(criteria, found.ray) if isinstance(found, DualInfeasible) else None
    return DualInfeasible(ray) if ray is not None else found if isinstance(found, Limit) else None


def _gains_without_bending(found: Optimal, state: SolveState, directions: Model) -> bool:
    """Return whether little of the gain comes from the room in Q's rows, as their duals show."""
    of_q = slice(state.model.linear_rows, directions.linear_rows)
    (bought,) = state.context.ranks.total(dot(np.abs(found.point.y[of_q]), directions.row_upper[of_q]))
    return -found.point.objective > LEVERAGE * bought
