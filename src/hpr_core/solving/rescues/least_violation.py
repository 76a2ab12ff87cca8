"""An LP that is infeasible by less than the tolerance, as one built from an earlier answer often is.

It is not called infeasible if a point passes the stopping test. A least-squares problem finds the least
violation of the rows, and the LP is solved with its rows widened by that much.
"""

import math

import numpy as np

from hpr_core.arrays import dot
from hpr_core.preparation.auxiliary import elastic, widened
from hpr_core.problem.precision import NOISE
from hpr_core.solving.driver import solve
from hpr_core.solving.finishers.superoptimality import without_superoptimality
from hpr_core.solving.state import SolveState
from hpr_core.termination.matrices import Matrices
from hpr_core.termination.outcomes import DualInfeasible, Infeasible, Limit, Optimal, Outcome

INNER_TOLERANCE = 0.01  # Of the tolerance, for the two solves. Their own errors add to the violation.
ELASTIC_ITERATIONS = 50_000  # For the least violation, besides twice those that found the ray.


def may_be_slight(state: SolveState, outcome: Outcome) -> bool:
    """Return whether this is a Farkas ray whose conflict may lie within the tolerance."""
    if not isinstance(outcome, Infeasible) or (y := outcome.ray) is None:
        return False
    in_all, in_each = state.criteria.allowed_violations(state.point(outcome).x)
    squares, weighted = state.context.ranks.total(dot(y, y), dot(np.abs(y), in_each))
    return min(in_all * math.sqrt(squares), weighted) >= 1  # The ray proves that |y|'violation is 1 or more.


def solve_widened(state: SolveState, outcome: Infeasible) -> Outcome:
    """Find the least violation, and solve with the rows widened by it if it is within the tolerance."""
    state.context.log.say("The conflict may be within the tolerance: looking for the least violation")
    criteria, ranks, model = state.criteria, state.context.ranks, state.criteria.denoised
    tolerance = max(NOISE, INNER_TOLERANCE * criteria.tolerance)
    qp = elastic(model, *criteria.allowed_violations(state.point(outcome).x), ranks)
    limit, matrices = ELASTIC_ITERATIONS + 3 * state.trace.iterations, Matrices(qp, ranks)
    search = state.subproblem(qp, "iterative refinement", matrices=matrices, limit=limit, tolerance=tolerance)
    x, y = search.point(found := solve(search)).x[: len(model.c)], np.zeros(len(model.row_lower))
    if not (point := state.subproblem(model.without_costs()).criteria.assess(x, y)).passes:
        return outcome
    if model.Q is not None or model.c.any():
        entries = "iterative refinement", "recession LP"
        search = state.subproblem(widened(model, x), *entries, tolerance=tolerance)
        point = search.point(found := solve(search))
        point = without_superoptimality(criteria, state.best.offer(point.x, point.y))
    if point.passes:
        state.skipped.add("iterative refinement")  # It would only find the conflict again.
        return Optimal(point)
    return found if isinstance(found, DualInfeasible | Limit) else outcome._replace(is_slight=True)
