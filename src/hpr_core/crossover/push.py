"""From an optimal point to a basis near it, by HiGHS's crossover."""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Poll, finite_part
from hpr_core.crossover.highs_process import ask_highs
from hpr_core.crossover.singletons import Singletons
from hpr_core.problem.model import Model, bound_of


def pushed(model: Model, x: Floats, y: Floats, z: Floats, poll: Poll) -> tuple[Any, ...]:
    """Return a vertex's x and y, and the statuses of the rows and of the columns."""
    singletons = Singletons(model)
    x, y, *statuses = _crossed(
        singletons.reduced, x, y[singletons.kept], singletons.reduced_costs(y, z), poll
    )
    y, basis = singletons.restored(y, *statuses)
    return x, y, *basis


def _crossed(model: Model, x: Floats, y: Floats, z: Floats, poll: Poll) -> tuple[Any, ...]:
    if not len(y):
        return _without_rows(model, x)
    # Crossover wants exact complementarity.
    x, z = _complementary(x, z, model.col_lower, model.col_upper)
    activity, y = _complementary(model.A @ x, y, model.row_lower, model.row_upper)
    return ask_highs("crossover", model, (x, z, activity, y), poll)


def _complementary(value: Floats, dual: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Set to 0 the smaller of each dual and the distance to its bound."""
    value, bound = np.clip(value, lower, upper), bound_of(dual, lower, upper)
    active = np.abs(value - bound) < np.abs(dual)
    return np.where(active, bound, value), np.where(active, dual, 0.0)


def _without_rows(model: Model, x: Floats) -> tuple[Any, ...]:
    """Return the vertex with each column on the bound that its cost selects, or else on its nearer one."""
    lower, upper = model.col_lower, model.col_upper
    has_bound = (model.c != 0) & np.isfinite(bound_of(model.c, lower, upper))
    is_lower = np.where(has_bound, model.c > 0, x - lower <= upper - x)
    x = np.where(is_lower, lower, upper)
    columns = np.where(np.isinf(x), "free", np.where(is_lower, "lower", "upper"))
    return finite_part(x), np.zeros(0), np.full(0, "basic"), columns
