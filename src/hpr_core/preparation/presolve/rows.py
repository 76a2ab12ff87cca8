"""Reductions that start from a row: empty, redundant, forcing, singleton, doubleton and parallel rows."""

from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Int64s, Out
from hpr_core.preparation.presolve.edits import add, drop_row, fix_column, shift_row
from hpr_core.preparation.presolve.tables import (
    DOUBLETON,
    FORCING_ROW,
    GONE,
    PARALLEL_ROW,
    SINGLETON_ROW,
    Tables,
    enqueue,
    new_step,
    save,
)
from hpr_core.problem.precision import NOISE
from hpr_core.problem.scans import mixed
from hpr_core.runtime.kernels import helper, kernel

INFEASIBLE_SHARE = 1e-10  # A row that must be violated by more than this share of its terms is infeasible.
WIDEST_RATIO = 1e4  # Between the two entries of a doubleton. A wider one would magnify errors too much.
LONG_COLUMN = 64


@kernel
def reduce_rows(t: Tables, everything: bool) -> None:
    """Work through the queue of rows. Stops early at a row that cannot be satisfied."""
    tally = t.tally[0]
    if everything:
        for i in range(len(t.rows) - 1, -1, -1):
            enqueue(t.rows, t.tally, i)
    while tally.queue >= 0 and tally.infeasible_row < 0:
        i = tally.queue
        row = t.rows[i]
        tally.queue, row.queued = row.next_queued, 0
        # Once the budget is spent, long rows wait for the next round.
        if row.count == GONE or (row.count > 2 and tally.budget < 0):
            continue
        tally.budget -= row.end - row.begin

        least = most = 0.0
        least_size = most_size = row.shifted
        first = second = -1
        for e in range(row.begin, row.end):
            a = t.entries[e].value
            if a != 0.0:
                column = t.columns[t.entries[e].column]
                low, high = (
                    (a * column.lower, a * column.upper) if a > 0 else (a * column.upper, a * column.lower)
                )
                least, least_size = least + low, least_size + abs(low)
                most, most_size = most + high, most_size + abs(high)
                first, second = e, first

        # With an infinite term these are NaN or -inf, and every test below is false, as it should be.
        excess, shortfall = least - row.upper, row.lower - most
        if excess > INFEASIBLE_SHARE * least_size or shortfall > INFEASIBLE_SHARE * most_size:
            tally.infeasible_row, tally.infeasible_sign = i, -1 if excess > 0 else 1
        elif row.count == 0 or (least >= row.lower and most <= row.upper):
            drop_row(t.rows, t.columns, t.entries, i)
        elif excess + NOISE * least_size >= 0 or shortfall + NOISE * most_size >= 0:
            _force(t, i, -1.0 if excess + NOISE * least_size >= 0 else 1.0)
        elif row.count == 1:
            _turn_into_bounds(t, i, first)
        elif row.count == 2 and row.lower == row.upper:
            _substitute(t, i, first, second)
        elif row.lower < row.upper:
            row.lower = -np.inf if least >= row.lower else row.lower
            row.upper = np.inf if most <= row.upper else row.upper


@helper
def _force(t: Tables, i: int, sign: float) -> None:
    """Fix every column of a forcing row at its bound. `sign` is that of the row's dual."""
    t.steps[new_step(t.steps, t.tally, FORCING_ROW, i, -1)].a = sign
    row = t.rows[i]
    for e in range(row.begin, row.end):
        if t.entries[e].value != 0.0:
            save(t.steps, t.saved, t.tally, t.entries[e].column, t.entries[e].value)
    for e in range(row.begin, row.end):
        if t.entries[e].value != 0.0:
            column = t.columns[t.entries[e].column]
            fix_column(
                t, t.entries[e].column, column.upper if sign * t.entries[e].value > 0 else column.lower
            )
    row.count = GONE


@helper
def _tighten(limits: Any, step: Any, lower: float, upper: float, divisor: float) -> None:
    """Cut a row's or column's range to [lower, upper] / divisor. The step notes each new bound, else NaN."""
    low, high = (lower / divisor, upper / divisor) if divisor > 0 else (upper / divisor, lower / divisor)
    step.lower = step.upper = np.nan
    if low > limits.lower:
        limits.lower = step.lower = low if low < limits.upper else limits.upper
    if high < limits.upper:
        limits.upper = step.upper = high if high > limits.lower else limits.lower


@helper
def _turn_into_bounds(t: Tables, i: int, e: int) -> None:
    a, j = t.entries[e].value, t.entries[e].column
    step, column = t.steps[new_step(t.steps, t.tally, SINGLETON_ROW, i, j)], t.columns[j]
    step.a = a
    _tighten(column, step, t.rows[i].lower, t.rows[i].upper, a)
    drop_row(t.rows, t.columns, t.entries, i)
    if column.lower == column.upper:
        fix_column(t, j, column.lower)


