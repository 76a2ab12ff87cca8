"""A lower bound on the optimum that holds for any duals, however inexact."""

import math

import numpy as np

from hpr_core.arrays import Floats, dot, finite_part
from hpr_core.problem.model import Model, bound_of
from hpr_core.problem.precision import SUM_ERROR
from hpr_core.termination.certificates import BACKWARD_ERROR
from hpr_core.termination.criteria import AssessedPoint
from hpr_core.termination.matrices import Matrices

# A reduced cost that passes for 0 is still charged, as far out as so many times its column.
COLUMN_RANGE = 100.0
IMPLIED_MARGIN = 1e-10  # Of a row's terms, for the bounds that it implies.
DUAL_CUTOFFS = (0.0, 1e-13, 1e-10)
PROPAGATION_ROUNDS = 5


def safe_bound(model: Model, point: AssessedPoint, matrices: Matrices) -> float:
    """Return the bound of weak duality, with every reduced cost charged at the bound that its sign selects.

    Where that bound is infinite the result is -inf, unless the reduced cost is 0 up to rounding error.
    A convex objective is replaced by its tangent plane at the point, which lies below it everywhere.
    """
    c, cost_terms, offset = model.gradient(point.x), np.abs(model.c), model.offset
    if model.Q is not None:
        cost_terms += matrices.of_quadratic(point.x)
        offset -= dot(point.x, model.Q @ point.x) / 2
    for level in DUAL_CUTOFFS:
        y = np.where(np.abs(point.y) > level * np.abs(point.y).max(initial=0.0), point.y, 0.0)
        z, terms = c - model.A.T @ y, cost_terms + matrices.of_columns(y)
        bounds = bound_of(z, model.col_lower, model.col_upper)
        if (np.abs(z) <= BACKWARD_ERROR * terms)[~np.isfinite(bounds)].all():
            excused = np.where(np.isfinite(bounds), 0.0, np.abs(z))
            row_bounds = finite_part(bound_of(y, model.row_lower, model.row_upper))
            bounds = finite_part(bounds)
            size = dot(np.abs(y), np.abs(row_bounds)) + dot(terms, np.abs(point.x) + np.abs(bounds))
            margin = SUM_ERROR * math.sqrt(sum(model.A.shape)) * size
            margin += COLUMN_RANGE * dot(excused, 1 + np.abs(point.x))
            bound = offset + dot(y, row_bounds) + dot(z, bounds) - margin
            return bound if math.isfinite(bound) else -math.inf
    return -math.inf


def implied_bounds(model: Model) -> tuple[Floats, Floats]:
    """Return the columns' bounds, with infinite ones replaced where a single row implies a finite one."""
    A, lower, upper = model.A, model.col_lower.copy(), model.col_upper.copy()
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    for _ in range(PROPAGATION_ROUNDS):
        open_before = np.isinf(lower).sum() + np.isinf(upper).sum()
        if not open_before:
            break
        new_lower, new_upper = np.full(len(lower), -np.inf), np.full(len(upper), np.inf)
        for a, limit in (
            (A.data, model.row_upper),
            (-A.data, -model.row_lower),
        ):  # Rows of the form a'x <= limit.
            least = a * np.where(a > 0, lower[A.indices], upper[A.indices])
            infinite, least = np.isinf(least), finite_part(least)
            total, size, count = (
                np.bincount(rows, each, A.shape[0]) for each in (least, np.abs(least), infinite)
            )
            room = (limit - total + IMPLIED_MARGIN * (size + np.abs(limit)))[rows] + least
            usable = (count[rows] == infinite) & np.isfinite(room)
            np.minimum.at(new_upper, A.indices[usable & (a > 0)], (room / a)[usable & (a > 0)])
            np.maximum.at(new_lower, A.indices[usable & (a < 0)], (room / a)[usable & (a < 0)])
        lower = np.where(np.isinf(lower), new_lower, lower)
        upper = np.where(np.isinf(upper), new_upper, upper)
        if np.isinf(lower).sum() + np.isinf(upper).sum() == open_before:
            break
    return lower, upper
