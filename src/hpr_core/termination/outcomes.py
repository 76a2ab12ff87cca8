"""What a stage can find out about a problem. One that has found nothing within its allowance returns None."""

from typing import NamedTuple

from hpr_core.arrays import Floats
from hpr_core.result.result import Basis
from hpr_core.result.status import Status
from hpr_core.termination.criteria import AssessedPoint


class Optimal(NamedTuple):
    point: AssessedPoint
    basis: Basis | None = None
    is_exact: bool = False  # It solves its active set's equations, so no further digits are to be had.
    is_vertex: bool = False
    why_no_vertex: str | None = None  # If one was wanted.

    def at(self, point: AssessedPoint) -> "Optimal":
        """Return the same outcome at a point that differs only slightly."""
        return self if point is self.point else self._replace(point=point)


class Infeasible(NamedTuple):
    ray: Floats | None  # Crossed bounds need none.
    is_slight: bool = False  # The rows conflict by less than the tolerance, yet no point passes.


class DualInfeasible(NamedTuple):
    """The objective falls without end along the ray, if any point is feasible."""

    ray: Floats


class Unbounded(NamedTuple):
    point: AssessedPoint
    ray: Floats


class SuspectedUnbounded(NamedTuple):
    """A QP's iterate seems to run away, but shows no ray."""

    point: AssessedPoint


class NeedsRefinement(NamedTuple):
    """The norms have no more to say, but small rows or columns still fail."""

    point: AssessedPoint


class InsufficientProgress:
    """Overflow or rounding errors have ended the progress of this attempt."""


class Limit(NamedTuple):
    reason: Status


Outcome = (
    Optimal
    | Infeasible
    | DualInfeasible
    | Unbounded
    | SuspectedUnbounded
    | NeedsRefinement
    | InsufficientProgress
    | Limit
)

_STATUSES = {
    Optimal: Status.OPTIMAL,
    Infeasible: Status.INFEASIBLE,
    DualInfeasible: Status.INFEASIBLE_OR_UNBOUNDED,
    Unbounded: Status.UNBOUNDED,
    SuspectedUnbounded: Status.NUMERICAL_ERROR,
    NeedsRefinement: Status.NUMERICAL_ERROR,
    InsufficientProgress: Status.NUMERICAL_ERROR,
}


def status_of(outcome: Outcome) -> Status:
    """Return what the user is told, if nothing more is tried."""
    return outcome.reason if isinstance(outcome, Limit) else _STATUSES[type(outcome)]
