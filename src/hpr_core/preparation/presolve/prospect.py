"""What presolve is likely to remove, from the lengths and bounds of the rows and columns alone."""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Floats, Indices, Int32s2D, Out
from hpr_core.problem.model import Model
from hpr_core.runtime.host_matrix import arrays_of
from hpr_core.runtime.kernels import kernel

ENTRIES, UP_LOCKS, DOWN_LOCKS = range(3)  # A *lock* is a row of several entries that limits a column's move.


class Prospect(NamedTuple):
    share: float  # Of the rows and columns: those at which most reductions begin.
    has_idle_column: bool  # One without a cost, and without a lock on one side. Many values suit it.


def prospect_of(model: Model) -> Prospect:
    A, Q, counts = model.A, model.Q, np.zeros((len(model.c), 3), np.int32)
    rows = _short_rows(*arrays_of(A), model.row_lower, model.row_upper, counts)
    curved = A.indptr[:0] if Q is None else Q.indptr
    idle, columns = divmod(_short_columns(counts, curved, model.c, model.col_lower, model.col_upper), 2**32)
    return Prospect((2 * rows + columns) / max(1, len(counts) + len(model.row_lower)), idle > 0)


@kernel
def _short_rows(
    starts: Indices, indices: Indices, values: Floats, lower: Floats, upper: Floats, counts: Out[Int32s2D]
) -> int:
    """Count the rows that presolve can remove for their length, and fill in each column's counts."""
    short = 0
    for i in range(len(lower)):
        length = starts[i + 1] - starts[i]
        short += length <= 1 + (lower[i] == upper[i])
        has_lower, has_upper = length > 1 and lower[i] > -np.inf, length > 1 and upper[i] < np.inf
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(indices[e])
            counts[j, ENTRIES] += 1
            counts[j, UP_LOCKS] += has_upper if values[e] > 0 else has_lower
            counts[j, DOWN_LOCKS] += has_lower if values[e] > 0 else has_upper
    return short


@kernel
def _short_columns(counts: Int32s2D, curved: Indices, c: Floats, lower: Floats, upper: Floats) -> int:
    """Count the columns that presolve can remove for their length, plus 2**32 for each idle one."""
    found = 0
    for j in range(len(c)):
        is_straight, is_fixed = not len(curved) or curved[j] == curved[j + 1], lower[j] == upper[j]
        found += is_fixed or (is_straight and counts[j, ENTRIES] <= (c[j] == 0))
        if is_straight and not is_fixed and c[j] == 0 and not (counts[j, UP_LOCKS] and counts[j, DOWN_LOCKS]):
            found += 2**32
    return found
