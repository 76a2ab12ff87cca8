"""From an optimum of an LP to an optimal vertex, by a second solve on its optimal face.

The bounds that hold the optimum define a face, all of whose points are optimal with the same duals. Only the
columns that can move on it take part in the second solve. Its answer goes through this search in turn, which
proves it a vertex or settles the ties that are left. A face of few dimensions is walked instead.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpr_core.arrays import Flags, Floats
from hpr_core.barrier import run
from hpr_core.costs import choices, prices
from hpr_core.faces.active_set import ActiveSet, active_set
from hpr_core.faces.face_lp import face_lp
from hpr_core.faces.form import Form
from hpr_core.faces.freedom import freedom_on, walk
from hpr_core.faces.projector import Projector
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.model import Model, Point
from hpr_core.solving.forms import whole_form
from hpr_core.solving.stated_lp import Optimiser, StatedLP
from hpr_core.verdict.huge_rows import with_rows_mended
from hpr_core.verdict.magnitudes import Magnitudes
from hpr_core.verdict.outcomes import Optimal
from hpr_core.verdict.stopping import Assessment, StoppingTest

DEEPEST = 6  # Solves within solves.
FACE_TOLERANCE, FINER = 1e-8, 0.01  # For a second solve, and of the tolerance for a finer one.
PROJECTIONS = 3
# Of a line's terms, for the distance to its active bound: what needs no projection, and what counts as on it.
EXACT, ON_FACE = 1e-12, 1e-9
SAME = 1e-5  # Values that differ by this share are the same, to the accuracy of the steps.
SHARPENINGS, STEPS_EACH = 6, 3  # Of the barrier, where an optimum does not show its face.


def is_vertex_already(lp: StatedLP, optimum: Assessment) -> bool:
    """Whether an earlier vertex of the same matrix, or the factor at hand, shows that no search is needed."""
    if (form := lp.form) is None or form.judge.kept is not optimum or not form.judge.reduction.keeps_vertices:
        return False
    if form.solved_face is not None and _fixes_a_point(form, form.solved_face):
        return True
    assert form.judge.source is not None
    face, distance = active_set(form, form.judge.source)
    return distance <= EXACT and _fixes_a_point(form, face)


def _fixes_a_point(form: Form, face: Floats) -> bool:
    """Whether a face is known to be a vertex, or the factor at hand shows that it is."""
    known, factor = form.matrix.vertex_lines, form.matrix.factor
    if known is not None and np.count_nonzero(face.take(known)) == len(known):
        return True
    if factor is None or factor.is_precise or np.count_nonzero(face) < len(form.model.c):
        return False
    if freedom_on(form, factor, factor.places, face).dimension:
        return False
    form.matrix.vertex_lines = face.nonzero()[0]
    return True


class VertexSearch:
    """The way to a vertex for one LP, and for the LPs over its faces. The clock may raise `Stopped`."""

    def __init__(self, optimise: Optimiser, allowance: float) -> None:
        """`allowance` is the most work, in nominal nanoseconds."""
        self._optimise, self._allowance, self._depth = optimise, allowance, 0
        self._has_met_lines, self._hoped_for = False, -1  # The latter counts a face's loose columns.

    def vertex(self, lp: StatedLP, optimum: Assessment, test: StoppingTest) -> Assessment | None:
        """Find an optimal vertex that passes the test."""
        for form, source in self._forms(lp, optimum):
            start = source or Point(optimum.x, optimum.y)
            tested = (_tested(test, form, each, start, optimum) for each in self._vertices(lp, form, start))
            if (found := next((each for each in tested if each.passes), None)) is None:
                return None
            optimum = found
        return with_rows_mended(test, optimum)

    def vertex_of_finer(self, lp: StatedLP, optimum: Assessment) -> Assessment | None:
        """Find a vertex from more digits of an optimum that is too rough to show its face."""
        if (tolerance := min(FACE_TOLERANCE, FINER * lp.test.tolerance)) > optimum.error:
            return None
        finer = lp.aside(lp.model, lp.test.magnitudes, tolerance, self._allowance)
        finer.start_from(WarmStart(optimum.x, optimum.y, lp.tuning))
        if (found := self._solved(finer)) is None:
            return None
        return self.vertex(finer, found, lp.test)

    def _vertices(self, lp: StatedLP, form: Form, optimum: Point) -> Iterator[Point]:
        """Yield vertices of the form's optimal face, the cheapest first. `optimum` itself may be one."""
        tried: set[bytes] = set()
        n = len(optimum.x)
        for start in self._ever_sharper(form, optimum):
            active = active_set(form, start)
            projector = Projector(
                form, self._factor_allowance(lp, form, active.face) if start is optimum else math.inf
            )
            point, (face, distance) = _onto_face(projector, form, start, active)
            if point is not start:  # The factor is paid for.
                projector.allowance = math.inf
            if distance <= ON_FACE and (key := face.tobytes()) not in tried:
                tried.add(key)
                yield from self._from_face(lp, form, projector, point, face)
            elif distance > ON_FACE and point is start:
                yield from self._second_solve(lp, form, start, face, face[:n] == 0, is_on_face=False)

    def _ever_sharper(self, form: Form, optimum: Point) -> Iterator[Point]:
        """Yield the optimum, and then later barrier iterates, whose slacks and duals lie further apart."""
        yield optimum
        system, steps = form.matrix.system, SHARPENINGS * STEPS_EACH
        if not system.is_affordable(
            lambda price: price.analysis + steps * price.step < self._allowance, form.poll
        ):
            return
        if form.variables is None:
            run.begin(form, optimum)
        for _ in range(SHARPENINGS):
            if (point := run.Run(form).further(STEPS_EACH)) is None:
                return
            self._allowance -= STEPS_EACH * system.price.step
            yield point

    def _factor_allowance(self, lp: StatedLP, form: Form, face: Floats) -> float:
        """The work that a factor is worth. It shrinks the second solve, and at a vertex it spares it.

        That hope is paid for once, unless the face has shrunk since.
        """
        work, n = lp.tuning.work if lp.tuning else 0.0, len(form.model.c)
        allowance, loose = choices.side_allowance(work), n - int(np.count_nonzero(face[:n]))
        if np.count_nonzero(face[n:]) < loose or (self._depth and loose == self._hoped_for):
            return allowance
        self._hoped_for = loose
        return allowance + (3 if self._depth else 1) * work

    def _from_face(
        self, lp: StatedLP, form: Form, projector: Projector, point: Point, face: Floats
    ) -> Iterator[Point]:
        """Yield vertices of the face that the point lies on."""
        moving = face[: len(point.x)] == 0
        if np.count_nonzero(moving) and (factor := projector.factor_for(face)):
            moving, dimension = freedom_on(form, *factor, face)
            if not dimension:
                form.matrix.vertex_lines = face.nonzero()[0]
            elif dimension < (steps := choices.walk_steps(projector.price, float(moving.mean()))):
                costs = face_lp(form.lines, face, point.x, moving, True, self._depth).c
                end = walk(form, *factor, face, point, moving, costs, int(2 * steps))
                if end is not None:
                    form.matrix.vertex_lines = end.face.nonzero()[0]
                    yield end.point
        # The point's rounding errors may set dependent rows at odds. Their true bounds are tried then.
        yield from self._second_solve(lp, form, point, face, moving, is_on_face=True) or self._second_solve(
            lp, form, point, face, moving, is_on_face=False
        )

    def _second_solve(
        self, lp: StatedLP, form: Form, point: Point, face: Floats, moving: Flags, is_on_face: bool
    ) -> list[Point]:
        """Find the vertex that generic costs choose on the face. The point follows, if it is that vertex."""
        if not np.count_nonzero(moving) and is_on_face:
            return [point]
        sides, lines, x = face[: len(moving)], form.lines, form.model.within_bounds(point.x)
        x = np.where(sides > 0, form.model.col_lower, np.where(sides < 0, form.model.col_upper, x))
        model: Model | None = face_lp(lines, face, x, moving, is_on_face, self._depth)
        if model and self._depth and not np.count_nonzero(face[lines.lower < lines.upper]):
            model = _without_lines(model, x[moving])
            self._has_met_lines |= model is not None
        if model and len(model.c):
            if (values := self._vertex_of(lp, model)) is None:
                return []
            x[moving] = values
        is_same = np.allclose(x, point.x, SAME, ON_FACE * np.abs(x).max(initial=0.0))
        return [Point(x, point.y), point] if is_same else [Point(x, point.y)]

    def _vertex_of(self, outer: StatedLP, model: Model) -> Floats | None:
        """Solve the LP over a face. Its duals are of no interest, so only x is tested, by the caller."""
        lp = outer.aside(model, Magnitudes(model, outer.context.ranks), FACE_TOLERANCE, self._allowance)
        if self._depth == DEEPEST or (optimum := self._solved(lp)) is None:
            return None
        x, y = optimum.x, optimum.y
        self._depth += 1
        try:
            for form, source in self._forms(lp, optimum):
                if (point := next(self._vertices(lp, form, start := source or Point(x, y)), None)) is None:
                    return None
                x, y = (x, y) if point is start else form.judge.reduction.restore(*point)
        finally:
            self._depth -= 1
        return x

    def _solved(self, lp: StatedLP) -> Assessment | None:
        """Solve an auxiliary LP, and charge its work to the allowance."""
        outcome = self._optimise(lp) if self._allowance > 0 else None
        lp.context.clock.poll()
        self._allowance -= lp.trace.work + prices.AROUND_STEPS * lp.model.A.nnz
        return outcome.point if isinstance(outcome, Optimal) else None

    def _forms(self, lp: StatedLP, optimum: Assessment) -> Iterator[tuple[Form, Point | None]]:
        """Yield the form that gave the optimum, and then the whole LP unless that has the same vertices.

        A line in a presolved face may have an end in the whole LP.
        """
        form, model = lp.form, lp.test.meant
        if form is not None and form.judge.kept is optimum:
            yield form, form.judge.source
            reduction = form.judge.reduction
            if reduction.keeps_vertices and not (self._has_met_lines and reduction.changes_lp):
                return
            model = reduction.guess or model
        yield whole_form(lp, model), None


