"""From an optimum of an LP to an optimal vertex, by a second solve on its optimal face.

The bounds that hold the optimum define a face, all of whose points are optimal with the same duals. Only the
columns that can move on it take part in the second solve. Its answer goes through this search in turn, which
proves it a vertex or settles the ties that are left. A face of few dimensions is walked instead.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hpr_core.active_sets.face_lp import face_lp
from hpr_core.active_sets.identification import ActiveSet, active_set
from hpr_core.active_sets.null_space import freedom_on, walk
from hpr_core.active_sets.projector import Projector
from hpr_core.arrays import Flags, Floats
from hpr_core.barrier import run
from hpr_core.costs import choices, cost_model
from hpr_core.preparation.reduction import Reduction
from hpr_core.problem.model import Model, Point
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.solving.attempts import reduced_problem
from hpr_core.solving.driver import solve
from hpr_core.solving.state import SolveState
from hpr_core.termination.criteria import AssessedPoint, TerminationCriteria
from hpr_core.termination.matrices import Matrices
from hpr_core.termination.outcomes import Optimal

DEEPEST = 6  # Solves within solves.
FACE_TOLERANCE, FINER = 1e-8, 0.01  # For a second solve, and of the tolerance for a finer one.
PROJECTIONS = 3
# Relative distances to an active bound: what needs no projection, and what counts as on it.
EXACT, ON_FACE = 1e-12, 1e-9
SAME = 1e-5  # Values that differ by this share are the same, to the accuracy of the steps.
SHARPENINGS, STEPS_EACH = 6, 3  # Of the barrier, where an optimum does not show its face.
MOST_SHARPENINGS = 20  # While any two of them still gain a digit of mu.


def is_vertex_already(state: SolveState, optimum: AssessedPoint) -> bool:
    """Return whether an earlier vertex of the same matrix, or the factor at hand, proves this one."""
    problem = state.problem
    if not (problem and (source := problem.source_of(optimum)) and problem.reduction.keeps_vertices):
        return False
    if problem.solved_active_set is not None and _fixes_a_point(problem, problem.solved_active_set):
        return True
    active, distance = active_set(problem, source)
    return distance <= EXACT and _fixes_a_point(problem, active)


def _fixes_a_point(problem: ReducedProblem, active: Floats) -> bool:
    """Return whether a face is known to be a vertex, or the factor at hand shows that it is."""
    known, factor = problem.matrix.vertex_bounds, problem.matrix.factor
    if known is not None and np.count_nonzero(active.take(known)) == len(known):
        return True
    if factor is None or factor.is_precise or np.count_nonzero(active) < len(problem.model.c):
        return False
    if freedom_on(problem, factor, factor.places, active).dimension:
        return False
    problem.matrix.vertex_bounds = active.nonzero()[0]
    return True


class VertexSearch:
    """The way to a vertex for one LP, and for the LPs over its faces. The clock may raise `Stopped`."""

    def __init__(self, allowance: float) -> None:
        self._allowance, self._depth = allowance, 0
        self._has_lineality, self._hoped_for = False, -1  # The latter counts a face's loose columns.

    def vertex(
        self, state: SolveState, optimum: AssessedPoint, criteria: TerminationCriteria
    ) -> AssessedPoint | None:
        """Find an optimal vertex that passes the test."""
        for problem, source in self._problems(state, optimum):
            start = source or Point(optimum.x, optimum.y)
            vertices = self._vertices(state, problem, start)
            tested = (_tested(criteria, problem, each, start, optimum) for each in vertices)
            if (found := next((each for each in tested if each.passes), None)) is None:
                return None
            optimum = found
        return optimum

    def vertex_of_finer(self, state: SolveState, optimum: AssessedPoint) -> AssessedPoint | None:
        """Find a vertex from more digits of an optimum that is too rough to show its face."""
        if (tolerance := min(FACE_TOLERANCE, FINER * state.criteria.tolerance)) > optimum.error:
            return None
        finer = state.unseen_lp(state.model, state.matrices, tolerance, self._allowance)
        finer.go_on_from(optimum, state)
        if (found := self._solved(finer)) is None:
            return None
        return self.vertex(finer, found, state.criteria)

    def _vertices(self, state: SolveState, problem: ReducedProblem, optimum: Point) -> Iterator[Point]:
        """Yield vertices of the problem's optimal face, the cheapest first. `optimum` itself may be one."""
        tried: set[bytes] = set()
        n = len(optimum.x)
        for start in self._ever_sharper(problem, optimum):
            found = active_set(problem, start)
            allowance = self._factor_allowance(state, problem, found.sides) if start is optimum else math.inf
            projector = Projector(problem, allowance)
            point, (active, distance) = _onto_face(projector, problem, start, found)
            if point is not start:  # The factor is paid for.
                projector.allowance = math.inf
            if distance <= ON_FACE and (key := active.tobytes()) not in tried:
                tried.add(key)
                yield from self._from_face(state, problem, projector, point, active)
            elif distance > ON_FACE and point is start:
                moving = active[:n] == 0
                yield from self._second_solve(state, problem, start, active, moving, is_on_face=False)

    def _ever_sharper(self, problem: ReducedProblem, optimum: Point) -> Iterator[Point]:
        """Yield the optimum, and then later barrier iterates, whose slacks and duals lie further apart."""
        yield optimum
        kkt, steps = problem.matrix.kkt, SHARPENINGS * STEPS_EACH
        if not kkt.is_affordable(
            lambda cost: cost.analysis + steps * cost.step < self._allowance, problem.poll
        ):
            return
        if problem.variables is None:
            run.begin(problem, optimum)
        mus = []
        for _ in range(MOST_SHARPENINGS):
            if (point := run.Run(problem).further(STEPS_EACH)) is None:
                return
            self._allowance -= STEPS_EACH * kkt.cost.step
            yield point
            mus.append(float(problem.variables.state[0]["mu"]))
            if len(mus) >= SHARPENINGS and not (self._allowance > 0 and mus[-1] < mus[-3] / 10):
                return

    def _factor_allowance(self, state: SolveState, problem: ReducedProblem, active: Floats) -> float:
        """Return the work that a factor is worth. It shrinks the second solve, and at a vertex it spares it.

        That hope is paid for once, unless the face has shrunk since.
        """
        work, n = state.effort.work, len(problem.model.c)
        allowance, loose = choices.side_allowance(work), n - int(np.count_nonzero(active[:n]))
        if np.count_nonzero(active[n:]) < loose or (self._depth and loose == self._hoped_for):
            return allowance
        self._hoped_for = loose
        return allowance + (3 if self._depth else 1) * work

    def _from_face(
        self, state: SolveState, problem: ReducedProblem, projector: Projector, point: Point, active: Floats
    ) -> Iterator[Point]:
        """Yield vertices of the face that the point lies on."""
        moving = active[: len(point.x)] == 0
        if np.count_nonzero(moving) and (factor := projector.factor_for(active)):
            moving, dimension = freedom_on(problem, *factor, active)
            if not dimension:
                problem.matrix.vertex_bounds = active.nonzero()[0]
            elif dimension < (steps := choices.walk_steps(projector.cost, float(moving.mean()))):
                costs = face_lp(problem.stacked, active, point.x, moving, True, self._depth).c
                end = walk(problem, *factor, active, point, moving, costs, int(2 * steps))
                if end is not None:
                    problem.matrix.vertex_bounds = end.active.nonzero()[0]
                    yield end.point
        # The point's rounding errors may set dependent rows at odds. Their true bounds are tried then.
        second_solve = partial(self._second_solve, state, problem, point, active, moving)
        yield from second_solve(is_on_face=True) or second_solve(is_on_face=False)

    def _second_solve(
        self,
        state: SolveState,
        problem: ReducedProblem,
        point: Point,
        active: Floats,
        moving: Flags,
        is_on_face: bool,
    ) -> list[Point]:
        """Find the vertex that generic costs choose on the face. The point follows, if it is that vertex."""
        if not np.count_nonzero(moving) and is_on_face:
            return [point]
        sides, stacked, x = active[: len(moving)], problem.stacked, problem.model.within_bounds(point.x)
        x = np.where(sides > 0, problem.model.col_lower, np.where(sides < 0, problem.model.col_upper, x))
        model: Model | None = face_lp(stacked, active, x, moving, is_on_face, self._depth)
        if model and self._depth and not np.count_nonzero(active[stacked.lower < stacked.upper]):
            model = _without_lineality(model, x[moving])
            self._has_lineality |= model is not None
        if model and len(model.c):
            if (values := self._vertex_of(state, model)) is None:
                return []
            x[moving] = values
        is_same = np.allclose(x, point.x, SAME, ON_FACE * np.abs(x).max(initial=0.0))
        return [Point(x, point.y), point] if is_same else [Point(x, point.y)]

    def _vertex_of(self, outer: SolveState, model: Model) -> Floats | None:
        """Solve the LP over a face. Its duals are of no interest, so only x is tested, by the caller."""
        state = outer.unseen_lp(model, Matrices(model, outer.context.ranks), FACE_TOLERANCE, self._allowance)
        if self._depth == DEEPEST or (optimum := self._solved(state)) is None:
            return None
        x, y = optimum.x, optimum.y
        self._depth += 1
        try:
            for problem, source in self._problems(state, optimum):
                start = source or Point(x, y)
                if (point := next(self._vertices(state, problem, start), None)) is None:
                    return None
                x, y = (x, y) if point is start else problem.reduction.restore(*point)
        finally:
            self._depth -= 1
        return x

    def _solved(self, state: SolveState) -> AssessedPoint | None:
        """Solve an auxiliary LP, and charge its work to the allowance."""
        outcome = solve(state) if self._allowance > 0 else None
        state.context.clock.poll()
        self._allowance -= state.trace.work + cost_model.AROUND_STEPS * state.model.A.nnz
        return outcome.point if isinstance(outcome, Optimal) else None

    def _problems(
        self, state: SolveState, optimum: AssessedPoint
    ) -> Iterator[tuple[ReducedProblem, Point | None]]:
        """Yield the problem that gave the optimum, and then the whole LP unless that has the same vertices.

        A straight line in a presolved face may have an end in the whole LP.
        """
        problem, model = state.problem, state.criteria.denoised
        if problem and (source := problem.source_of(optimum)):
            yield problem, source
            reduction = problem.reduction
            if reduction.keeps_vertices and not (self._has_lineality and reduction.changes_lp):
                return
            model = reduction.guess or model
        yield reduced_problem(state, Reduction(model)), None


