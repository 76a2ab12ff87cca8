"""An objective that can be fed back as a constraint.

Violations within the tolerance can buy an objective that no feasible point reaches. The duals say how much,
to first order, so a slight move along the gradient can give that back. Giving more would be no safer: a
constraint with a sliver of room is as hard for the steps as one that just fails.
"""

import numpy as np

from hpr_core.arrays import Floats, Out
from hpr_core.problem.precision import NEARLY_EXACT
from hpr_core.runtime.kernels import kernel
from hpr_core.solving.state import SolveState
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import Optimal


def is_possible(state: SolveState, optimum: Optimal) -> bool:
    return not optimum.is_vertex and optimum.point.error > NEARLY_EXACT


def remove(state: SolveState, optimum: Optimal) -> Optimal:
    return optimum.at(without_superoptimality(state.original_criteria, optimum.point))


def without_superoptimality(criteria: TerminationCriteria, point: AssessedPoint) -> AssessedPoint:
    """Move a point so that its objective is no better than the optimum, if it then passes the test."""
    if not point.bought > 0:
        return point
    model, x = criteria.model, point.x
    given = x, model.gradient(x), criteria.matrices.col_sums, *model.bounds[1], point.bought
    if not criteria.ranks.first(_give_back(*given, new := np.empty(len(x)))):
        return point
    moved = criteria.assess(new, point.y)
    return moved if moved.error <= max(criteria.tolerance, point.error) and moved.passes else point


@kernel
def _give_back(
    x: Floats, gradient: Floats, sizes: Floats, lower: Floats, upper: Floats, bought: float, new: Out[Floats]
) -> bool:
    """Find a `new` x whose objective is worse by `bought`, and return whether there is one.

    Columns on a bound stay there. The others move in the way that disturbs the rows least.
    """
    rate = np.inf
    for round_ in range(3):  # The later rounds do without the columns that have too little room.
        before, rate = rate, 0.0
        for j in range(len(x)):
            room = min(x[j] - lower[j], upper[j] - x[j])
            move = new[j] if round_ else gradient[j] / sizes[j] ** 2 if room > 0 and sizes[j] > 0 else 0.0
            new[j] = move if move and abs(move) * bought <= room * before else 0.0
            rate += gradient[j] * new[j]
    for j in range(len(x)):
        new[j] = x[j] + bought / rate * new[j]
    return rate > 0
