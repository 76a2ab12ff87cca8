"""What presolve is likely to remove, from a look at the problem that changes nothing."""

from typing import NamedTuple

import numpy as np

from hpr_core.arrays import Bytes, Floats, Indices, Int64s, Out
from hpr_core.problem.model import Model
from hpr_core.problem.scans import mixed
from hpr_core.runtime.host_matrix import arrays_of
from hpr_core.runtime.kernels import kernel
from hpr_core.runtime.team import Team

# What is known of a column, in one byte that stays in the cache. A *lock* is a row of several entries that
# limits its move.
HAS_ENTRY, HAS_SECOND, UP_LOCK, DOWN_LOCK = 1, 2, 4, 8
FOOTHOLD, FOOTHOLD_PARTS = 0.001, 16  # So small a share of the rows and columns can lead to many more.


class Prospect(NamedTuple):
    share: float  # Of the rows and columns: those at which most reductions begin.
    has_idle_column: bool  # One without a cost, and without a lock on one side. Many values suit it.
    marks: Bytes  # Of the columns.


def prospect_of(model: Model) -> Prospect:
    A, Q, marks = model.A, model.Q, np.zeros(len(model.c), np.uint8)
    rows = _short_rows(*arrays_of(A), model.row_lower, model.row_upper, model.linear_rows, marks)
    curved = A.indptr[:0] if Q is None else Q.indptr
    idle, columns = divmod(_short_columns(marks, curved, model.c, model.col_lower, model.col_upper), 2**32)
    return Prospect((2 * rows + columns) / max(1, len(marks) + len(model.row_lower)), idle > 0, marks)


def has_foothold(model: Model, prospect: Prospect, team: Team) -> bool:
    """Return whether presolve has anywhere to begin. This look takes a tenth of the time that its tables do.

    It begins at short rows and columns, at columns that no row keeps from their best bound, at rows that the
    columns' bounds settle, and at rows with the same columns. One conflict or empty column is enough.
    """
    m, marks, least = model.linear_rows, prospect.marks, FOOTHOLD * sum(model.A.shape)
    if prospect.share >= FOOTHOLD or not marks.all():
        return True
    unlocked = np.count_nonzero(marks & np.where(model.c > 0, np.uint8(DOWN_LOCK), np.uint8(UP_LOCK)) == 0)
    parts, patterns, settled = FOOTHOLD_PARTS, np.empty(m, np.int64), list[float]()
    given = *arrays_of(model.A), *model.bounds[0], *model.bounds[1], patterns
    team.map_parts(
        parts, lambda k: settled.append(_settled_rows(*given, k * m // parts, (k + 1) * m // parts))
    )
    patterns.sort()
    return bool(unlocked + sum(settled) + np.count_nonzero(patterns[1:] == patterns[:-1]) >= least)


@kernel
def _settled_rows(
    starts: Indices, indices: Indices, values: Floats, row_lower: Floats, row_upper: Floats, lower: Floats,
    upper: Floats, patterns: Out[Int64s], first: int, last: int,
) -> float:  # fmt: skip
    """Count the redundant and the forcing rows, or return infinity for a conflict. Hash each row's
    columns."""
    count = 0.0
    for i in range(first, last):
        least, most, pattern = 0.0, 0.0, np.uint64(0)
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(indices[e])
            pattern += mixed(j + np.uint64(1))
            if least > -np.inf or most < np.inf:
                ends = values[e] * lower[j], values[e] * upper[j]
                least, most = least + min(ends), most + max(ends)
        if least > row_upper[i] or most < row_lower[i]:
            count = np.inf
        is_redundant = least >= row_lower[i] and most <= row_upper[i]
        count, patterns[i] = count + (is_redundant or least == row_upper[i] or most == row_lower[i]), pattern
    return count


@kernel
def _short_rows(
    starts: Indices, indices: Indices, values: Floats, lower: Floats, upper: Floats, linear_rows: int,
    marks: Out[Bytes],
) -> int:  # fmt: skip
    """Count the rows that presolve can remove for their length, and fill in each column's marks."""
    short = 0
    for i in range(len(lower)):
        length = starts[i + 1] - starts[i] if i < linear_rows else 3  # A cone's row is never short.
        short += length <= 1 + (lower[i] == upper[i])
        has_lower, has_upper = length > 1 and lower[i] > -np.inf, length > 1 and upper[i] < np.inf
        if_positive = HAS_ENTRY + UP_LOCK * has_upper + DOWN_LOCK * has_lower
        if_negative = HAS_ENTRY + UP_LOCK * has_lower + DOWN_LOCK * has_upper
        for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(indices[e])
            marks[j] |= (if_positive if values[e] > 0 else if_negative) | HAS_SECOND * (marks[j] & HAS_ENTRY)
    return short


@kernel
def _short_columns(marks: Bytes, curved: Indices, c: Floats, lower: Floats, upper: Floats) -> int:
    """Count the columns that presolve can remove for their length, plus 2**32 for each idle one."""
    found = 0
    for j in range(len(c)):
        is_straight, is_fixed = not len(curved) or curved[j] == curved[j + 1], lower[j] == upper[j]
        found += is_fixed or (is_straight and not marks[j] & (HAS_SECOND if c[j] == 0 else HAS_ENTRY))
        if is_straight and not is_fixed and c[j] == 0 and not (marks[j] & UP_LOCK and marks[j] & DOWN_LOCK):
            found += 2**32
    return found
