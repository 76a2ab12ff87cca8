"""An objective that can be fed back as a constraint.

Violations within the tolerance can buy an objective that no feasible point reaches. The duals say how much,
to first order, so a slight move along the gradient can give that back. Giving more would be no safer: a
constraint with a sliver of room is as hard for the steps as one that just fails.
"""

import numpy as np

from hpr_core.arrays import dot, finite_part
from hpr_core.problem.model import bound_of
from hpr_core.problem.precision import NEARLY_EXACT
from hpr_core.solving.state import SolveState
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import Optimal


def is_possible(state: SolveState, optimum: Optimal) -> bool:
    return not optimum.is_vertex and optimum.point.error > NEARLY_EXACT


def remove(state: SolveState, optimum: Optimal) -> Optimal:
    return optimum.at(without_superoptimality(state.original_criteria, optimum.point))


def without_superoptimality(criteria: TerminationCriteria, point: AssessedPoint) -> AssessedPoint:
    """Move a point so that its objective is no better than the optimum, if it then passes the test."""
    model, x, y = criteria.model, point.x, point.y
    bounds = finite_part(bound_of(y, model.row_lower, model.row_upper))
    (bought,) = criteria.ranks.total(dot(y, bounds - model.A @ x))
    if not bought > 0:
        return point
    # Columns on a bound stay there. The others move in the way that disturbs the rows least.
    gradient, sizes = model.gradient(x), criteria.matrices.col_sums
    room = np.minimum(x - model.col_lower, model.col_upper - x)
    move = np.where((room > 0) & (sizes > 0), gradient / sizes**2, 0.0)
    for _ in range(2):  # The second round does without the columns that have too little room.
        move = np.where(np.abs(move) * bought <= room * dot(gradient, move), move, 0.0)
    if not (rate := criteria.ranks.first(dot(gradient, move))) > 0:
        return point
    moved = criteria.assess(x + bought / rate * move, y)
    return moved if moved.error <= max(criteria.tolerance, point.error) and moved.passes else point
