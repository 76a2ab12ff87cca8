"""The ways to a vertex, cheapest first. A later one is for when the stopping test refuses the earlier."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpr_core.arrays import Floats, Poll
from hpr_core.crossover.highs_process import ask_highs
from hpr_core.crossover.push import pushed
from hpr_core.crossover.units import Units
from hpr_core.problem.model import Model
from hpr_core.result.result import Basis
from hpr_core.termination.criteria import AssessedPoint


class Vertex(NamedTuple):
    x: Floats
    y: Floats
    basis: Basis


class ScaledLP(NamedTuple):
    """The LP as HiGHS is to see it."""

    model: Model
    units: Units

    def vertex(self, way: Callable[[Model], tuple[Any, ...]]) -> Vertex | RuntimeError:
        units = self.units
        try:
            x, y, *statuses = way(units.applied(self.model))
        except RuntimeError as error:
            return error
        return Vertex(x * units.columns, y * (units.rows / units.objective), Basis(*statuses))


class Routes:
    """Each series gives what its ways find, in the LP's own units, or why one found nothing.

    HiGHS's tolerances are absolute and are not the stopping test's. So a basis that it calls optimal may need
    more pivots, in units near 1 or in those that the test measures in.
    """

    def __init__(self, model: Model, sparsified: Any, point: AssessedPoint, poll: Poll) -> None:
        cleaned = model.with_matrix(sparsified)
        (m, n), units = model.A.shape, _units_at(cleaned, point, poll)
        self._point, self._as_given = point, ScaledLP(model, Units(np.ones(m), np.ones(n), 1.0))
        self._near_one = [
            ScaledLP(cleaned, units),
            *[ScaledLP(model, units)] * (sparsified.nnz < model.A.nnz),
        ]

    def from_the_point(self, poll: Poll) -> Iterator[Vertex | RuntimeError]:
        scaled, point = self._near_one[0], self._point
        rows, columns, objective = scaled.units.rows, scaled.units.columns, scaled.units.objective
        x, y, z = point.x / columns, point.y * (objective / rows), point.z * columns * objective
        yield from self._with_pivots(scaled.vertex(lambda lp: pushed(lp, x, y, z, poll)), poll)

    def afresh(self, poll: Poll) -> Iterator[Vertex | RuntimeError]:
        """Yield vertices that HiGHS finds from nothing, for when the push ends in a nearly singular basis."""
        for scaled, solver in ((self._as_given, "simplex"), (self._near_one[-1], "ipm")):
            way = partial(ask_highs, "afresh", arguments=(solver,), poll=poll)
            yield from self._with_pivots(scaled.vertex(way), poll)

    def _with_pivots(self, found: Vertex | RuntimeError, poll: Poll) -> Iterator[Vertex | RuntimeError]:
        yield found
        if isinstance(found, Vertex):
            for scaled in (*self._near_one, self._as_given):
                yield scaled.vertex(partial(ask_highs, "pivots", arguments=found.basis, poll=poll))


def _units_at(model: Model, point: AssessedPoint, poll: Poll) -> Units:
    sizes = (
        _bound_near(point.x, model.col_lower, model.col_upper),
        _bound_near(model.A @ point.x, model.row_lower, model.row_upper),
        np.abs(point.z) <= np.abs(model.c) / 2,
    )
    return Units.of(model, *sizes, poll)


def _bound_near(value: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return a bound of each value's own size, or 0. The value alone could be the solve's error."""
    bound = np.where(value - lower < upper - value, lower, upper)
    return np.where(np.abs(value - bound) <= np.abs(value), bound, 0.0)
