"""A run of barrier steps: what is done about each of its signs, and when it ends."""

import math
from typing import NamedTuple

import numpy as np

from hpr_core.active_sets.projector import offer_projection, projected
from hpr_core.arrays import Floats
from hpr_core.barrier import loop, rays
from hpr_core.barrier.refine_primal import refine_primal
from hpr_core.barrier.unscaling import active_set_of, point_of
from hpr_core.barrier.variables import BEST, EARLIER, Interior, variables_for
from hpr_core.costs import choices, cost_model
from hpr_core.problem.model import Point
from hpr_core.problem.precision import NEARLY_EXACT, NOISE, SUM_ERROR
from hpr_core.problem.round_off import far_bound
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.clock import Stopped
from hpr_core.termination.criteria import AssessedPoint
from hpr_core.termination.outcomes import InsufficientProgress, NeedsRefinement, Optimal, Outcome

# The least mu at the start. Too large a one costs a step for each two digits, and too small a one many short
# steps. A cold start says little of the optimum, which is usually further out.
WARM_MU, AFRESH_MU, COLD_MU = 1e-9, 1.0, 100.0
RETRY_MU = 1e4  # With cones, each of the first runs that stall raises the next cold mu by this factor.
CLEAR = 1e-11  # With such an error, it is usually clear which bounds are active.
MOST_PRIMAL_REFINEMENTS = 3
PROJECTION_GAP = 3  # Steps between two projections, while the steps themselves gain.
ASTRAY = 1e4  # Times the error that the barrier sees.


class Stall(NamedTuple):
    """A run has ended undecided. This was its best point."""

    point: Point
    error: float


def barrier(problem: ReducedProblem, start: Point | Interior | None, may_be_precise: bool) -> Outcome | Stall:
    """Run the barrier. If even a first-order point leads to a stall, run it once more from well inside the
    bounds, in double-double arithmetic. With cones, a cold start is the surer cure for a warm one's stall."""
    problem.trace.route.append("barrier")
    if isinstance(start, Interior):
        problem.variables = variables_for(problem.factor(), problem.matrix.lifted, start)
        problem.factor().call(loop.resume, problem.variables)
    else:
        begin(problem, start, _cold_mu(problem) if start is None else WARM_MU, may_be_precise)
    may_restart = may_be_precise and problem.first_order_work and not problem.variables.state[0]["is_afresh"]
    ending = Run(problem).to_the_end()
    if isinstance(ending, Stall) and problem.model.cones and start is not None:
        begin(problem, None, _cold_mu(problem), may_be_precise)
        ending = min(Run(problem).to_the_end(), ending, key=lambda end: getattr(end, "error", 0.0))
    if isinstance(ending, Stall) and may_restart:
        begin(problem, ending.point, AFRESH_MU, may_be_precise)
        ending = Run(problem).to_the_end()
    return ending


def _cold_mu(problem: ReducedProblem) -> float:
    """Return the mu of a cold start. Steps crawl from one that is smaller than the optimum, and where many
    nonsymmetric cones share a budget, its dual grows with their number."""
    if not (cones := problem.model.cones):
        return COLD_MU
    return COLD_MU * max(1, len(cones.exponents)) * RETRY_MU ** min(problem.handover.failures, 3)


def begin(
    problem: ReducedProblem, start: Point | None, least_mu: float = WARM_MU, may_be_precise: bool = False
) -> None:
    factor, columns = problem.factor(), len(problem.stacked.c)
    point = (
        problem.lifted(start) if start else Point(np.empty(columns), np.empty(len(factor.places) - columns))
    )
    factor.restore_entries()
    v, problem.variables = variables_for(factor, problem.matrix.lifted), None
    state = v.state[0]
    state["correctors"] = choices.correctors(problem.matrix.kkt.cost)
    state["may_be_precise"], state["is_afresh"] = may_be_precise, least_mu == AFRESH_MU
    state["has_tried_active_set"] = bool(problem.model.cones)
    factor.set_precision(False)
    far = far_bound(problem.model.survey.held) if start is None else 0.0
    start_at = tuple(point), far, problem.inv_primal_weight, least_mu
    factor.call(loop.begin, v, problem.stacked, factor.places, *start_at, problem.poll)
    problem.variables = v


