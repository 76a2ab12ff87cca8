"""One pass over a problem. It gives the norms, and shows whether a rare case needs a closer look."""

import math
from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Floats, Out
from hpr_core.problem.round_off import CANCELLED
from hpr_core.runtime.kernels import helper, kernel


class Survey(NamedTuple):
    bounds_norm: float  # Of each row's larger finite bound.
    largest_box: float  # Of the columns' finite bounds.
    costs_norm: float
    largest_bound: float  # Of the rows' and the columns' finite bounds.
    held: float  # The furthest that any bound holds a row or a column from 0.
    inequalities: float  # These count: the rows and columns that have a bound and can leave it,
    crossed: float  # those whose bounds leave them no value,
    tiny: float  # and the bounds, widths and costs that may be round-off.


def survey_of(
    c: Floats, row_lower: Floats, row_upper: Floats, col_lower: Floats, col_upper: Floats
) -> Survey:
    _survey(c, row_lower, row_upper, col_lower, col_upper, out := np.empty(len(Survey._fields)))
    return Survey._make(out.tolist())


@kernel
def _survey(
    c: Floats, row_lower: Floats, row_upper: Floats, col_lower: Floats, col_upper: Floats, out: Out[Floats]
) -> None:
    rows, columns = _of_bounds(row_lower, row_upper), _of_bounds(col_lower, col_upper)
    squares = tiny = 0.0
    for cost in c:
        squares, tiny = squares + cost * cost, tiny + _is_tiny(cost)
    out[0], out[1], out[2] = math.sqrt(rows[0]), columns[1], math.sqrt(squares)
    out[3], out[4] = max(rows[1], columns[1]), max(rows[2], columns[2])
    out[5], out[6], out[7] = rows[3] + columns[3], rows[4] + columns[4], rows[5] + columns[5] + tiny


@helper
def _of_bounds(lower: Floats, upper: Floats) -> tuple[float, float, float, int, int, int]:
    squares, largest, held, inequalities, crossed, tiny = 0.0, 0.0, 0.0, 0, 0, 0
    for k in range(len(lower)):
        low, high = lower[k], upper[k]
        size = max(abs(low) if abs(low) < np.inf else 0.0, abs(high) if abs(high) < np.inf else 0.0)
        squares, largest, held = squares + size * size, max(largest, size), max(held, low, -high)
        inequalities += (low < high) & ((low > -np.inf) | (high < np.inf))
        crossed += (low > high) | (low == np.inf) | (high == -np.inf)
        tiny += _is_tiny(low) | _is_tiny(high) | ((low != high) & (abs(high - low) <= CANCELLED * (1 + size)))
    return squares, largest, held, inequalities, crossed, tiny


@helper
def _is_tiny(value: float) -> bool:
    return (value != 0) & (abs(value) <= CANCELLED)
