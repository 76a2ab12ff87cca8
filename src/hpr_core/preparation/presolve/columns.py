"""Reductions that start from a column: fixed, empty, dominated and singleton columns."""

import numpy as np

from hpr_core.preparation.presolve.edits import add, fix_column
from hpr_core.preparation.presolve.postsolve import nearest_end
from hpr_core.preparation.presolve.tables import GONE, SLACK_COLUMN, Tables, enqueue, new_step, save
from hpr_core.runtime.kernels import helper, kernel

FURTHEST_FIX = 1e9  # Fixing a column further out than this would wipe out the digits of its rows' bounds.
SMALLEST_PIVOT = 1e-4  # Of the row's largest entry, for a singleton whose cost is spread over the row.
DEAREST_SLACK = 10.0  # Its cost per unit of the row, beside that of the row's other columns.


@kernel
def reduce_columns(t: Tables) -> None:
    """Make one round of dual reductions. Bounds on the row duals y give bounds on the reduced costs z, and a
    z of known sign puts its column on a bound. That covers empty columns, and those that no row holds
    back."""
    for j in range(len(t.columns)):
        column = t.columns[j]
        column.z_low, column.z_high = (-np.inf, np.inf) if column.curved else (column.cost, column.cost)
    for i in range(len(t.rows)):
        if t.rows[i].count > 0:
            _bound_duals(t, i)

    for j in range(len(t.columns)):
        column = t.columns[j]
        if column.count == GONE:
            continue
        far = np.inf if column.count == 0 else FURTHEST_FIX
        value = np.nan
        if column.count == 0 and column.cost == 0.0 and not column.curved:
            value = column.lower if column.lower > 0 else column.upper if column.upper < 0 else 0.0
            value = nearest_end(column.lower, column.upper) if t.tally[0].at_vertex else value
            t.tally[0].idle_free_columns += column.lower == -np.inf and column.upper == np.inf
        elif column.lower == column.upper or (column.z_low >= 0 and abs(column.lower) < far):
            value = column.lower
        elif column.z_high <= 0 and abs(column.upper) < far:
            value = column.upper
        if value == value:
            fix_column(t, j, value)

    for i in range(t.tally[0].linear_rows):
        if t.rows[i].count > 1:
            _remove_slack(t, i)


@helper
def _bound_duals(t: Tables, i: int) -> None:
    row = t.rows[i]
    y_low, y_high = -np.inf if row.upper < np.inf else 0.0, np.inf if row.lower > -np.inf else 0.0
    low_by = high_by = -1
    for e in range(row.begin, row.end):
        a, j = t.entries[e].value, t.entries[e].column
        if a != 0.0 and t.columns[j].count == 1 and not t.columns[j].curved:
            # Without an upper bound z >= 0, so a y <= cost; and the other way round without a lower bound.
            open_above, open_below = t.columns[j].upper == np.inf, t.columns[j].lower == -np.inf
            limit = t.columns[j].cost / a
            if (open_above if a > 0 else open_below) and limit < y_high:
                y_high, high_by = limit, j
            if (open_below if a > 0 else open_above) and limit > y_low:
                y_low, low_by = limit, j
    if y_low > y_high:  # No dual is feasible. The iterates will find the ray.
        y_low, y_high, low_by, high_by = -np.inf, np.inf, -1, -1
    if y_low > 0:
        row.upper = row.lower
    if y_high < 0:
        row.lower = row.upper

    for e in range(row.begin, row.end):
        a, j = t.entries[e].value, t.entries[e].column
        if a != 0.0:
            column = t.columns[j]
            column.z_low -= a * (y_high if a > 0 else y_low)
            column.z_high -= a * (y_low if a > 0 else y_high)
            if j == low_by or j == high_by:  # noqa: SIM109  The bound on y holds only while this column stays.
                column.z_low, column.z_high = -np.inf, np.inf


@helper
def _remove_slack(t: Tables, i: int) -> None:
    """Remove a singleton column that only widens its row: it is free of cost, or the row is an equation."""
    row, tally = t.rows[i], t.tally[0]
    chosen, largest, widest, dearest = -1, 0.0, -1.0, 0.0
    for e in range(row.begin, row.end):
        a, column = abs(t.entries[e].value), t.columns[t.entries[e].column]
        largest = a if a > largest else largest
        if a != 0.0 and column.count > 1 and abs(column.given_cost) > dearest * a:
            dearest = abs(column.given_cost) / a
        if (
            a != 0.0
            and column.count == 1
            and not column.curved
            and (column.cost == 0.0 or row.lower == row.upper)
        ):
            width = a * (column.upper - column.lower)
            if width > widest or (width == widest and column.lower == -np.inf):
                chosen, widest = e, width
    if chosen < 0 or tally.saved + row.count > len(t.saved) // 2:
        return
    a, k = t.entries[chosen].value, t.entries[chosen].column
    slack = t.columns[k]
    if slack.cost != 0.0 and abs(a) < SMALLEST_PIVOT * largest:
        return
    # Spreading a penalty over the row would bury the true costs. A column that is never on a bound is none,
    # but one that is idle at 0 would leave a huge constant for the other costs to cancel.
    may_be_penalty = row.lower != 0.0 and (slack.lower if slack.cost > 0 else slack.upper) == 0.0
    is_dear = abs(slack.cost / a) > DEAREST_SLACK * dearest
    if is_dear and (may_be_penalty or not _is_implied_free(t, i, chosen)):
        return

    step = t.steps[new_step(t.steps, t.tally, SLACK_COLUMN, i, k)]
    step.a, step.cost, step.lower, step.upper = a, slack.cost, slack.lower, slack.upper
    step.row_lower, step.row_upper = row.lower, row.upper
    t.entries[chosen].value, slack.count = 0.0, GONE
    row.count -= 1
    for e in range(row.begin, row.end):
        entry = t.entries[e]
        if entry.value != 0.0:
            save(t.steps, t.saved, t.tally, entry.column, entry.value)
            t.columns[entry.column].cost = add(t.columns[entry.column].cost, -slack.cost * entry.value / a)
    if slack.cost != 0.0:
        tally.offset += slack.cost * row.lower / a
    row.lower -= a * (slack.upper if a > 0 else slack.lower)
    row.upper -= a * (slack.lower if a > 0 else slack.upper)
    enqueue(t.rows, t.tally, i)


@helper
def _is_implied_free(t: Tables, i: int, own: int) -> bool:
    """Return whether the equation i and the other columns' bounds keep this entry's column within its own."""
    low = high = t.rows[i].lower / t.entries[own].value
    for e in range(t.rows[i].begin, t.rows[i].end):
        ratio, column = t.entries[e].value / t.entries[own].value, t.columns[t.entries[e].column]
        if ratio != 0.0 and e != own:
            low -= ratio * (column.upper if ratio > 0 else column.lower)
            high -= ratio * (column.lower if ratio > 0 else column.upper)
    column = t.columns[t.entries[own].column]
    return low >= column.lower and high <= column.upper
