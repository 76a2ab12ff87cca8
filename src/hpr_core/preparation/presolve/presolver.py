"""Run the reductions while they pay, and keep the way back."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Floats, Indices, Int32s, Out, dot, places_of
from hpr_core.cones.table import Cones
from hpr_core.costs import choices, cost_model
from hpr_core.preparation.presolve import postsolve
from hpr_core.preparation.presolve.columns import reduce_columns
from hpr_core.preparation.presolve.copies import without_copies
from hpr_core.preparation.presolve.folding import fold
from hpr_core.preparation.presolve.prospect import has_foothold, prospect_of
from hpr_core.preparation.presolve.rows import INFEASIBLE_SHARE, hash_rows, merge_parallel_rows, reduce_rows
from hpr_core.preparation.presolve.tables import FIX, GONE, SEARCH_BUDGET, Tables, tables_of
from hpr_core.preparation.reduction import Chained, Reduction
from hpr_core.problem.model import Model
from hpr_core.problem.submatrix import submatrix
from hpr_core.runtime.host_matrix import times, transposed_times
from hpr_core.runtime.kernels import kernel
from hpr_core.runtime.pieces import in_pieces
from hpr_core.runtime.team import Team

MOST_PRESOLVE_ROUNDS = 30
WORTH_A_ROUND = 0.002  # Of the rows and columns: what a round must remove for another to follow.
MOST_NONZEROS = 2**31 - 1  # The tables number their entries in 32 bits.
SAME_HASH = 1e-13
LEAST_HOPE = 0.02  # Of the rows and columns: what may go although nothing points to it.


def presolve(
    model: Model,
    step_cost: float,
    team: Team,
    poll: Callable[[], object],
    noise: float = 0.0,
    at_vertex: bool = False,
) -> Reduction:
    """Return the presolved model. `noise` is the round-off in a bound. `poll` may raise to stop.

    With `at_vertex`, a vertex of the reduced LP is restored to a vertex, if the result `keeps_vertices`.
    """
    # Folding goes first, since the other reductions choose among columns that are alike.
    may_begin = _pays(model, step_cost, LEAST_HOPE, cost_model.PRESOLVE_FIRST_ROUND)
    if may_begin and (first := without_copies(model) if model.cones else fold(model, poll)):
        return Chained(first, _reduced(first.model, step_cost, team, poll, noise, at_vertex))
    return _reduced(model, step_cost, team, poll, noise, at_vertex)


def _pays(model: Model, step_cost: float, share: float, cost: float, patience: float = 1.0) -> bool:
    return choices.presolve_pays(model.entries, cost, share, step_cost, patience)


def _reduced(
    model: Model, step_cost: float, team: Team, poll: Callable[[], object], noise: float, at_vertex: bool
) -> Reduction:
    pays = partial(_pays, model, step_cost)
    if model.A.nnz > MOST_NONZEROS:
        return Reduction(model)
    if not pays(0.0, first_round := cost_model.PRESOLVE_FIRST_ROUND):
        prospect = prospect_of(model)
        is_hopeful = pays(LEAST_HOPE, first_round) and has_foothold(model, prospect, team)
        if not (is_hopeful or pays(prospect.share, first_round)):
            return Reduction(model)
    t = tables_of(model, team, noise / INFEASIBLE_SHARE)
    t.tally["at_vertex"] = at_vertex
    size = full_size = sum(model.A.shape)
    merges_left = 2 if pays(LEAST_HOPE, cost_model.PRESOLVE_MERGE) else 0

    def gained(removed: int) -> bool:
        return removed > WORTH_A_ROUND * size and pays(removed / full_size, cost_model.PRESOLVE_ROUND)

    for round_ in range(MOST_PRESOLVE_ROUNDS):
        poll()
        t.tally["budget"] = SEARCH_BUDGET * model.A.nnz // (round_ + 1) ** 2 + model.A.nnz
        reduce_rows(t, True)
        if t.tally["infeasible_row"][0] >= 0:
            break
        poll()
        reduce_columns(t)
        poll()
        before, size = size, _size_left(t)
        if not gained(before - size) and merges_left:
            merges_left, size = merges_left - 1, _size_left(t) if _merge_parallel_rows(t) else size
        if not gained(before - size):
            reduce_rows(t, False)
            break
    poll()
    removed = full_size - _size_left(t)
    worth_keeping = removed > 0 and pays(removed / full_size, cost_model.PRESOLVE_KEEPING, patience=0.1)
    return (
        Presolved(t, team, model.Q, model.cones)
        if worth_keeping or t.tally["infeasible_row"][0] >= 0
        else Reduction(model)
    )


def _size_left(t: Tables) -> int:
    return int(np.count_nonzero(t.rows["count"] != GONE) + np.count_nonzero(t.columns["count"] != GONE))


def _merge_parallel_rows(t: Tables) -> bool:
    """Say whether any rows may have been parallel."""
    hash_rows(t, hashes := np.empty(t.tally["linear_rows"][0]))
    repeated = np.sort(hashes)  # Far quicker than finding the order, which only repeats need.
    if not (count := _keep_repeated(repeated)):
        return False
    rows = np.flatnonzero(np.isin(hashes, repeated[:count]))
    rows = rows[np.argsort(hashes[rows], kind="stable")]
    repeats = np.flatnonzero(np.abs(np.diff(hashes[rows])) <= SAME_HASH * np.abs(hashes[rows[1:]])) + 1
    first_of_run = np.arange(len(rows))
    first_of_run[repeats] = 0
    keepers = rows[np.maximum.accumulate(first_of_run)[repeats]]
    merge_parallel_rows(t, keepers, rows[repeats], np.zeros(len(t.columns)))
    return True


@kernel
def _keep_repeated(ordered: Out[Floats]) -> int:
    """Move to the front the rising values that are close to a neighbour, each once, and return their
    count."""
    count, was_close = 0, False
    for k in range(len(ordered)):
        value = ordered[k]
        is_close = k + 1 < len(ordered) and ordered[k + 1] - value <= SAME_HASH * abs(value) < np.inf
        if (is_close or was_close) and not (count and ordered[count - 1] == value):
            ordered[count], count = value, count + 1
        was_close = is_close
    return count


@kernel
def _copy_entries(t: Tables, places: Int32s, indices: Out[Int32s], values: Out[Floats]) -> None:
    filled = 0
    for e in range(len(t.entries)):
        if t.entries[e].value != 0.0:
            indices[filled], values[filled] = places[t.entries[e].column], t.entries[e].value
            filled += 1


class Presolved(Reduction):
    changes_lp, keeps_matrix = True, False

    def __init__(self, t: Tables, team: Team, Q: sp.csr_array | None, cones: Cones | None) -> None:
        self._shape, self._team = (len(t.rows), len(t.columns)), team
        self._at_vertex = bool(t.tally["at_vertex"][0])
        self._rows, self._columns = ((size["count"] != GONE).nonzero()[0] for size in (t.rows, t.columns))
        self._cost_size, tally = 1 + float(np.abs(t.columns["given_cost"]).max(initial=0.0)), t.tally[0]
        self.keeps_vertices = not tally["idle_free_columns"]  # A row that has gone might have stopped one.
        self._steps, self._saved = t.steps[: tally["steps"]], t.saved[: tally["saved"]]

        starts = np.zeros(len(self._rows) + 1, dtype=np.int32)
        np.add.accumulate(t.rows["count"][self._rows], out=starts[1:])
        indices, values = np.empty(starts[-1], np.int32), np.empty(starts[-1])
        _copy_entries(t, places_of(self._columns, len(t.columns)), indices, values)
        A = sp.csr_array((values, indices, starts), (len(self._rows), len(self._columns)))
        row_lower, row_upper = (t.rows[name][self._rows] for name in ("lower", "upper"))
        c, lower, upper = (t.columns[name][self._columns] for name in ("cost", "lower", "upper"))
        self._Q, offset = Q, float(tally["offset"])
        if Q is not None:
            is_fix, self._fixed = self._steps["kind"] == FIX, np.zeros(len(t.columns))
            self._fixed[self._steps["column"][is_fix]] = self._steps["a"][is_fix]
            self._qx = qx = times(Q, self._fixed)
            c, offset = c + qx[self._columns], offset + dot(qx, self._fixed) / 2
            Q = Q if len(c) == len(qx) else submatrix(Q, self._columns, self._columns)
            Q = Q if len(Q.data) else None
        super().__init__(Model(c, A, row_lower, row_upper, lower, upper, offset, Q, cones))
        if tally["infeasible_row"] >= 0:
            self.farkas_hint = np.where(
                self._rows == tally["infeasible_row"], float(tally["infeasible_sign"]), 0.0
            )

    def reduce(self, x: Floats | None, y: Floats | None) -> tuple[Floats | None, Floats | None]:
        return (
            None if x is None else x[self._columns],
            None if y is None else postsolve.carry_duals_in(self._steps, y)[self._rows],
        )

    def reduce_rows(self, values: Floats) -> Floats:
        return values[self._rows]

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._undo(x, y, is_ray=False)

    def restore_farkas_ray(self, y: Floats) -> Floats:
        return self._undo(np.zeros(len(self._columns)), y, is_ray=True)[1]

    def restore_improving_ray(self, x: Floats) -> Floats:
        return self._undo(x, np.zeros(len(self._rows)), is_ray=True)[0]

    def _undo(self, reduced_x: Floats, reduced_y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        m, n = self._shape
        x, y, z = np.zeros(n), np.zeros(m), np.zeros(n)
        signed = self.model.with_dual_signs(reduced_y)
        products = transposed_times(self.model.A, signed, self._team)

        def spread_out(columns: Indices, values: Floats, costs: Floats, products: Floats) -> None:
            x[columns], z[columns] = values, (0.0 if is_ray else costs) - products

        y[self._rows], costs = signed, self.model.c
        if self._Q is not None and not is_ray:
            x[self._columns] = reduced_x
            qx = times(self._Q, x)
            z[...], costs = qx + self._qx, costs + qx[self._columns]
        in_pieces(self._team, spread_out, self._columns, reduced_x, costs, products)
        cost_size, at_vertex = (np.inf, False) if is_ray else (self._cost_size, self._at_vertex)
        postsolve.undo(self._steps, self._saved, x, y, z, is_ray, cost_size, at_vertex)
        return x, y