def _tested(test: StoppingTest, form: Form, point: Point, start: Point, optimum: Assessment) -> Assessment:
    """Put a vertex to the stopping test, with the better of its own duals and the start's."""
    if point is start:
        return optimum
    found = test.assess(*form.judge.reduction.restore(*point))
    if point.y is start.y or (found.passes and found.error <= max(optimum.error, EXACT)):
        return found
    other = test.assess(*form.judge.reduction.restore(point.x, start.y))
    return min(found, other, key=lambda each: (not each.passes, each.error))


def _onto_face(projector: Projector, form: Form, point: Point, active: ActiveSet) -> tuple[Point, ActiveSet]:
    """Project a point on its active bounds, and on those that it crosses on the way."""
    for _ in range(PROJECTIONS):
        if active.distance <= EXACT or (new := projector.project(active.face, point)) is None:
            break
        before, point, active = active, new, active_set(form, new)
        if (active.face == before.face).all():
            break
    return point, active


def _without_lines(model: Model, x: Floats) -> Model | None:
    """Bound the free columns at 0, on the side of x, and draw them there. None if there are none.

    Generic costs leave a point off all its inequalities only if it is the only one, or if the face holds
    whole lines and so has no vertex. As in simplex, free columns then come to rest at 0.
    """
    if not (is_free := np.isinf(model.col_lower) & np.isinf(model.col_upper)).any():
        return None
    lower = np.where(is_free & (x >= 0), 0.0, model.col_lower)
    upper = np.where(is_free & (x < 0), 0.0, model.col_upper)
    weights = is_free * np.random.default_rng(0).uniform(1, 2, len(x))
    return replace(model, c=model.c + np.where(x < 0, -weights, weights), col_lower=lower, col_upper=upper)
