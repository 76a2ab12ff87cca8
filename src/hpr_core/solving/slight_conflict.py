"""An LP that is infeasible by less than the tolerance, as one built from an earlier answer often is.

It is not called infeasible if a point passes the stopping test. A least-squares problem finds the least
violation of the rows, and the LP is solved with its rows widened by that much.
"""

import math

import numpy as np

from hpr_core.arrays import dot
from hpr_core.preparation.auxiliary import elastic, widened
from hpr_core.problem.precision import NOISE
from hpr_core.problem.quadratic import Curvature
from hpr_core.solving.state import Optimiser, SolveState
from hpr_core.termination.magnitudes import Magnitudes
from hpr_core.termination.outcomes import DualInfeasible, Infeasible, Limit, Optimal, Outcome
from hpr_core.termination.superoptimality import remove_superoptimality

INNER_TOLERANCE = 0.01  # Of the tolerance, for the two solves. Their own errors add to the violation.
ELASTIC_ITERATIONS = 50_000  # For the least violation, besides twice those that found the ray.


def unless_slight(state: SolveState, outcome: Outcome, optimise: Optimiser) -> Outcome:
    if not isinstance(outcome, Infeasible) or (y := outcome.ray) is None:
        return outcome
    criteria, ranks, model = state.criteria, state.context.ranks, state.criteria.denoised
    in_all, in_each = criteria.allowed_violations(state.point(outcome).x)
    squares, weighted = ranks.total(dot(y, y), dot(np.abs(y), in_each))
    if min(in_all * math.sqrt(squares), weighted) < 1:  # The ray proves that |y|'violation is 1 or more.
        return outcome

    state.context.log.say("The conflict may be within the tolerance: looking for the least violation")
    tolerance, relaxed = (
        max(NOISE, INNER_TOLERANCE * criteria.tolerance),
        elastic(model, in_all, in_each, ranks),
    )
    magnitudes = Magnitudes(relaxed, ranks, Curvature(relaxed.Q, relaxed.Q))
    search = state.twin(relaxed, magnitudes, tolerance, ELASTIC_ITERATIONS + 3 * state.trace.iterations)
    x = search.point(found := optimise(search)).x[: len(model.c)]
    if not (point := state.twin(model.without_costs(), criteria.magnitudes).criteria.assess(x, 0 * y)).passes:
        return outcome
    if model.Q is not None or model.c.any():
        search = state.twin(widened(model, x), criteria.magnitudes, tolerance)
        point = search.point(found := optimise(search))
        point = remove_superoptimality(criteria, state.best.offer(point.x, point.y))
    if point.passes:
        return Optimal(point)
    return found if isinstance(found, DualInfeasible | Limit) else Infeasible(y, is_slight=True)
