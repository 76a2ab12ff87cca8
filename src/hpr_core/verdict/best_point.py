"""The best point of one problem, whichever stage or form it came from."""

import math

from hpr_core.arrays import Floats
from hpr_core.problem.precision import NOISE
from hpr_core.verdict.outcomes import Optimal
from hpr_core.verdict.stopping import SWAMPED, Assessment, StoppingTest

NEAR = 1e3  # Tolerances.


class BestPoint:
    def __init__(self, test: StoppingTest) -> None:
        self.test = test
        self.point: Assessment | None = None
        self.least_error = math.inf

    def offer(self, x: Floats, y: Floats) -> Assessment:
        """Put a point to the stopping test, and keep it if it is the best so far."""
        found = self.test.assess(x, y)
        if found.error > self.test.tolerance and found.culprit in ("gap", "objective error"):
            denoised = self.test.without_dual_noise(found)
            found = denoised if denoised.error < found.error else found
        if self.point is None or self._rank(found) < self._rank(self.point):
            self.point = found
        self.least_error = min(self.least_error, found.error)
        return found

    def _rank(self, point: Assessment) -> tuple[bool, float, float]:
        """By the residuals that the user sees, as far as those mean anything."""
        tolerance, (primal, dual, gap) = self.test.tolerance, point.residuals
        if point.passes:  # A dual residual that is rounding error says little of the point.
            return False, max(tolerance, primal, gap), point.error
        is_void = point.error == math.inf or point.culprit == SWAMPED
        return True, point.error if is_void else max(tolerance, primal, dual, gap), point.error

    def needs_refining(self) -> bool:
        """Whether the best point nearly meets the norms but fails in small lines or by its rounding."""
        point, test = self.point, self.test
        if point is None or point.passes or not test.may_refine:
            return False
        is_near = min(point.residuals[:2]) <= test.tolerance and max(point.residuals) <= NEAR * test.tolerance
        return is_near and (point.line_error > test.line_tolerance or point.residuals.dual <= NOISE)

    def optimum(self) -> Optimal | None:
        """If the best point meets the tolerance outright."""
        return Optimal(self.point) if self.point and self.point.error <= self.test.tolerance else None

    def make_do(self, in_rows_too: bool = True) -> Optimal | None:
        """Once progress has ended, a point that passes only by the bounds on its rounding must do.

        The rounding errors in the rows can often be mended, so they are accepted last.
        """
        point = self.point
        if point and point.passes and (in_rows_too or point.residuals.primal <= self.test.tolerance):
            return Optimal(point)
        return None
