"""The best point of one problem, whichever stage or attempt it came from."""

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
        """Rank a point by the residuals that the user sees, as far as those mean anything."""
        tolerance, (primal, dual, gap) = self.criteria.tolerance, point.residuals
        if point.passes:  # A dual residual that is rounding error says little of the point.
            return False, max(tolerance, primal, gap), point.error
        is_void = point.error == math.inf or point.culprit == SWAMPED
        return True, point.error if is_void else max(tolerance, primal, dual, gap), point.error

    def needs_refinement(self) -> bool:
        """Return whether the best point nearly meets the norms, but fails componentwise or by rounding."""
        point, criteria = self.point, self.criteria
        if point is None or point.passes:
            return False
        tolerance, residuals = criteria.tolerance, point.residuals
        is_near = min(residuals[:2]) <= tolerance and max(residuals) <= NEAR_TOLERANCES * tolerance
        fails_in_components = point.componentwise_error > criteria.componentwise_tolerance
        return is_near and (fails_in_components or residuals.dual <= NOISE)

    def optimum(self) -> Optimal | None:
        """Return the best point as an optimum, if it meets the tolerance outright."""
        return Optimal(self.point) if self.point and self.point.error <= self.criteria.tolerance else None

    def accept_at_rounding_level(self, with_primal_slack: bool = True) -> Optimal | None:
        """Return the best point as an optimum, even if it passes only by the bounds on its rounding errors.

        This is for when progress has ended. Those in the rows can often be removed, so they are accepted
        last.
        """
        point = self.point
        tolerance = math.inf if with_primal_slack else self.criteria.tolerance
        if point and point.passes and point.residuals.primal <= tolerance:
            return Optimal(point)
        return None
