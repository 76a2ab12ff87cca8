"""Whether a QP has a ray, decided by an LP over the directions d with Qd = 0 that no bound stops.

The QP's own iterates may never show one. A drift through Q straightens only slowly, and beside a large weight
the slope along a ray is lost in the tolerance, or in the rounding errors of Qx.
"""

import math
from dataclasses import replace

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
from hpr_core.solving.state import Optimiser, SolveState
from hpr_core.termination.certificates import LEVERAGE, improving_ray
from hpr_core.termination.magnitudes import Magnitudes
from hpr_core.termination.outcomes import DualInfeasible, InsufficientProgress, Limit, Optimal, Outcome

# The search gets as many iterations as the QP has had, and so many more: the latter if the QP has ended.
FIRST_STEPS, LAST_STEPS = 5_000, 50_000


def may_hide_ray(state: SolveState, outcome: Outcome) -> bool:
    """No ray is steeper than the dual error. That reassures, unless it is large in the costs' own units."""
    criteria = state.criteria
    if not (criteria.may_have_ray and isinstance(outcome, Optimal)):
        return criteria.may_have_ray and isinstance(outcome, InsufficientProgress)
    return outcome.point.dual_error > math.sqrt(criteria.tolerance) * min(1.0, criteria.norms.costs)


def recession_lp(
    state: SolveState, outcome: Outcome, steps: int, optimise: Optimiser
) -> DualInfeasible | Limit | None:
    context, criteria, model, ranks = (
        state.context,
        state.criteria,
        state.criteria.denoised,
        state.context.ranks,
    )
    if criteria.magnitudes.curvature.shift is not None:
        model = replace(model, Q=criteria.magnitudes.curvature.denoised)
    assert model.Q is not None
    error, is_open = (
        criteria.magnitudes.curvature.error,
        np.isinf(model.col_lower) | np.isinf(model.col_upper),
    )
    if ranks.first(is_definite(model.Q[is_open][:, is_open], error, context.team, context.clock.alarm)):
        criteria.may_have_ray = False
        return None

    context.log.say("The objective may fall without end: looking for a straight ray")
    # Where Qd = 0, every gradient has the same slope along d. It stands out best in the smallest.
    # Far along a ray, a plain sum of Qx would round that slope away.
    gradients = [model.c] if error else [model.c, model.c + precise_times(model.Q, state.point(outcome).x)[0]]
    costs = ranks.first(min(gradients, key=lambda gradient: dot(gradient, gradient)))
    directions = recession_directions(model, costs, error, with_q=ranks.rank == 0)
    tolerance = min(criteria.tolerance, math.sqrt(criteria.tolerance) / (1 + math.sqrt(dot(costs, costs))))
    tolerance = CANCELLED if error else max(NOISE, tolerance)  # With an error, its optimum is the ray.
    magnitudes, limit = Magnitudes(directions, ranks), steps + 2 * state.trace.iterations
    search = state.twin(directions, magnitudes, tolerance, limit)
    if not context.may_factorise:  # Eliminations turn Q's dependent rows into noise, which hides the ray.
        search.context.options = replace(search.context.options, presolve=False)
    found = optimise(search)
    if error and isinstance(found, Optimal) and _gains_without_bending(found, state, directions):
        # The room to bend leaves tiny entries, which cannot meet their rows to all digits.
        is_used = np.abs(found.point.x) > math.sqrt(error) / LEVERAGE * np.abs(found.point.x).max()
        lower, upper = (np.where(is_used, bound, 0.0) for bound in directions.bounds[1])
        directions = replace(directions, col_lower=lower, col_upper=upper)
        again = optimise(state.twin(directions, magnitudes, tolerance, 2 * limit))
        found = (
            again
            if isinstance(again, Optimal) and _gains_without_bending(again, state, directions)
            else found
        )
        ray = improving_ray(criteria, found.point.x, replace(model, Q=None))
    else:
        ray = improving_ray(criteria, found.ray) if isinstance(found, DualInfeasible) else None
    if ray is not None:
        return DualInfeasible(ray)
    if isinstance(found, Limit) and (
        found.reason is not Status.ITERATION_LIMIT or state.trace.iterations == context.options.max_iterations
    ):
        return found
    criteria.may_have_ray = isinstance(found, Limit) and limit < LONG_RUN  # A later search gets more steps.
    return None


def _gains_without_bending(found: Optimal, state: SolveState, directions: Model) -> bool:
    """The duals of Q's rows say how much of the gain comes from their little room."""
    m = len(state.model.row_lower)
    (bought,) = state.criteria.ranks.total(dot(np.abs(found.point.y[m:]), directions.row_upper[m:]))
    return -found.point.objective > LEVERAGE * bought
