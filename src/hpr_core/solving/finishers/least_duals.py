"""A row that forces all its columns to their bounds has optimal duals of any size. Users want the least."""

import math

from hpr_core.arrays import Floats, Indices, Out
from hpr_core.costs import choices, cost_model
from hpr_core.problem.precision import NEARLY_EXACT
from hpr_core.runtime.host_matrix import arrays_of
from hpr_core.runtime.kernels import kernel
from hpr_core.solving.state import SolveState
from hpr_core.termination.outcomes import Optimal


def may_shrink(state: SolveState, optimum: Optimal) -> bool:
    """Return whether the duals are free to move. A rough solve goes without, if their test would hold it
    up."""
    test = cost_model.ACTIVE_SET_CHECK * state.model.entries
    is_welcome = state.criteria.is_strict or test <= choices.side_allowance(state.trace.work)
    return is_welcome and optimum.basis is None and state.context.ranks.size == 1


def shrink(state: SolveState, optimum: Optimal) -> Optimal:
    """Give each forcing row its least dual. Presolve does so too, but the barrier leaves them far out."""
    criteria, point = state.original_criteria, optimum.point
    model = criteria.model
    # A single row is held only to the root of the error. A smaller excess is that, or postsolve's margin.
    slight = math.sqrt(max(point.error, NEARLY_EXACT))
    given = *arrays_of(model.A), model.col_lower, model.col_upper
    if not _shrink(*given, point.y, point.z, slight, True):
        return optimum
    _shrink(*given, y := point.y.copy(), point.z.copy(), slight, False)
    new = criteria.assess(point.x, y)
    is_as_good = new.error <= min(max(2 * point.error, NEARLY_EXACT), criteria.tolerance)
    return optimum.at(new) if is_as_good else optimum


@kernel
def _shrink(
    starts: Indices, indices: Indices, values: Floats, lower: Floats, upper: Floats, y: Out[Floats],
    z: Out[Floats], slight: float, only_looks: bool,
) -> bool:  # fmt: skip
    """Draw each dual towards 0 for as long as every reduced cost in its row goes there too, unless
    that takes off no more than the share `slight`. If it `only_looks`, return whether any would move."""
    for i in range(len(y)):
        excess, e = 1.0 if y[i] else 0.0, starts[i]
        while excess > slight and e < starts[i + 1]:
            if lower[indices[e]] < upper[indices[e]] and values[e] * y[i]:
                excess = min(excess, -z[indices[e]] / (values[e] * y[i]))
            e += 1
        if excess > slight:
            if only_looks:
                return True
            for e in range(starts[i], starts[i + 1]):
                z[indices[e]] += excess * values[e] * y[i]
            y[i] -= excess * y[i]
    return False
