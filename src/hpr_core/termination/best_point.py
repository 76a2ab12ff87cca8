"""The best point of one problem, whichever stage or form it came from."""

import math

from hpr_core.arrays import Floats
from hpr_core.problem.precision import NOISE
from hpr_core.termination.criteria import SWAMPED, AssessedPoint, TerminationCriteria
from hpr_core.termination.outcomes import Optimal

NEAR_TOLERANCES = 1e3  # Tolerances.


class BestPoint:
    def __init__(self, criteria: TerminationCriteria) -> None:
        self.criteria = criteria
        self.point: AssessedPoint | None = None
        self.least_error = math.inf

    def offer(self, x: Floats, y: Floats) -> AssessedPoint:
        """Put a point to the stopping test, and keep it if it is the best so far."""
        found = self.criteria.assess(x, y)
        if self.point is None or self._rank(found) < self._rank(self.point):
            self.point = found
        self.least_error = min(self.least_error, found.error)
        return found

    def _rank(self, point: AssessedPoint) -> tuple[bool, float, float]:
        """By the residuals that the user sees, as far as those mean anything."""
        tolerance, (primal, dual, gap) = self.criteria.tolerance, point.residuals
        if point.passes:  # A dual residual that is rounding error says little of the point.
            return False, max(tolerance, primal, gap), point.error
        is_void = point.error == math.inf or point.culprit == SWAMPED
        return True, point.error if is_void else max(tolerance, primal, dual, gap), point.error

    def needs_refinement(self) -> bool:
        """Whether the best point nearly meets the norms but fails in small lines or by its rounding."""
        point, criteria = self.point, self.criteria
        if point is None or point.passes:
            return False
        is_near = (
            min(point.residuals[:2]) <= criteria.tolerance
            and max(point.residuals) <= NEAR_TOLERANCES * criteria.tolerance
        )
        return is_near and (
            point.componentwise_error > criteria.componentwise_tolerance or point.residuals.dual <= NOISE
        )

    def optimum(self) -> Optimal | None:
        """If the best point meets the tolerance outright."""
        return Optimal(self.point) if self.point and self.point.error <= self.criteria.tolerance else None

    def accept_at_rounding_level(self, with_primal_slack: bool = True) -> Optimal | None:
        """Once progress has ended, a point that passes only by the bounds on its rounding must do.

        The rounding errors in the rows can often be mended, so they are accepted last.
        """
        point = self.point
        if (
            point
            and point.passes
            and (with_primal_slack or point.residuals.primal <= self.criteria.tolerance)
        ):
            return Optimal(point)
        return None
