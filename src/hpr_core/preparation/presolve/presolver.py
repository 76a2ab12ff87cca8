"""Run the reductions to a standstill, and keep the way back."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices, places_of
from hpr_core.preparation.presolve import postsolve
from hpr_core.preparation.presolve.columns import reduce_columns
from hpr_core.preparation.presolve.rows import hash_rows, merge_parallel_rows, reduce_rows
from hpr_core.preparation.presolve.tables import GONE, SEARCH_BUDGET, Tables, tables_of
from hpr_core.preparation.reduction import Reduction
from hpr_core.problem.model import Model
from hpr_core.runtime.compiling import kernel

MOST_ROUNDS = 30
WORTH_A_ROUND = 0.002  # The share of the lines that a round must remove for another to follow.
MOST_NONZEROS = 2**31 - 1  # The tables number their entries in 32 bits.


def presolve(model: Model, poll: Callable[[], object]) -> Reduction:
    """`poll` is called between the passes, and may raise to stop."""
    if model.A.nnz > MOST_NONZEROS:
        return Reduction(model)
    t = tables_of(model)
    lines, merges_left = sum(model.A.shape), 2
    for round_ in range(MOST_ROUNDS):
        poll()
        t.tally["budget"] = SEARCH_BUDGET * model.A.nnz // (round_ + 1) ** 2 + model.A.nnz
        reduce_rows(t, True)
        if t.tally["infeasible_row"][0] >= 0:
            break
        poll()
        reduce_columns(t)
        poll()
        before, lines = lines, _lines_left(t)
        if before - lines <= WORTH_A_ROUND * lines and merges_left:
            _merge_parallel_rows(t)
            merges_left, lines = merges_left - 1, _lines_left(t)
        if before - lines <= WORTH_A_ROUND * lines:
            reduce_rows(t, False)
            break
    poll()
    untouched = _lines_left(t) == sum(model.A.shape) and t.tally["infeasible_row"][0] < 0
    return Reduction(model) if untouched else Presolved(t)


def _lines_left(t: Tables) -> int:
    return int(np.count_nonzero(t.rows["count"] != GONE) + np.count_nonzero(t.columns["count"] != GONE))


def _merge_parallel_rows(t: Tables) -> None:
    hashes = np.empty(len(t.rows))
    hash_rows(t, np.random.default_rng(0).uniform(1, 2, len(t.columns)), hashes)
    rows = np.flatnonzero(np.isfinite(hashes))
    rows = rows[np.argsort(hashes[rows], kind="stable")]
    repeats = np.flatnonzero(np.abs(np.diff(hashes[rows])) <= 1e-13 * np.abs(hashes[rows[1:]])) + 1
    first_of_run = np.arange(len(rows))
    first_of_run[repeats] = 0
    keepers = rows[np.maximum.accumulate(first_of_run)[repeats]]
    merge_parallel_rows(t, keepers, rows[repeats], np.zeros(len(t.columns)))


@kernel
def _copy_entries(t: Tables, places: Indices, indices: Indices, values: Floats) -> None:
    filled = 0
    for e in range(len(t.entries)):
        if t.entries[e].value != 0.0:
            indices[filled], values[filled] = places[t.entries[e].column], t.entries[e].value
            filled += 1


class Presolved(Reduction):
    changes_lp = True

    def __init__(self, t: Tables) -> None:
        self._shape = len(t.rows), len(t.columns)
        self._rows, self._columns = (np.flatnonzero(lines["count"] != GONE) for lines in (t.rows, t.columns))
        tally = t.tally[0]
        self._steps, self._saved = t.steps[: tally["steps"]], t.saved[: tally["saved"]]

        starts = np.zeros(len(self._rows) + 1, dtype=np.int32)
        np.cumsum(t.rows["count"][self._rows], out=starts[1:])
        indices, values = np.empty(starts[-1], np.int32), np.empty(starts[-1])
        _copy_entries(t, places_of(self._columns, len(t.columns)), indices, values)
        A = sp.csr_array((values, indices, starts), shape=(len(self._rows), len(self._columns)))
        row_lower, row_upper = (t.rows[name][self._rows] for name in ("lower", "upper"))
        c, lower, upper = (t.columns[name][self._columns] for name in ("cost", "lower", "upper"))
        super().__init__(Model(c, A, row_lower, row_upper, lower, upper, float(tally["offset"])))
        if tally["infeasible_row"] >= 0:
            self.farkas_hint = np.where(
                self._rows == tally["infeasible_row"], float(tally["infeasible_sign"]), 0.0
            )

    def reduce(self, x: Floats | None, y: Floats | None) -> tuple[Floats | None, Floats | None]:
        return (
            None if x is None else x[self._columns],
            None if y is None else postsolve.carry_duals_in(self._steps, y)[self._rows],
        )

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._undo(x, y, is_ray=False)

    def restore_farkas_ray(self, y: Floats) -> Floats:
        return self._undo(np.zeros(len(self._columns)), y, is_ray=True)[1]

    def restore_improving_ray(self, x: Floats) -> Floats:
        return self._undo(x, np.zeros(len(self._rows)), is_ray=True)[0]

    def _undo(self, reduced_x: Floats, reduced_y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        m, n = self._shape
        x, y, z = np.zeros(n), np.zeros(m), np.zeros(n)
        x[self._columns], y[self._rows] = reduced_x, self.model.with_dual_signs(reduced_y)
        z[self._columns] = (0.0 if is_ray else self.model.c) - self.model.A.T @ y[self._rows]
        postsolve.undo(self._steps, self._saved, x, y, z, is_ray)
        return x, y
