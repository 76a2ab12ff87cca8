"""What the checks say about one LP. The device's sums only suggest when the full test may pass."""

import math
from functools import partial

from hpr_core.devices.interface import CheckSums
from hpr_core.iteration.ray_search import RaySearch
from hpr_core.problem.model import Point
from hpr_core.problem.precision import LAST_BIT, NOISE
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.result.progress import Residuals
from hpr_core.state.componentwise import componentwise_errors
from hpr_core.state.whole_lp import WholeLP
from hpr_core.termination.criteria import MOST_EXCUSED, ROUGH
from hpr_core.termination.outcomes import InsufficientProgress, NeedsRefinement, Outcome, SuspectedUnbounded

RETRY_GROWTH = 1.25  # After a failed test, try again at the latest when the iterations have grown so much.
CLEAR_GAIN = 0.9
FAR_INSIDE = 0.01  # With both residuals so far inside the tolerance, the gap may be noise in the duals.
HOPELESS = 1e-5  # If the reduced LP has this share of the error in the user's, blame the reduction.
OUTRUN = 1e-6  # With this share of the error in the norms, they no longer steer the small rows and columns.
STALLED = 500, 2.0  # A stall: so many iterations, plus so many times those up to the last clear gain.


class Monitor:
    """Only the trace counts the `foreign` iterations, which were taken in another attempt or problem."""

    def __init__(self, problem: ReducedProblem, foreign: int) -> None:
        self._foreign = foreign
        self._problem, self._criteria, self.rays = problem, problem.criteria, RaySearch(problem)
        self.residuals = Residuals(math.inf, math.inf, math.inf)
        self.estimate = math.inf  # Of the error at the last check.
        self.is_best = False  # Whether the device should keep that point.
        self.record, self.improved_at = math.inf, 0  # The last clear gain in the error, and when it came.
        self._best_estimate = math.inf  # Of the point that the device keeps.
        self.goal = problem.criteria.tolerance  # The estimate at which the full test should pass.
        self.lagging_side = 0  # Of the last full test, if that met the norms.
        self._bar, self._retry_at = math.inf, 0.0
        self._misled = False  # Whether the estimates are so wrong that a passing one is no sign of progress.

    def review(self, whole: WholeLP, slot: int, check_sums: CheckSums, iterations: int) -> Outcome | None:
        """Look at one check of the LP in this slot."""
        (columns, rows, quadratic), problem, criteria = check_sums, self._problem, self._criteria
        self.is_best, problem.trace.iterations = False, self._foreign + iterations
        primal = problem.offset + columns.size + quadratic.xqx / 2
        dual = problem.offset + columns.support + rows.support - quadratic.xqx / 2
        self.residuals = criteria.residuals(
            rows.error**0.5, rows.size**0.5, columns.error**0.5, primal, dual, quadratic.qx_squares**0.5
        )
        if not math.isfinite(sum(self.residuals)):
            self.estimate = math.inf
            return None
        constant = criteria.model.offset
        problem.trace.report(constant + primal, constant + dual, self.residuals, False)
        weighted_violation = columns.objective_error + rows.objective_error
        self.estimate = max(*self.residuals, criteria.objective_error(weighted_violation, primal, dual))
        if not self._misled or self.estimate > criteria.tolerance:
            self._note(self.estimate, iterations)
        if self.estimate < self._best_estimate:
            self._best_estimate, self.is_best = self.estimate, True

        fetch = partial(whole.point, slot)
        is_due = self._full_test_is_due(iterations) and not self._fails_on_device(whole, iterations)
        if is_due and (outcome := self._run_full_test(fetch(), iterations)):
            return outcome
        if proof := self.rays.look(fetch, check_sums, iterations):
            problem.offer(fetch())
            return proof
        if problem.may_have_ray and self.rays.is_adrift(self.residuals.dual, iterations):
            return SuspectedUnbounded(problem.offer(fetch()))
        return None

    def _note(self, error: float, iterations: int) -> None:
        if error < CLEAR_GAIN * self.record:
            self.record, self.improved_at = error, iterations

    def _full_test_is_due(self, iterations: int) -> bool:
        if self.estimate <= self._criteria.tolerance:
            return self.estimate < self._bar or iterations >= self._retry_at
        # The gap may be noise in the duals, and after a stall any small error may be rounding.
        small = MOST_EXCUSED if self._has_stalled(iterations) else FAR_INSIDE * self._criteria.tolerance
        return max(self.residuals[:2]) <= small and iterations >= max(1, self._retry_at)

    def _has_stalled(self, iterations: int) -> bool:
        return iterations > STALLED[0] + STALLED[1] * self.improved_at

    def _fails_on_device(self, whole: WholeLP, iterations: int) -> bool:
        """Return whether a GPU finds a row or a column that fails, which spares the host the test.

        After a stall, or far inside the tolerance, the fault may be rounding or presolve's. The host then
        decides.
        """
        criteria, tolerance = self._criteria, self._criteria.tolerance
        if (
            any(criteria.ranks.gather(whole.device.is_host))
            or whole.lanes > 1
            or whole.cones
            or self._has_stalled(iterations)
        ):
            return False
        if not FAR_INSIDE * tolerance < self.estimate <= tolerance:
            return False
        worst = max(errors := componentwise_errors(whole, criteria))
        if not worst > criteria.componentwise_tolerance:
            return False
        error = worst * tolerance / criteria.componentwise_tolerance
        self.lagging_side, self._retry_at = (-1, 1, 0)[errors.index(worst)], RETRY_GROWTH * iterations + 1
        self._note(error, iterations)
        self._distrust_estimate(error, iterations)
        return True

    def _run_full_test(self, point: Point, iterations: int) -> Outcome | None:
        found, best, tolerance = self._problem.offer(point), self._problem.best, self._criteria.tolerance
        self.lagging_side = found.lagging_side if self.estimate <= tolerance else 0
        self._retry_at = RETRY_GROWTH * iterations + 1
        self._note(found.error, iterations)
        if (has_stalled := self._has_stalled(iterations)) or self.estimate <= tolerance:
            optimum = best.accept_at_rounding_level(with_primal_slack=has_stalled)
        else:
            optimum = best.optimum()
        is_outrun = self.estimate <= min(OUTRUN * found.error, FAR_INSIDE * tolerance)
        held = best.point or found  # A stall far from the norms is the steps' own to get over.
        hides_errors = max(held.residuals) <= tolerance or held.components_lag
        # Rough norms hide nothing yet. They only seem to stall, as when the steps leave a good warm start.
        hides_errors &= self._criteria.is_strict or max(held.residuals) <= ROUGH
        is_stuck = has_stalled and (hides_errors or held.residuals.dual <= NOISE)
        if not optimum and self._problem.needs_refinement() and (is_stuck or is_outrun):
            return NeedsRefinement(found)
        if optimum or self.estimate > tolerance:
            return optimum
        self._distrust_estimate(found.error, iterations)
        is_hopeless = self._problem.reduction.changes_lp and self.estimate <= HOPELESS * found.error
        return InsufficientProgress() if is_hopeless else None

    def _distrust_estimate(self, error: float, iterations: int) -> None:
        """Keep an estimate that has flattered its point from shutting out later ones, or passing for
        progress."""
        tolerance = self._criteria.tolerance
        self._bar = self.estimate * max(0.1, min(0.8, tolerance / error))
        self._best_estimate, self.goal = math.inf, max(LAST_BIT, self.estimate * tolerance / error)
        if not self._misled and self.estimate <= FAR_INSIDE * error:
            self._misled, self.record, self.improved_at = True, error, iterations
