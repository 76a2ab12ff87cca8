"""Finding needed rows without a solve for each, which matters in a long chain such as a year of storage.

In an infeasible set, a point that violates only one row shows that the row is needed. If moving one column
mends that row and breaks exactly one other, the new point shows the same of the other. SAT solvers call this
model rotation.
"""

from collections.abc import Iterator

import numpy as np

from hpr_core.arrays import Flags, Floats, Indices
from hpr_core.problem.linear_program import LinearProgram

DRIFT = 1e-12  # Of a row's terms: what its activity may be off by, after many updates.


def needed_rows(lp: LinearProgram, rows: Indices, first: int, x: Floats, known: Flags) -> Indices:
    """Return `first`, and the rows that follow from it. `x` meets all other `rows`. It skips `known` ones."""
    A, lower, upper = lp.A[rows], lp.row_lower[rows], lp.row_upper[rows]
    by_column, x = A.tocsc(), np.clip(x, lp.col_lower, lp.col_upper)
    activity, noise = A @ x, DRIFT * (abs(A) @ np.abs(x))
    start = int(np.searchsorted(rows, first))
    allowed = noise + np.maximum(0.0, np.maximum(lower - activity, activity - upper))  # What the solve left.
    allowed[start], seen = noise[start], known[rows]
    seen[start] = True

    def moves_from(i: int) -> Iterator[int]:
        """Yield each row to which i's violation can pass. The point stays moved until the next one."""
        shortfall = min(max(activity[i], lower[i]), upper[i]) - activity[i]
        for e in range(A.indptr[i], A.indptr[i + 1]):
            j, step = A.indices[e], shortfall / A.data[e]
            if not lp.col_lower[j] <= x[j] + step <= lp.col_upper[j]:
                continue
            column = slice(by_column.indptr[j], by_column.indptr[j + 1])
            touched, changes = by_column.indices[column], step * by_column.data[column]
            old_x, before = x[j], activity[touched]
            after = before + changes
            violations = np.maximum(lower[touched] - after, after - upper[touched])
            broken = touched[violations > allowed[touched] + DRIFT * np.abs(changes)]
            if len(broken) == 1 and not seen[broken[0]]:
                x[j], activity[touched], seen[broken[0]] = old_x + step, after, True
                yield broken[0]
                x[j], activity[touched] = old_x, before

    path = [moves_from(start)]
    while path:
        if (row := next(path[-1], None)) is None:
            path.pop()
        else:
            path.append(moves_from(row))
    return rows[seen]
