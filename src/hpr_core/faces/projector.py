"""From a nearly optimal point to an exact one, by way of a face. `projection.py` says what that is."""

import math

import numpy as np

from hpr_core.arrays import Flags, Floats, Int32s
from hpr_core.costs.prices import FACE_CHECK
from hpr_core.faces import projection
from hpr_core.faces.form import Form
from hpr_core.faces.lines import Lines
from hpr_core.factorisation.factor import Factor
from hpr_core.factorisation.system import SaddleSystem
from hpr_core.problem.model import Point
from hpr_core.problem.submatrix import submatrix
from hpr_core.runtime.host_matrix import times, transposed_times


def face_around(form: Form, point: Point) -> Floats:
    """A line rests on a bound if a step along its price would take it there."""
    Q, (r, s), (values, prices), lines = (
        form.model.Q,
        form.matrix.scales,
        _values_and_prices(form, point),
        form.lines,
    )
    steps = s * s if Q is None else s * s / (1 + form.balance * s * s * Q.diagonal())
    pushed = values - form.balance * np.append(steps, 1 / (r * r)) * prices
    return np.where(pushed <= lines.lower, 1.0, np.where(pushed >= lines.upper, -1.0, 0.0))


def projected(
    form: Form,
    factor: Factor,
    face: Floats,
    point: Point,
    lines: Lines | None = None,
    places: Int32s | None = None,
) -> Point:
    x, y, room = point.x.copy(), point.y.copy(), np.empty((projection.ROOM, factor.size))
    lines, places = lines or form.lines, factor.places if places is None else places
    factor.call(
        projection.project, lines, places, face, x, y, form.balance, room, np.empty(len(x)), form.poll
    )
    return Point(x, y)


def _values_and_prices(form: Form, point: Point) -> tuple[Floats, Floats]:
    model, (x, y) = form.model, point
    reduced = model.gradient(x) - transposed_times(model.A, y, form.matrix.system.team).ravel()
    return np.append(x, times(model.A, x)), np.append(reduced, y)


def offer_projection(form: Form, new: Point, old: Point) -> None:
    judge = form.judge
    found = judge.offer(new)
    if found.residuals.primal <= judge.test.tolerance < found.residuals.dual and not judge.best.optimum():
        judge.offer(Point(new.x, old.y))  # The old duals may have been good enough.
    if math.isfinite(found.error):
        judge.trace.report(found.objective, found.dual_objective, found.residuals, True)


class Projector:
    """Projects on one face after another, for as long as that fits an allowance of work."""

    def __init__(self, form: Form, allowance: float) -> None:
        self._form, self.allowance = form, allowance
        self.price = (
            form.matrix.system.price.face
        )  # Of a projection with the last factor that was handed out.

    def project(self, face: Floats, point: Point) -> Point | None:
        """None if it cannot be afforded."""
        if (found := self.factor_for(face)) is None:
            return None
        return projected(self._form, found[0], face, point, places=found[1])

    def factor_for(self, face: Floats) -> tuple[Factor, Int32s] | None:
        """A factor with room for a face's system, and each line's node in it. None if it is too dear."""
        form, model, system = self._form, self._form.model, self._form.matrix.system
        self.allowance -= FACE_CHECK * model.entries
        if self.allowance < 0:
            return None
        if system.analysis is not None:
            self.allowance, self.price = self.allowance - system.price.face, system.price.face
            if self.allowance < 0:
                return None
            (factor := form.factor()).set_precision(False)
            return factor, factor.places

        takes_part = np.append(face[: len(model.c)] == 0, face[len(model.c) :] != 0)
        kept = form.matrix.face_factor
        if kept is None or (takes_part & ~kept[0]).any():
            form.matrix.face_factor = kept = None  # Its memory is free for the next.
            if (new := self._factor_of(takes_part)) is None:
                return None
            form.matrix.face_factor = kept = takes_part, new
        places = np.full(len(face), len(kept[1].places), np.int32)
        places[kept[0]] = kept[1].places
        return kept[1], places

    def _factor_of(self, lines: Flags) -> Factor | None:
        """A face's own matrix is far cheaper to analyse than the whole."""
        form, model = self._form, self._form.model
        free, tight = lines[: len(model.c)].nonzero()[0], lines[len(model.c) :].nonzero()[0]
        Q = None if model.Q is None else submatrix(model.Q, free, free)
        system = SaddleSystem(submatrix(model.A, tight, free), Q, form.matrix.system.team)
        fits = system.is_affordable(lambda price: price.analysis + price.face < self.allowance, form.poll)
        self.allowance -= system.price.spent + (system.price.face if fits else 0.0)
        self.price = system.price.face
        return system.factor(form.lines.scales[lines], form.poll) if fits else None
