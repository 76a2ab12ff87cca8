"""The LP while presolve works on it, and the record of what was done.

Entries lie row by row, and each column threads a linked list through its own. No reduction adds an entry
to a row, so nothing ever moves. A removed entry has the value 0.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from hpr_core.arrays import Floats, Indices, lengths_of, record, records
from hpr_core.problem.model import Model
from hpr_core.runtime.host_matrix import arrays_of
from hpr_core.runtime.kernels import helper, kernel
from hpr_core.runtime.pieces import PIECE, in_pieces
from hpr_core.runtime.team import Team

GONE = -1  # The `count` of a removed row or column.
# `shifted` adds up the sizes of what was moved into the bounds, and so tells their rounding error.
# A cone's row is always `queued`, so it is never looked at. It changes only with its columns.
ROW = record("lower upper shifted", "begin end count queued next_queued mark")
# Q touches a `curved` column. Its cost says nothing about its dual, so it goes only if it is fixed.
COLUMN = record("lower upper cost given_cost z_low z_high", "head count curved")
ENTRY = record("value", "row column next")
SAVED = np.dtype([("value", "f8"), ("index", "i4")])
STEP = record("a b cost lower upper row_lower row_upper", "kind row column other begin end", "i8")
TALLY = record(
    "offset",
    "linear_rows steps saved queue budget infeasible_row infeasible_sign at_vertex idle_free_columns",
    "i8",
)

FIX, SINGLETON_ROW, FORCING_ROW, DOUBLETON, SLACK_COLUMN, PARALLEL_ROW = range(6)
SEARCH_BUDGET = 20  # Visits for each entry, which keeps presolve near linear on any LP.
TOUCH_EVERY = 512  # Bytes.


Steps: TypeAlias = Annotated[Any, records(STEP)]
Saved: TypeAlias = Annotated[Any, records(SAVED)]


class Tables(NamedTuple):
    rows: Annotated[Any, records(ROW)]
    columns: Annotated[Any, records(COLUMN)]
    entries: Annotated[Any, records(ENTRY)]
    steps: Steps  # The reductions so far, for postsolve.
    saved: Saved  # The rows and columns that the steps need, as they were then.
    tally: Annotated[Any, records(TALLY)]  # One record.


def tables_of(model: Model, team: Team, unit: float) -> Tables:
    """Return presolve's tables. A row's bounds are taken to come from terms of the size `unit`."""
    A = model.A
    (m, n), nonzeros = A.shape, A.nnz
    rows, columns, tally = np.zeros(m, ROW), np.zeros(n, COLUMN), np.zeros(1, TALLY)
    tally["offset"], tally["queue"], tally["infeasible_row"] = model.offset, -1, -1
    tally["budget"], tally["linear_rows"] = SEARCH_BUDGET * nonzeros, model.linear_rows
    # Each step removes a row or a column. Fixing and forcing save an entry at most twice, which takes one
    # half of `saved`; the other reductions stop when one half is full. Pages never written take no memory.
    steps, saved = np.zeros(m + n, STEP), np.zeros(4 * nonzeros, SAVED)
    if model.Q is not None:
        columns["curved"] = lengths_of(model.Q.indptr) > 0
    tables = Tables(rows, columns, np.empty(nonzeros, ENTRY), steps, saved, tally)
    for table in tables[:3]:  # Mapping fresh memory takes longer than filling it, and threads can share that.
        if table.nbytes > PIECE * TOUCH_EVERY:
            in_pieces(team, lambda starts: starts.fill(0), table.view(np.uint8)[::TOUCH_EVERY])
    _enter(
        tables,
        *arrays_of(A),
        model.row_lower,
        model.row_upper,
        model.col_lower,
        model.col_upper,
        model.c,
        unit,
    )
    return tables


@helper
def enqueue(rows: Any, tally: Any, i: int) -> None:
    """Have row i looked at again."""
    if not rows[i].queued:
        rows[i].queued, rows[i].next_queued = 1, tally[0].queue
        tally[0].queue = i


@kernel
def _enter(
    t: Tables, starts: Indices, indices: Indices, values: Floats, row_lower: Floats, row_upper: Floats,
    lower: Floats, upper: Floats, costs: Floats, unit: float,
) -> None:  # fmt: skip
    for j in range(len(t.columns)):
        column = t.columns[j]
        column.lower, column.upper, column.cost, column.head = lower[j], upper[j], costs[j], -1
        column.given_cost = costs[j]
    for i in range(len(t.rows) - 1, -1, -1):
        row = t.rows[i]
        row.lower, row.upper, row.begin, row.end = row_lower[i], row_upper[i], starts[i], starts[i + 1]
        row.count, row.queued = row.end - row.begin, i >= t.tally[0].linear_rows
        for e in range(row.begin, row.end):
            entry, column = t.entries[e], t.columns[indices[e]]
            entry.value, entry.row, entry.column, entry.next = values[e], i, indices[e], column.head
            column.head = e
            column.count += 1
            row.shifted += abs(entry.value)
        row.shifted = unit * (row.shifted if 0.0 < row.shifted < 1.0 else 1.0)


@helper
def new_step(steps: Any, tally: Any, kind: int, i: int, j: int) -> int:
    """Start the record of a reduction. Whatever is saved next belongs to it."""
    step = steps[tally[0].steps]
    step.kind, step.row, step.column = kind, i, j
    step.begin = step.end = tally[0].saved
    tally[0].steps += 1
    return tally[0].steps - 1


@helper
def save(steps: Any, saved: Any, tally: Any, index: int, value: float) -> None:
    saved[tally[0].saved].index, saved[tally[0].saved].value = index, value
    tally[0].saved += 1
    steps[tally[0].steps - 1].end = tally[0].saved
