"""From the optimum of a Q that was made convex to an answer for the Q as given.

The solve adds x'Dx / 2 to a Q that rounding has left slightly indefinite. Centred on that optimum instead
of on 0, the term is a proximal one: the QP stays convex, the objective as given only falls, and at a fixed
point the shift has no effect at all.
"""

from dataclasses import replace

import numpy as np

from hpr_core.arrays import dot
from hpr_core.costs.choices import UNNOTICED
from hpr_core.problem.quadratic import ShiftMatters
from hpr_core.solving.driver import solve
from hpr_core.solving.rescues import recession_lp
from hpr_core.solving.state import SolveState
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import Limit, Optimal, Outcome

PROXIMAL_ROUNDS = 12
ROUND_ITERATIONS = 5_000  # Besides twice those so far, once there is an answer to fall back on.
NEARBY = 5.0  # Times the size of a good answer, for a better one.
MATTERS = 1e-4  # Of the objective: what moving the shift's centre may gain.
MOST = 0.03  # What the shift may add to it. With more, the wrong curve may hide a much better point.
BLAMED_COLUMNS = 3


def is_shifted(state: SolveState, optimum: Optimal) -> bool:
    return state.matrices.shift is not None


def remove_shift(state: SolveState, optimum: Optimal) -> Outcome:
    """Return the optimum for the user's Q, or a ray. Raise `ShiftMatters` if it hangs on the shift."""
    criteria, shift, ranks = state.original_criteria, state.matrices.shift, state.context.ranks
    assert shift is not None
    point, search = criteria.assess(optimum.point.x, optimum.point.y), state
    settled = None if ranks.first(_matters(criteria, point, dot(shift, point.x**2))) else point
    is_cheap = state.context.may_factorise and state.effort.work < UNNOTICED
    for round_ in range(PROXIMAL_ROUNDS):
        if point.passes:
            break
        limit = None if settled is None else ROUND_ITERATIONS + 2 * state.trace.iterations
        model, earlier = replace(state.model, c=state.model.c - shift * point.x), search
        (search := state.subproblem(model, "iterative refinement", limit=limit)).go_on_from(point, earlier)
        if not isinstance(found := solve(search), Optimal):
            if isinstance(found, Limit) and settled is None:
                return found
            break
        before, point = point, criteria.assess(found.point.x, found.point.y)
        is_slow = not point.passes and point.error > before.error / 2
        is_suspect = round_ == 0 and is_slow and state.may_have_ray
        if is_suspect and not isinstance(ending := recession_lp.finish(state, optimum), Optimal):
            return ending
        gain = before.objective - point.objective
        if settled is None and not ranks.first(_matters(criteria, before, gain)):
            settled = before
        if settled and ((is_slow and not is_cheap) or abs(point.x).max() > NEARBY * abs(settled.x).max()):
            point = settled
            break  # Further rounds would only wander along the flat directions.
    answer = point if point.passes else settled
    if answer and not ranks.first(_matters(criteria, answer, dot(shift, answer.x**2) / 2, MOST)):
        return Optimal(answer)
    if state.may_have_ray and not isinstance(ending := recession_lp.finish(state, optimum), Optimal):
        return ending
    raise ShiftMatters(np.argsort(-shift * point.x**2)[:BLAMED_COLUMNS].tolist())


def _matters(
    criteria: TerminationCriteria, point: AssessedPoint, gain: float, share: float = MATTERS
) -> bool:
    """Return whether the shift matters if it costs so much of the objective. Without costs it never does."""
    linear = dot(criteria.model.c, point.x)
    quadratic = point.objective - criteria.model.offset - linear
    size = criteria.primal_unit * criteria.dual_unit + abs(linear) + abs(quadratic)
    return criteria.norms.costs > 0 and gain > share * size
