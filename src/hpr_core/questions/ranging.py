"""`ranging`: how far each cost and each right side can move before the optimal basis changes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.crossover.highs_process import ask_highs
from hpr_core.crossover.units import Units
from hpr_core.problem.cone_program import checked_linear
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model, bound_of
from hpr_core.problem.quadratic import refuse_quadratic
from hpr_core.problem.round_off import cleaned
from hpr_core.result.result import Basis, Result
from hpr_core.result.status import Status

SLIGHT = 1e-6  # The error that HiGHS is allowed in a row.
ANOTHER_LP = (
    "the result is not optimal for this LP; if the LP has changed, solve it again with crossover=True"
)


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each range holds while all other data stays as it is.

    Attributes:
        cost_lower, cost_upper: For each column, the costs at which `x` stays optimal.
        rhs_lower, rhs_upper: For each row, the right sides at which `y` stays optimal. The right side is the
            bound that the row is on, or else its nearer one. Both bounds of an equation move together.
    """

    cost_lower: Floats
    cost_upper: Floats
    rhs_lower: Floats
    rhs_upper: Floats


def ranging(lp: LinearProgram, result: Result) -> Ranges:
    """Return the ranges of the costs and right sides at the vertex from `solve(lp, crossover=True)`.

    Only the result's basis is used. After an edit that leaves it optimal, the ranges are those of the new LP.
    After any other edit, without a basis, or for a QP, this raises `ValueError`. HiGHS does one basis solve
    for each row and column, in the child process that the crossover uses.
    """
    lp = checked_linear(lp, "ranging")
    refuse_quadratic(lp, "ranging")
    given, basis = Model.of(lp), _basis_of(result, lp)
    # Scaling would magnify round-off, so that is left out unless the basis needs it.
    for model in (given.with_matrix(cleaned(given).sparsified), given):
        if (found := (_from_highs if model.A.nnz else _without_entries)(model, basis)) is not None:
            break
    else:
        raise ValueError(ANOTHER_LP)
    x, y, *limits = found
    least, most = _costs(model, basis, y, *limits[:2])
    costs = (0.0 - most, 0.0 - least) if lp.maximize else (least, most)
    return Ranges(*costs, *_right_sides(model, basis, model.A @ x, *limits[2:]))


def right_sides(lp: LinearProgram | Model, activity: Floats) -> Floats:
    """Return the bound of each row that a range is about. Midway it is always the upper one."""
    is_lower = activity - lp.row_lower < (1 - SLIGHT) * (lp.row_upper - activity)
    return np.where(is_lower, lp.row_lower, lp.row_upper)


def _basis_of(result: Result, lp: LinearProgram) -> Basis:
    if not isinstance(result, Result):
        raise ValueError(f"result must come from hpr_core.solve, got {type(result).__name__}")
    if result.status is not Status.OPTIMAL:
        advice = "conflict says why" if result.status is Status.INFEASIBLE else result.message
        raise ValueError(
            f"ranging needs an optimal vertex, but the solve ended with {result.status.name}: {advice}"
        )
    if result.basis is None:
        raise ValueError(
            "ranging needs a basis: solve with crossover=True. If you did, its warning says why it failed"
        )
    if tuple(map(len, result.basis)) != lp.A.shape:
        raise ValueError(ANOTHER_LP)
    return result.basis


def _from_highs(model: Model, basis: Basis) -> list[Floats] | None:
    """Return the basis's x and y, and the limits of the costs and the right sides, if it is optimal."""
    units = Units.of(
        model,
        _bound_held(basis.columns, model.col_lower, model.col_upper),
        _bound_held(basis.rows, model.row_lower, model.row_upper),
        basis.columns == "basic",
    )
    if (found := ask_highs("ranging", units.applied(model), basis)) is None:
        return None
    per_cost, per_side = 1 / (units.columns * units.objective), 1 / units.rows
    back = units.columns, units.rows / units.objective, per_cost, per_cost, per_side, per_side
    return [values * factors for values, factors in zip(found, back, strict=True)]


def _without_entries(model: Model, basis: Basis) -> list[Floats] | None:
    """Return the same for an LP on which HiGHS builds no basis."""
    lower, upper, (m, n) = model.col_lower, model.col_upper, model.A.shape
    x = _bound_held(basis.columns, lower, upper)
    is_held = np.where(basis.columns == "free", np.isinf(lower) & np.isinf(upper), np.isfinite(x))
    is_best = (model.c == 0) | (x == bound_of(model.c, lower, upper))
    rows_hold = (basis.rows == "basic") & (model.row_lower <= SLIGHT) & (model.row_upper >= -SLIGHT)
    if not (rows_hold.all() and (is_held & is_best & (lower <= upper) & (basis.columns != "basic")).all()):
        return None
    return [x, *map(np.zeros, (m, n, n, m, m))]


def _bound_held(status: Any, lower: Floats, upper: Floats) -> Floats:
    return np.select([status == "lower", status == "upper"], [lower, upper], 0.0)


def _costs(model: Model, basis: Basis, y: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Return the costs' ranges. A column stays on its bound until its reduced cost changes sign."""
    status, turning = basis.columns, model.A.T @ y
    is_basic, is_fixed = status == "basic", model.col_lower == model.col_upper
    least = np.where(is_basic, least, np.where(is_fixed | (status == "upper"), -np.inf, turning))
    most = np.where(is_basic, most, np.where(is_fixed | (status == "lower"), np.inf, turning))
    return np.minimum(least, model.c) + 0.0, np.maximum(most, model.c) + 0.0


def _right_sides(
    model: Model, basis: Basis, activity: Floats, least: Floats, most: Floats
) -> tuple[Floats, Floats]:
    """Return the right sides' ranges. A slack row's bound can come up to its activity, and no further."""
    lower, upper, side = model.row_lower, model.row_upper, right_sides(model, activity)
    is_slack = (basis.rows == "basic") | (basis.rows == "free")
    least = np.where(is_slack, np.where(side == upper, activity, -np.inf), least)
    most = np.where(is_slack, np.where(side == lower, activity, np.inf), most)
    is_free = np.isinf(lower) & np.isinf(upper)
    return np.where(is_free, -np.inf, np.minimum(least, side)) + 0.0, np.maximum(most, side) + 0.0