class Run:
    """It goes on from `problem.variables`. The clock may raise `Stopped` in any method."""

    def __init__(self, problem: ReducedProblem) -> None:
        self._problem, self._best, self._factor = problem, problem.best, problem.factor()
        self._state, self._step_cost = problem.variables.state[0], problem.matrix.kkt.cost.step
        self._factor.set_precision(bool(self._state["is_precise"]))
        self._events, self._primal_refinements, self._left, self._project_at = 0, 0, 0.0, 0
        self._tested: tuple[int, AssessedPoint] | None = None
        self._refined_x: Floats | None = None

    def to_the_end(self) -> Outcome | Stall:
        responses = (
            (loop.SHOWS_ACTIVE_SET, self._end_by_projection),
            (loop.PASSES, self._test),
            (loop.LACKS_PRIMAL, self._refine_primal),
            (loop.IS_SLOW, self._end_if_spent),
            (loop.X_DIVERGES | loop.Y_DIVERGES, self._look_for_ray),
            (loop.HAS_STALLED, self._give_up),
        )
        steps = 1 if self._problem.trace.is_watched else choices.steps_at_once(self._step_cost)
        try:
            while True:
                self._advance(steps)
                for event, respond in responses:
                    if self._events & event and (ending := respond()):
                        return ending
        except Stopped:
            self._problem.offer(point_of(self._problem, BEST))
            raise

    def polish(self, allowance: float) -> None:
        """Go on from an optimal point towards rounding error, with at least one projection."""
        problem, best, state = self._problem, self._best, self._state
        end = problem.barrier_work + allowance
        state["may_be_precise"] &= allowance > loop.STALL_STEPS * cost_model.PRECISE * self._step_cost
        while True:
            is_last = problem.barrier_work + self._step_cost >= end or self._events & loop.HAS_STALLED
            is_near = state["error"] <= CLEAR or state["mu"] <= loop.PARTED
            if is_near or is_last or self._events & loop.SHOWS_ACTIVE_SET:
                before = best.least_error
                self._project()
                if best.least_error > NOISE:
                    self._test()
                goal = NEARLY_EXACT if self._events & loop.SHOWS_ACTIVE_SET else NOISE
                is_exact = best.least_error <= goal
                is_spent = before <= NEARLY_EXACT or self._is_spent()
                may_gain = best.least_error < before / 2 or not best.optimum() or not is_spent
                if is_exact or is_last or not may_gain:
                    return
            self._advance(1)

    def further(self, steps: int) -> Point | None:
        """Take more steps from an optimum, and return the iterate unless it has overflowed."""
        for _ in range(steps):
            self._advance(1)
        return point_of(self._problem) if math.isfinite(self._state["error"]) else None

    def _advance(self, steps: int) -> None:
        problem, v, records = self._problem, self._problem.variables, np.empty((steps, 5))
        problem.poll()
        before, began, criteria = self._state["steps"], problem.trace.clock.seconds(), problem.criteria
        given = v, criteria.norms, problem.offset, criteria.tolerance, records, problem.poll
        self._events = self._factor.call(loop.advance, *given, threads=len(v.sums))
        self._charge(taken := int(self._state["steps"] - before))
        problem.trace.report_barrier_steps(records[:taken].tolist(), began)
        if self._events & loop.NEEDS_DIGITS:
            self._factor.set_precision(True)

    def _charge(self, steps: int) -> None:
        slowdown = cost_model.PRECISE if self._factor.is_precise else 1
        self._problem.barrier_work += steps * self._step_cost * slowdown

    def _offer_iterate(self) -> AssessedPoint:
        """Put the iterate to the test, once for each step, and note what is left of the error before."""
        if self._tested is None or self._tested[0] != self._state["steps"]:
            found, before = self._problem.offer(point_of(self._problem)), self._tested
            self._left = found.error / before[1].error if before and before[1].error else 0.0
            self._tested = int(self._state["steps"]), found
        return self._tested[1]

    def _test(self) -> Outcome | None:
        found = self._offer_iterate()
        optimum = self._best.accept_at_rounding_level(with_primal_slack=False)
        return optimum or self._wrong_guess(found, self._state["error"])

    def _wrong_guess(self, found: AssessedPoint, own_error: float) -> InsufficientProgress | None:
        """End the attempt if a point is good in its own terms, yet has crossed a bound that was left out."""
        is_far = found.residuals.primal > ASTRAY * max(own_error, self._problem.criteria.tolerance)
        return InsufficientProgress() if is_far and self._problem.reduction.guess is not None else None

    def _project(self) -> Optimal | None:
        """Offer the iterate's projection on its active set. With cones, the iterate itself serves."""
        if self._problem.model.cones:
            self._offer_iterate()
            return self._best.optimum()
        self._charge(1)
        point = point_of(self._problem)
        new = projected(self._problem, self._factor, active_set_of(self._problem), point)
        offer_projection(self._problem, new, point)
        return self._best.optimum()

    def _end_by_projection(self) -> Outcome | None:
        """Try Mehrotra and Ye's finite termination, after which more steps only change the rounding."""
        optimum = self._project()
        return optimum and Optimal(optimum.point, is_exact=optimum.point.error <= NEARLY_EXACT)

    def _refine_primal(self) -> Outcome | None:
        """Refine x when only the primal residual is left. A refined x still serves with later duals."""
        if self._problem.model.cones:
            return None
        point = point_of(self._problem)
        if self._refined_x is None and self._primal_refinements < MOST_PRIMAL_REFINEMENTS:
            self._refined_x = refine_primal(self._problem, point)
            self._primal_refinements += self._refined_x is not None
        if self._refined_x is not None:
            found = self._problem.offer(Point(self._refined_x, point.y))
            if found.culprit not in ("dual residual", "objective error"):
                self._refined_x = None
        return self._best.optimum()

    def _end_if_spent(self) -> Outcome | Stall | None:
        """Project once the steps have slowed down, and end the run if neither gains any more."""
        before, steps = self._best.least_error, int(self._state["steps"])
        # The barrier's own sums say nothing of small rows and columns, which may still be gaining.
        is_gaining = self._events & loop.PASSES and self._left < loop.SLOW
        if is_gaining and steps < self._project_at:
            return None
        self._project_at = steps + PROJECTION_GAP
        if (optimum := self._project()) or self._best.least_error < before / 2 or not self._is_spent():
            return optimum
        if not self._offer_iterate().passes and self._left < loop.SLOW:
            return None
        if self._problem.needs_refinement() or not self._problem.reduction.changes_lp:
            return self._give_up()
        return self._best.accept_at_rounding_level() or InsufficientProgress()  # The next attempt may gain.

    def _is_spent(self) -> bool:
        """Return whether the barrier has reached rounding error in its own terms."""
        products, primal, dual, x, y = self._state[["products", "primal", "dual", "x", "y"]].item()
        rounding = SUM_ERROR * math.sqrt((1 + x) * (1 + y))
        weighted_violation = products + math.sqrt(primal * y) + math.sqrt(dual * x)
        return bool(weighted_violation < rounding and primal + dual < rounding * rounding)

    def _look_for_ray(self) -> Outcome | None:
        in_x, in_y = bool(self._events & loop.X_DIVERGES), bool(self._events & loop.Y_DIVERGES)
        iterate, earlier = point_of(self._problem), point_of(self._problem, EARLIER)
        if proof := rays.search(self._problem, iterate, earlier, in_x, in_y):
            self._problem.offer(point_of(self._problem, BEST))
        return proof

    def _give_up(self) -> Outcome | Stall:
        found = self._problem.offer(point := point_of(self._problem, BEST))
        self._problem.variables = None  # Its units may be at fault, so any polish starts anew.
        if self._problem.needs_refinement():
            return NeedsRefinement(found)
        return (
            self._best.accept_at_rounding_level(with_primal_slack=bool(self._state["is_afresh"]))
            or self._wrong_guess(found, self._state["least_error"])
            or Stall(point, found.error)
        )
