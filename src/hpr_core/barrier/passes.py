"""The vector work of a barrier step, fused into a few passes. `newton.py` states the equations.

Each pass takes one part of the nodes, and leaves any sums in that part's row of `sums`.
"""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Floats2D
from hpr_core.barrier.variables import (
    AIM,
    BOUND,
    COST,
    DIAGONAL,
    DU,
    DUAL,
    EARLIER,
    IMAGE,
    INV_THETA,
    IS_ROW,
    KU,
    NOT_FIXED,
    PROXIMAL,
    SLACK,
    UNIT,
    R,
    U,
    V,
)
from hpr_core.reduced.stacked import HELD
from hpr_core.runtime.kernels import helper, inlined
from hpr_core.runtime.simd import (
    WIDTH,
    entry,
    load,
    magnitude,
    maximum,
    minimum,
    root,
    spread,
    store,
    total,
    where,
)

CENTRAL = 10.0  # Gondzio's corrector leaves products alone that are within this factor of their target.

# The sums that `measure` leaves, those of `reach`, and those of `solve_errors`.
PRODUCTS, COSTS, SUPPORT, PRIMAL_ERROR, DUAL_ERROR, X_NORM, Y_NORM = range(7)
VIOLATION, ACTIVITY, UNSCALED_DUAL_ERROR = range(7, 10)
PRIMAL_RATE, DUAL_RATE, BY_PRIMAL, BY_DUAL, BY_BOTH = range(5)
COLUMN_MISS, ROW_MISS, COLUMN_PROXIMAL, ROW_PROXIMAL = range(4)


