"""The stopping test of each row and column, on the device. `termination/passes.py` has the same on the host.

A check has already tested the norms, and formed Ax and A'y. With this, a GPU's point goes to the host only
when it will pass there. Where the host has a finer rule for a row's or column's unit, this is the more
lenient.
"""

from typing import Any

from hpr_core.arrays import DeviceArray
from hpr_core.devices.interface import Device, Fold
from hpr_core.devices.vectors import assign, copy, mapped
from hpr_core.problem.round_off import CANCELLED
from hpr_core.state.whole_lp import WholeLP
from hpr_core.termination.criteria import TerminationCriteria


def componentwise_errors(whole: WholeLP, criteria: TerminationCriteria) -> tuple[float, float, float]:
    """Return the worst relative error of a row, of a column and of a slack row's dual, at a single LP's
    check."""
    A, device, xp = whole.A, whole.device, whole.device.xp
    (x, y), (Aty, Ax) = (
        [getattr(side.checked, name) for side in whole.sides] for name in ("value", "product")
    )
    col_data = [_spread(device, data.shared, x) for data in whole.columns.data]
    row_bounds = [_spread(device, data.shared, y) for data in whole.rows.data[:2]]
    x_unit, x_sizes = criteria.primal_unit, mapped(device, xp.absolute, x)

    def with_unit(terms: DeviceArray, sums: DeviceArray, unit: float) -> DeviceArray:
        return assign(device, terms, lambda t, s: t + unit * xp.where((s > 0) & (s < 1), s, 1.0), terms, sums)

    def of_row(size: Any, Ax: Any, lower: Any, upper: Any) -> Any:
        return xp.maximum(xp.maximum(lower - Ax, Ax - upper), 0.0) / size

    def of_column(size: Any, x: Any, Aty: Any, lower: Any, upper: Any, c: Any) -> Any:
        reduced = c - Aty
        distance = xp.absolute(x - xp.where(reduced > 0, lower, upper))
        if criteria.is_strict:
            return xp.absolute(reduced) / size * xp.minimum(distance / (x_unit + xp.absolute(x)), 1.0)
        return xp.where(distance > xp.absolute(x) + CANCELLED * x_unit, xp.absolute(reduced) / size, 0.0)

    def of_slack(share: Any, size: Any, y: Any, Ax: Any, lower: Any, upper: Any) -> Any:
        slack = xp.absolute(xp.minimum(xp.maximum(Ax, lower), upper) - xp.where(y > 0, lower, upper)) / size
        return xp.where(y != 0, xp.minimum(slack, 1.0) * share * xp.absolute(y), 0.0)

    row_sizes = A.fold_rows(Fold.ABS_SUM, x_sizes)
    with_unit(row_sizes, A.fold_rows(Fold.ABS_SUM, A.over_columns(1.0)), x_unit)
    col_sizes = A.fold_columns(Fold.ABS_SUM, mapped(device, xp.absolute, y))
    assign(device, col_sizes, lambda terms, c: terms + xp.absolute(c), col_sizes, col_data[2])
    if whole.quadratic:
        assign(device, col_sizes, xp.add, col_sizes, whole.quadratic.Q.sizes(x_sizes))
    sums = A.over_columns(1.0) if whole.quadratic else A.fold_columns(Fold.ABS_SUM, A.over_rows(1.0))
    with_unit(col_sizes, sums, criteria.dual_unit)

    in_rows = device.largest(mapped(device, of_row, row_sizes, Ax, *row_bounds))
    in_columns, in_slacks = device.largest(assign(device, sums, of_column, col_sizes, x, Aty, *col_data)), 0.0
    if criteria.is_strict:
        shares = A.fold_rows(Fold.ABS_MAX, assign(device, sums, lambda size: 1 / size, col_sizes))
        in_slacks = device.largest(assign(device, shares, of_slack, shares, row_sizes, y, Ax, *row_bounds))
    in_rows, in_columns, in_slacks = A.ranks.largest(in_rows, in_columns, in_slacks)
    return in_rows, in_columns, in_slacks


def _spread(device: Device, data: DeviceArray, like: DeviceArray) -> DeviceArray:
    """Return data as a whole vector, even if one value serves all. Each formula then needs only one
    kernel."""
    return data if data.shape == like.shape else copy(device, data, device.empty(like.shape))
