"""Finding rays in the iterates. When an LP has no optimum, they drift along one."""

import math
from collections.abc import Callable

from hpr_core.devices.interface import CheckSums
from hpr_core.problem.model import Point
from hpr_core.problem.precision import NOISE
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.termination.outcomes import Outcome

PROMISING = 100.0  # A direction is examined once it rules out all solutions within so many times the iterate.
RAY_RETRY_GROWTH = 1.2  # Of the iterations, between two looks.
FIRST_DRIFT = 1000  # Iterations. Before that, a dual residual that stands still says little.
FALLING = 0.5  # What a doubling of the iterations leaves of the dual residual, if there is an optimum.


class RaySearch:
    def __init__(self, problem: ReducedProblem) -> None:
        self._problem = problem
        self._previous: Point | None = None
        self._next_try = 1.0
        self._least_dual, self._earlier_dual, self._window_end = math.inf, math.inf, 0.0
        self.suspects_ray = False

    def is_adrift(self, dual_residual: float, iterations: int) -> bool:
        """Return whether the dual residual has stopped falling, as it must if the objective has no limit."""
        self._least_dual = min(self._least_dual, dual_residual)
        if iterations < self._window_end:
            return False
        least, earlier = self._least_dual, self._earlier_dual
        self._least_dual, self._earlier_dual, self._window_end = math.inf, least, 2.0 * iterations + 1
        return iterations >= FIRST_DRIFT and least > max(FALLING * earlier, NOISE)

    def look(self, fetch: Callable[[], Point], check_sums: CheckSums, iterations: int) -> Outcome | None:
        """Examine the iterate, and its change since the last look, if the check's sums are promising."""
        farkas, descent = (reach >= PROMISING for reach in _reaches(check_sums))
        self.suspects_ray = farkas or descent
        if not self.suspects_ray or iterations < self._next_try:
            return None
        self._next_try = RAY_RETRY_GROWTH * iterations
        point, previous = fetch(), self._previous
        self._previous = point
        changes = [] if previous is None else [Point(point.x - previous.x, point.y - previous.y)]
        for x, y in [*changes, point]:
            if proof := self._problem.examine(x if descent else None, y if farkas else None):
                return proof
        return None


def _reaches(check_sums: CheckSums) -> tuple[float, float]:
    """Return the reach of the better Farkas candidate, and that of the improving one."""
    columns, rows, quadratic = check_sums
    step = columns.step_ray_gain + rows.step_ray_gain, columns.step_ray_error + rows.step_ray_error
    point = columns.point_ray_gain + rows.point_ray_gain, columns.point_ray_error
    # A direction gains nothing against solutions at which Q's slope along it outweighs the costs.
    q_slope = PROMISING * math.sqrt(abs(quadratic.xqx * quadratic.change))
    descent = columns.descent - q_slope, columns.descent_error + rows.descent_error
    return max(_reach(*step, columns.norm), _reach(*point, columns.norm)), _reach(*descent, rows.norm)


def _reach(gain: float, squared_error: float, squared_norm: float) -> float:
    """Return how many times further out than the present iterate this ray pushes every solution."""
    if not gain > 0:
        return 0.0
    spread = math.sqrt(squared_error * squared_norm)
    return gain / spread if spread else math.inf
