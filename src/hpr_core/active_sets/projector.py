"""From a nearly optimal point to an exact one, by way of its active set."""

import math

import numpy as np

from hpr_core.active_sets import projection
from hpr_core.arrays import Flags, Floats, Int32s
from hpr_core.costs.cost_model import ACTIVE_SET_CHECK
from hpr_core.factorisation.factor import Factor
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.problem.model import Point
from hpr_core.problem.submatrix import submatrix
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.reduced.stacked import StackedProblem
from hpr_core.runtime.host_matrix import times, transposed_times


def guess_active_set(problem: ReducedProblem, point: Point) -> Floats:
    """Return the bounds that a step along the duals and the reduced costs would reach."""
    Q, (r, s), (values, duals) = problem.model.Q, problem.matrix.scales, _values_and_duals(problem, point)
    stacked = problem.stacked
    steps = s * s if Q is None else s * s / (1 + problem.inv_primal_weight * s * s * Q.diagonal())
    pushed = values - problem.inv_primal_weight * np.append(steps, 1 / (r * r)) * duals
    return np.where(pushed <= stacked.lower, 1.0, np.where(pushed >= stacked.upper, -1.0, 0.0))


def projected(
    problem: ReducedProblem,
    factor: Factor,
    active: Floats,
    point: Point,
    stacked: StackedProblem | None = None,
    places: Int32s | None = None,
) -> Point:
    x, y, room = point.x.copy(), point.y.copy(), np.empty((projection.PROJECTION_VECTORS, factor.size))
    stacked, places = stacked or problem.stacked, factor.places if places is None else places
    scratch = room, np.empty(len(x)), problem.poll
    factor.call(projection.project, stacked, places, active, x, y, problem.inv_primal_weight, *scratch)
    return Point(x, y)


def _values_and_duals(problem: ReducedProblem, point: Point) -> tuple[Floats, Floats]:
    model, (x, y) = problem.model, point
    reduced = model.gradient(x) - transposed_times(model.A, y, problem.matrix.kkt.team)
    return np.append(x, times(model.A, x)), np.append(reduced, y)


def offer_projection(problem: ReducedProblem, new: Point, old: Point) -> None:
    found = problem.offer(new)
    primal, dual, _ = found.residuals
    if primal <= problem.criteria.tolerance < dual and not problem.best.optimum():
        problem.offer(Point(new.x, old.y))  # The old duals may have been good enough.
    if math.isfinite(found.error):
        problem.trace.report(found.objective, found.dual_objective, found.residuals, True)


class Projector:
    """Projects on one active set after another, for as long as that fits an allowance of work."""

    def __init__(self, problem: ReducedProblem, allowance: float) -> None:
        self._problem, self.allowance = problem, allowance
        # Of a projection with the last factor that was handed out.
        self.cost = problem.matrix.kkt.cost.projection

    def project(self, active: Floats, point: Point) -> Point | None:
        """Return the projection of a point, or None if it cannot be afforded."""
        if (found := self.factor_for(active)) is None:
            return None
        return projected(self._problem, found[0], active, point, places=found[1])

    def offer_near(self, point: Point) -> None:
        """Project a point on the active set that it suggests, and offer the result to the test."""
        if (check := ACTIVE_SET_CHECK * self._problem.model.entries) > self.allowance:
            self.allowance -= check  # Even the guess would cost too much.
        elif new := self.project(guess_active_set(self._problem, point), point):
            offer_projection(self._problem, new, point)

    def factor_for(self, active: Floats) -> tuple[Factor, Int32s] | None:
        """Return a factor with room for an active set's system, and the places in it. None if too dear."""
        problem, model, kkt = self._problem, self._problem.model, self._problem.matrix.kkt
        self.allowance -= ACTIVE_SET_CHECK * model.entries
        if self.allowance < 0:
            return None
        if kkt.analysis is not None:
            self.allowance, self.cost = self.allowance - kkt.cost.projection, kkt.cost.projection
            if self.allowance < 0:
                return None
            (factor := problem.factor()).set_precision(False)
            return factor, factor.places

        takes_part = np.append(active[: len(model.c)] == 0, active[len(model.c) :] != 0)
        kept = problem.matrix.active_factor
        if kept is None or (takes_part & ~kept[0]).any():
            problem.matrix.active_factor = kept = None  # Its memory is free for the next.
            if (new := self._factor_of(takes_part)) is None:
                return None
            problem.matrix.active_factor = kept = takes_part, new
        places = np.full(len(active), len(kept[1].places), np.int32)
        places[kept[0]] = kept[1].places
        return kept[1], places

    def _factor_of(self, stacked: Flags) -> Factor | None:
        """Return a factor of these columns and rows alone, which is far cheaper to analyse than the whole."""
        problem, model = self._problem, self._problem.model
        free, tight = stacked[: len(model.c)].nonzero()[0], stacked[len(model.c) :].nonzero()[0]
        Q = None if model.Q is None else submatrix(model.Q, free, free)
        kkt = KktSystem(submatrix(model.A, tight, free), Q, problem.matrix.kkt.team)
        fits = kkt.is_affordable(lambda cost: cost.analysis + cost.projection < self.allowance, problem.poll)
        self.allowance -= kkt.cost.spent + (kkt.cost.projection if fits else 0.0)
        self.cost = kkt.cost.projection
        return kkt.factor(problem.stacked.scales[stacked], problem.poll) if fits else None
