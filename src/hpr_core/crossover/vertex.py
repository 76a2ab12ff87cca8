"""From an optimal point to a vertex that passes the stopping test, and its basis."""

import itertools
import math

from hpr_core.crossover.routes import Routes, Vertex
from hpr_core.runtime.clock import Clock
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import Optimal

# Of the time left. The push may take minutes where HiGHS's presolve and simplex need a moment.
PUSH_SHARE = 0.5


def with_basis(criteria: TerminationCriteria, optimum: AssessedPoint, clock: Clock) -> Optimal | str:
    """Find an optimal vertex and its basis, or return why there is none. The clock may raise `Stopped`."""
    model, deadline = criteria.model, (1 - PUSH_SHARE) * clock.remaining()

    def poll_push() -> None:
        clock.poll()
        if clock.remaining() < deadline:
            raise RuntimeError("its push ran out of time")

    failures: list[tuple[float, str]] = []  # Each with its error. The nearest miss is the one reported.
    routes = Routes(model, criteria.matrices.sparsified_A, optimum, clock.poll)
    try:
        for found in itertools.chain(routes.from_the_point(poll_push), routes.afresh(clock.poll)):
            if not isinstance(found, Vertex):
                failures.append((math.inf, str(found)))
            elif (point := criteria.assess(found.x, found.y)).passes:
                return Optimal(point, found.basis, is_vertex=True)
            else:
                failures.append((point.error, f"at its vertex, the {point.culprit} is {point.error:.1e}"))
    except OSError as error:
        return str(error)
    return min(failures, key=lambda failure: failure[0])[1]