@inlined
def _span(table: Floats, sums: Floats2D, part: int) -> range:
    eights = table.shape[1] // WIDTH
    return range(eights * part // len(sums) * WIDTH, eights * (part + 1) // len(sums) * WIDTH, WIDTH)


@inlined
def _get(table: Floats, field: int, at: int) -> Any:
    return load(table, field * table.shape[1] + at)


@inlined
def _set(table: Floats, field: int, at: int, value: Any) -> None:
    store(table, field * table.shape[1] + at, value)


@inlined
def _bound(table: Floats, side: int, at: int, dv: Any) -> tuple[Any, Any, Any, Any]:
    """Return whether there is this bound, its slack and its dual, and the slack's step if v steps by dv."""
    bound, slack, sign = _get(table, BOUND + side, at), _get(table, SLACK + side, at), 1.0 - 2.0 * side
    there = bound > -np.inf
    d_slack = where(there, sign * _get(table, V, at) - bound - slack + sign * dv, 0.0)
    return there, slack, _get(table, DUAL + side, at), d_slack


@inlined
def _value_step(table: Floats, direction: Floats, at: int) -> Any:
    du = _get(direction, DU, at)
    of_row = 0.0 - (_get(direction, R, at) + du) * _get(table, INV_THETA, at)
    return where(_get(table, IS_ROW, at) > 0.0, of_row, du * _get(table, NOT_FIXED, at))


@inlined
def _dual_value(table: Floats, at: int) -> Any:
    """Return g: a row's dual, or a column's reduced cost."""
    return where(
        _get(table, IS_ROW, at) > 0.0, _get(table, U, at), _get(table, COST, at) - _get(table, KU, at)
    )


@inlined
def _right_side(table: Floats, residual: Any, at: int) -> Any:
    of_row = _get(table, V, at) - _get(table, KU, at) - residual * _get(table, INV_THETA, at)
    return where(_get(table, IS_ROW, at) > 0.0, of_row, residual)


@helper
def measure(table: Floats, floor: float, direction: Floats, sums: Floats2D, part: int) -> None:
    """Set the diagonal and the predictor's right side, and add up what the state holds."""
    products = primal = dual = violation = activity = dual_error = objective = support = spread(0.0)
    x_norm = y_norm = spread(0.0)
    for at in _span(table, sums, part):
        is_row, not_fixed, unit = _get(table, IS_ROW, at), _get(table, NOT_FIXED, at), _get(table, UNIT, at)
        v, u, dual_value = _get(table, V, at), _get(table, U, at), _dual_value(table, at)
        residual = dual_gap = dual_value * not_fixed
        theta = outside = spread(0.0)
        for side in range(2):
            there, slack, z, miss = _bound(table, side, at, 0.0)
            sign, ratio = 1.0 - 2.0 * side, z / slack
            products += slack * z
            theta += ratio
            dual_gap = dual_gap - sign * z
            residual += sign * ratio * miss
            support += where(there, z * _get(table, BOUND + side, at), 0.0)
            outside += magnitude(minimum(slack + miss, 0.0))
            primal += miss * miss
            _set(direction, AIM + side, at, 0.0 - slack * z)
        inv_theta = is_row * not_fixed / (theta + 1 / HELD)
        proximal = maximum(_get(table, PROXIMAL, at), floor)
        _set(table, INV_THETA, at, inv_theta)
        of_column = where(not_fixed > 0.0, 0.0 - theta - proximal, -HELD)
        _set(table, DIAGONAL, at, where(is_row > 0.0, inv_theta + proximal, of_column))
        _set(direction, R, at, residual)
        _set(direction, DU, at, _right_side(table, residual, at))

        row_gap = is_row * (v - _get(table, KU, at))
        primal += row_gap * row_gap
        dual += dual_gap * dual_gap
        outside = (outside + magnitude(row_gap)) * where(is_row > 0.0, unit, 1.0 / unit)
        violation += outside * outside
        activity += is_row * (v * unit) * (v * unit)
        dual_error += (1.0 - is_row) * (dual_gap * unit) * (dual_gap * unit)
        objective += _get(table, COST, at) * v
        support += (1.0 - not_fixed) * dual_value * v
        x_norm += (1.0 - is_row) * u * u
        y_norm += is_row * u * u
    found = (products, objective, support, primal, dual, x_norm, y_norm, violation, activity, dual_error)
    for field in range(len(found)):
        sums[part, field] = total(found[field])


@helper
def reach(table: Floats, direction: Floats, sums: Floats2D, part: int) -> None:
    """Find the inverses of the longest primal and dual step, and the terms of the products' change."""
    primal = dual = by_primal = by_dual = by_both = spread(0.0)
    for at in _span(table, sums, part):
        dv = _value_step(table, direction, at)
        for side in range(2):
            there, slack, z, d_slack = _bound(table, side, at, dv)
            dz = (_get(direction, AIM + side, at) - z * d_slack) / slack
            primal = minimum(primal, d_slack / slack)
            dual = minimum(dual, where(there, dz / z, 0.0))
            by_primal += d_slack * z
            by_dual += slack * dz
            by_both += d_slack * dz
    out = sums[part]
    out[PRIMAL_RATE] = out[DUAL_RATE] = 0.0
    for k in range(WIDTH):
        out[PRIMAL_RATE] = -entry(primal, k) if -entry(primal, k) > out[PRIMAL_RATE] else out[PRIMAL_RATE]
        out[DUAL_RATE] = -entry(dual, k) if -entry(dual, k) > out[DUAL_RATE] else out[DUAL_RATE]
    out[BY_PRIMAL], out[BY_DUAL], out[BY_BOTH] = total(by_primal), total(by_dual), total(by_both)


@helper
def correct(
    table: Floats, direction: Floats, target: float, weight: float, sums: Floats2D, part: int
) -> None:
    """Turn the predictor into the right side of Mehrotra's corrector, which aims each product at `target` and
    removes this `weight` of the second-order term."""
    for at in _span(table, sums, part):
        dv, residual = _value_step(table, direction, at), _get(direction, R, at)
        for side in range(2):
            there, slack, z, d_slack = _bound(table, side, at, dv)
            aimed = _get(direction, AIM + side, at)
            change = where(there, target - weight * d_slack * ((aimed - z * d_slack) / slack), 0.0)
            residual = residual - (1.0 - 2.0 * side) * change / slack
            _set(direction, AIM + side, at, aimed + change)
        _set(direction, R, at, residual)
        _set(direction, DU, at, _right_side(table, residual, at))


@helper
def recentre(
    table: Floats, old: Floats, new: Floats, target: float, lengths: tuple[float, float], sums: Floats2D,
    part: int,
) -> None:  # fmt: skip
    """Form the right side of Gondzio's corrector, for the outliers after steps of these lengths."""
    for at in _span(table, sums, part):
        dv, residual = _value_step(table, old, at), _get(old, R, at)
        for side in range(2):
            there, slack, z, d_slack = _bound(table, side, at, dv)
            aimed = _get(old, AIM + side, at)
            product = (slack + lengths[0] * d_slack) * (z + lengths[1] * ((aimed - z * d_slack) / slack))
            change = minimum(maximum(product, target / CENTRAL), target * CENTRAL) - product
            change = where(there, maximum(change, -target * CENTRAL), 0.0)
            residual = residual - (1.0 - 2.0 * side) * change / slack
            _set(new, AIM + side, at, aimed + change)
        _set(new, R, at, residual)
        _set(new, DU, at, _right_side(table, residual, at))


@helper
def solve_errors(table: Floats, direction: Floats, sums: Floats2D, part: int) -> None:
    """Turn IMAGE, the product with the step, into what the solve has missed. Add up its squares and the
    step's, over the columns and over the rows. A miss on a large diagonal moves its own node alone."""
    col_miss = row_miss = col_step = row_step = spread(0.0)
    for at in _span(table, sums, part):
        du, diagonal, is_row = _get(direction, DU, at), _get(table, DIAGONAL, at), _get(table, IS_ROW, at)
        miss = _right_side(table, _get(direction, R, at), at) - _get(table, IMAGE, at) - diagonal * du
        _set(table, IMAGE, at, miss)
        miss = where(magnitude(diagonal) > 1.0, miss / diagonal, miss)
        du = du * _get(table, PROXIMAL, at)
        col_miss += (1.0 - is_row) * miss * miss
        row_miss += is_row * miss * miss
        col_step += (1.0 - is_row) * du * du
        row_step += is_row * du * du
    sums[part, COLUMN_MISS], sums[part, ROW_MISS] = total(col_miss), total(row_miss)
    sums[part, COLUMN_PROXIMAL], sums[part, ROW_PROXIMAL] = total(col_step), total(row_step)


@helper
def move(table: Floats, direction: Floats, primal: float, dual: float, sums: Floats2D, part: int) -> None:
    for at in _span(table, sums, part):
        dv = _value_step(table, direction, at)
        for side in range(2):
            _, slack, z, d_slack = _bound(table, side, at, dv)
            _set(table, SLACK + side, at, slack + primal * d_slack)
            _set(table, DUAL + side, at, z + dual * (_get(direction, AIM + side, at) - z * d_slack) / slack)
        v, u = _get(table, V, at) + primal * dv, _get(table, U, at)
        _set(table, EARLIER, at, u)
        _set(table, V, at, v)
        _set(table, U, at, where(_get(table, IS_ROW, at) > 0.0, u + dual * _get(direction, DU, at), v))


@helper
def centre(table: Floats2D, mu: float) -> None:
    for at in range(0, table.shape[1], WIDTH):
        for side in range(2):
            there = _get(table, BOUND + side, at) > -np.inf
            difference = _get(table, SLACK + side, at) - _get(table, DUAL + side, at)
            larger = (magnitude(difference) + root(difference * difference + 4 * mu)) / 2.0
            slack = where(difference > 0.0, larger, mu / larger)
            _set(table, SLACK + side, at, where(there, slack, 1.0))
            _set(table, DUAL + side, at, where(there, mu / slack, 0.0))


@helper
def summed(sums: Floats2D, field: int) -> float:
    """Return one sum of the last pass, over all its parts."""
    result = 0.0
    for part in range(len(sums)):
        result += sums[part, field]
    return result