def _tested(
    criteria: TerminationCriteria, problem: ReducedProblem, point: Point, start: Point, optimum: AssessedPoint
) -> AssessedPoint:
    """Put a vertex to the stopping test, with the better of its own duals and the start's."""
    if point is start:
        return optimum
    found = criteria.assess(*problem.reduction.restore(*point))
    if point.y is start.y or (found.passes and found.error <= max(optimum.error, EXACT)):
        return found
    other = criteria.assess(*problem.reduction.restore(point.x, start.y))
    return min(found, other, key=lambda each: (not each.passes, each.error))


def _onto_face(
    projector: Projector, problem: ReducedProblem, point: Point, active: ActiveSet
) -> tuple[Point, ActiveSet]:
    """Project a point on its active bounds, and on those that it crosses on the way."""
    for _ in range(PROJECTIONS):
        if active.distance <= EXACT or (new := projector.project(active.sides, point)) is None:
            break
        before, point, active = active, new, active_set(problem, new)
        if (active.sides == before.sides).all():
            break
    return point, active


def _without_lineality(model: Model, x: Floats) -> Model | None:
    """Bound the free columns at 0, on the side of x, and draw them there. None if there are none.

    Generic costs leave a point off all its inequalities only if it is the only one, or if the face holds
    straight lines and so has no vertex. As in simplex, free columns then come to rest at 0.
    """
    if not (is_free := np.isinf(model.col_lower) & np.isinf(model.col_upper)).any():
        return None
    lower = np.where(is_free & (x >= 0), 0.0, model.col_lower)
    upper = np.where(is_free & (x < 0), 0.0, model.col_upper)
    weights = is_free * np.random.default_rng(0).uniform(1, 2, len(x))
    return replace(model, c=model.c + np.where(x < 0, -weights, weights), col_lower=lower, col_upper=upper)