@helper
def _substitute(t: Tables, i: int, kept: int, gone: int) -> None:
    """Eliminate the shorter column k of a x_j + b x_k = rhs, as x_k = (rhs - a x_j) / b."""
    stays, leaves = t.columns[t.entries[kept].column], t.columns[t.entries[gone].column]
    if leaves.curved or (stays.count < leaves.count and not stays.curved):
        kept, gone = gone, kept
    a, j, b, k = t.entries[kept].value, t.entries[kept].column, t.entries[gone].value, t.entries[gone].column
    stays, leaves, rhs, tally = t.columns[j], t.columns[k], t.rows[i].lower, t.tally[0]
    if (
        not 1 / WIDEST_RATIO <= abs(a / b) <= WIDEST_RATIO
        or leaves.curved
        or tally.budget < 0
        or tally.saved + leaves.count > len(t.saved) // 2
    ):
        return
    step = t.steps[new_step(t.steps, t.tally, DOUBLETON, i, j)]
    step.other, step.a, step.b, step.cost, step.row_lower = k, a, b, leaves.cost, rhs
    at_lower, at_upper = rhs - b * leaves.lower, rhs - b * leaves.upper
    _tighten(stays, step, at_upper if b > 0 else at_lower, at_lower if b > 0 else at_upper, a)
    stays.cost = add(stays.cost, -leaves.cost * a / b)
    tally.offset += leaves.cost * rhs / b
    drop_row(t.rows, t.columns, t.entries, i)

    # Each row of k needs its entry in j: a short j marks them all, and with a long j the rows are searched.
    marked = stays.count < LONG_COLUMN + 8 * leaves.count
    e = stays.head if marked else -1
    while e >= 0:
        if t.entries[e].value != 0.0:
            t.rows[t.entries[e].row].mark = e
        e = t.entries[e].next
        tally.budget -= 1
    e = leaves.head
    while e >= 0:
        entry, following = t.entries[e], t.entries[e].next
        if entry.value != 0.0:
            row = t.rows[entry.row]
            save(t.steps, t.saved, t.tally, entry.row, entry.value)
            shift_row(row, entry.value * rhs / b)
            enqueue(t.rows, t.tally, entry.row)
            if not marked:
                tally.budget -= row.end - row.begin
                for other in range(row.begin, row.end):
                    if t.entries[other].column == j and t.entries[other].value != 0.0:
                        row.mark = other
            twin = t.entries[row.mark]
            if twin.column == j and twin.row == entry.row and twin.value != 0.0:
                twin.value = add(twin.value, -entry.value * a / b)
                entry.value = 0.0
                row.count -= 1 + (twin.value == 0.0)
                stays.count -= twin.value == 0.0
            else:
                entry.value, entry.column, entry.next = -entry.value * a / b, j, stays.head
                stays.head = e
                stays.count += 1
        e = following
    leaves.count = GONE


@kernel
def hash_rows(t: Tables, hashes: Out[Floats]) -> None:
    """Hash each row so that parallel ones agree: a random mix of the entries, over the first one."""
    for i in range(len(hashes)):
        mix, lead, lead_column = 0.0, np.nan, len(t.columns)
        for e in range(t.rows[i].begin, t.rows[i].end):
            entry = t.entries[e]
            if entry.value != 0.0:
                mix += entry.value * (1 + (mixed(entry.column + 1) >> np.uint64(12)) / 2.0**52)
                if entry.column < lead_column:
                    lead, lead_column = entry.value, entry.column
        hashes[i] = mix / lead


@kernel
def merge_parallel_rows(t: Tables, keepers: Int64s, twins: Int64s, scratch: Out[Floats]) -> None:
    """Merge each twin into its keeper, if the two really are parallel. `scratch` is 0 for every column."""
    for pair in range(len(keepers)):
        i, k = keepers[pair], twins[pair]
        keeper, twin = t.rows[i], t.rows[k]
        if keeper.count != twin.count or keeper.count <= 0:
            continue
        for e in range(keeper.begin, keeper.end):
            scratch[t.entries[e].column] += t.entries[e].value
        ratio, parallel = 0.0, True
        for e in range(twin.begin, twin.end):
            value, base = t.entries[e].value, scratch[t.entries[e].column]
            if value != 0.0:
                ratio = value / base if ratio == 0.0 else ratio
                parallel = parallel and abs(value - ratio * base) <= NOISE * abs(value)
        for e in range(keeper.begin, keeper.end):
            scratch[t.entries[e].column] = 0.0
        low, high = (twin.lower, twin.upper) if ratio > 0 else (twin.upper, twin.lower)
        if parallel and low / ratio <= keeper.upper and high / ratio >= keeper.lower:
            step = t.steps[new_step(t.steps, t.tally, PARALLEL_ROW, i, -1)]
            step.other, step.a = k, ratio
            _tighten(keeper, step, twin.lower, twin.upper, ratio)
            keeper.shifted += twin.shifted / abs(ratio)
            drop_row(t.rows, t.columns, t.entries, k)
            enqueue(t.rows, t.tally, i)
