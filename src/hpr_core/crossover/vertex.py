"""From an optimal point to a vertex that passes the stopping test, and its basis."""

import math
from contextlib import closing

from hpr_core.crossover.race import raced
from hpr_core.crossover.routes import Routes, Vertex
from hpr_core.runtime.clock import Clock
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import Optimal


def with_basis(criteria: TerminationCriteria, optimum: AssessedPoint, clock: Clock) -> Optimal | str:
    """Find an optimal vertex and its basis, or return why there is none. The clock may raise `Stopped`."""
    failures: list[tuple[float, str]] = []  # Each with its error. The nearest miss is the one reported.
    try:
        routes = Routes(
            criteria.model, criteria.model.with_matrix(criteria.matrices.sparsified_A), optimum, clock
        )
        with closing(raced(routes.from_the_point, routes.afresh, clock)) as answers:
            for found in answers:
                if not isinstance(found, Vertex):
                    failures.append((math.inf, str(found)))
                elif (point := criteria.assess(found.x, found.y)).passes:
                    return Optimal(point, found.basis, is_vertex=True)
                else:
                    failures.append((point.error, f"at its vertex, the {point.culprit} is {point.error:.1e}"))
    except OSError as error:
        return str(error)
    return min(failures, key=lambda failure: failure[0])[1]
