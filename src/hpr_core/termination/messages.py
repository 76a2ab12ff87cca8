"""An outcome in words, with the next thing to try."""

from collections.abc import Sequence

import numpy as np

from hpr_core.result.status import Status
from hpr_core.runtime.host_matrix import times
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import Infeasible, Optimal, Outcome, status_of
from hpr_core.text import printable

_CONCLUSIONS = {
    Status.OPTIMAL: "Optimal within the tolerance.",
    Status.INFEASIBLE: "No point satisfies the constraints. The ray weighs the rows that conflict.",
    Status.UNBOUNDED: "The objective improves without end from the feasible point x along the ray.",
    Status.INFEASIBLE_OR_UNBOUNDED: "There is no optimum, as the ray shows, but the solve stopped before it "
    "could tell whether any point is feasible. Raise the limits to find out.",
}
_STOPS = {
    Status.TIME_LIMIT: (
        "Reached the time limit",
        "Raise time_limit, loosen tolerance, or go on with warm_start.",
    ),
    Status.ITERATION_LIMIT: (
        "Reached the iteration limit",
        "Raise max_iterations, loosen tolerance, or go on with warm_start.",
    ),
    Status.INTERRUPTED: ("Interrupted", "Pass this result as warm_start to go on."),
    Status.NUMERICAL_ERROR: (
        "Overflow or rounding errors ended the progress",
        "Loosen tolerance, or choose units that bring the LP's numbers nearer to 1.",
    ),
}


def message(
    outcome: Outcome, point: AssessedPoint, criteria: TerminationCriteria, row_names: Sequence[str] | None
) -> str:
    """Return the result's message. All ranks call this together."""
    status, tolerance = status_of(outcome), criteria.tolerance
    if isinstance(outcome, Infeasible) and outcome.is_slight:
        return (
            f"{_CONCLUSIONS[status]} They miss by less than the tolerance, but that is worth too much "
            "in the objective to overlook. If a bound came from an earlier answer, give it a little room."
        )
    if isinstance(outcome, Optimal) and outcome.why_no_vertex:
        return f"{_CONCLUSIONS[status]} The point may not be a vertex: {outcome.why_no_vertex}."
    if status in _CONCLUSIONS:
        return _CONCLUSIONS[status]
    cause, advice = _STOPS[status]
    if status is Status.NUMERICAL_ERROR and criteria.model.cones:
        advice += " With cones, a problem can also be infeasible or unbounded without any ray to prove it."
    if point.error <= tolerance:
        state = "before the point could be confirmed"
    else:
        state = f"with the {point.culprit} at {point.error:.1e} (tolerance {tolerance:.1e})"
    return f"{cause} {state}. {_largest_violation(point, criteria, row_names)} {advice}"


def _largest_violation(
    point: AssessedPoint, criteria: TerminationCriteria, row_names: Sequence[str] | None
) -> str:
    """Describe the worst violation in the user's units, as a small residual looks like a solution."""
    model, ranks, activity = criteria.model, criteria.ranks, times(criteria.model.A, point.x)
    violations = np.nan_to_num(np.abs(activity - model.nearest_allowed(activity)), nan=0.0)
    size, name = 0.0, ""
    if len(violations):
        size, name = violations.item(row := int(violations.argmax())), model.row_name(row)
        name += f" ({printable(str(row_names[row]))})" if row_names and row < len(row_names) else ""
        name += f" on rank {ranks.rank}" if ranks.size > 1 else ""
    size, name = max(ranks.gather((size, name)))
    return f"The largest violation is {size:.3g}, in {name}." if size > 0 else "The point violates no row."
