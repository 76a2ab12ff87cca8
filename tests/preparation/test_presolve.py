"""Each reduction, on random LPs built to trigger it: an exact answer must restore to an exact one."""

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, solve
from hpr_core.costs import choices
from hpr_core.preparation.presolve import presolver, tables
from hpr_core.preparation.presolve.presolver import presolve
from hpr_core.problem.model import Model
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.termination.criteria import TerminationCriteria
from hpr_core.termination.matrices import Matrices
from tests import lps
from tests.lps import INF
from tests.oracle import assert_infeasible, assert_optimal, highs, highs_point

M, N = 14, 20


def core(rng):
    return lps.sparse_matrix(rng, M, N, 7, whole=True)


def singleton_rows(rng):
    return lps.around_optimum(rng, sp.vstack([core(rng), lps.sparse_matrix(rng, 15, N, 1, whole=True)]))


def doubletons(rng):
    A = sp.vstack([core(rng), lps.sparse_matrix(rng, 10, N, 2, whole=True)])
    return lps.around_optimum(
        rng,
        A,
        row_kinds=["fixed", "fixed", "fixed", "lower"],
        col_kinds=["box-lower", "box-upper", "inside", "free"],
    )


def doubletons_with_a_long_column(rng):
    A = sp.lil_array(sp.vstack([lps.sparse_matrix(rng, 150, 200, 3, whole=True), sp.eye_array(40, 200, k=1)]))
    A[:, 0] = 2.0
    return lps.around_optimum(
        rng, A, row_kinds=["fixed", "lower", "upper"], col_kinds=["box-lower", "inside", "inside"]
    )


def singleton_columns(rng):
    return lps.around_optimum(
        rng, sp.hstack([core(rng), lps.sparse_matrix(rng, 25, M, 1, whole=True).T]), degenerate=0.3
    )


def parallel_rows(rng):
    A = core(rng)
    return lps.around_optimum(rng, sp.vstack([A, lps.sparse_matrix(rng, 15, M, 1, whole=True) @ A]))


def forcing_rows(rng):
    A = sp.vstack([abs(lps.sparse_matrix(rng, 4, N, 3, whole=True)), core(rng)])
    return lps.around_optimum(
        rng,
        A,
        col_kinds=["lower"] * 3 + ["box-lower"] * 3 + ["inside"],
        row_kinds=["upper", "fixed", "above"],
    )


def dominated_columns(rng):
    return lps.around_optimum(
        rng, abs(core(rng)), col_kinds=["lower", "box-lower", "above"], row_kinds=["upper", "free"]
    )


def empty_lines(rng):
    return lps.around_optimum(rng, sp.block_diag([core(rng), sp.csr_array((4, 5))]))


def everything(rng):
    return lps.around_optimum(
        rng,
        lps.sparse_matrix(rng, 40, 45, 2, whole=True) + lps.sparse_matrix(rng, 45, 40, 1, whole=True).T,
        degenerate=0.3,
    )


TRIGGERS = {
    singleton_rows: tables.SINGLETON_ROW,
    doubletons: tables.DOUBLETON,
    doubletons_with_a_long_column: tables.DOUBLETON,
    singleton_columns: tables.SLACK_COLUMN,
    parallel_rows: tables.PARALLEL_ROW,
    forcing_rows: tables.FORCING_ROW,
    dominated_columns: tables.FIX,
    empty_lines: tables.FIX,
    everything: tables.SLACK_COLUMN,
}


def error_of(model, x, y):
    return TerminationCriteria(model, 1e-9, Ranks(), Team(1), Matrices(model, Ranks())).assess(x, y).error


@pytest.mark.parametrize("build", TRIGGERS)
def test_points_stay_exact_in_both_directions(build):
    triggered = 0
    for seed in range(3 * len(lps.SEEDS)):
        model = Model.of(build(np.random.default_rng(seed)))
        reduction = presolve(model, 0.6, Team(1), lambda: False)
        if reduction.farkas_hint is not None:  # Rounding can feign a conflict, whose ray fails the check.
            lp = build(np.random.default_rng(seed))
            assert_optimal(lp, solve(lp))
            continue
        restored = reduction.restore(*highs_point(reduction.model))
        assert error_of(model, *restored) < 1e-9, seed
        assert error_of(reduction.model, *reduction.reduce(*restored)) < 1e-9, seed
        triggered += reduction.changes_lp and TRIGGERS[build] in reduction._steps["kind"]
    assert triggered >= len(lps.SEEDS)


@pytest.mark.parametrize("build", TRIGGERS)
def test_rays_come_out_through_each_reduction(build):
    proved = 0
    for seed in range(max(12, len(lps.SEEDS))):
        rng = np.random.default_rng(seed)
        lp = build(rng)
        shift = rng.integers(-99, 100, len(lp.row_lower)) * (rng.random(len(lp.row_lower)) < 0.3 + seed % 2)
        lp.row_lower, lp.row_upper = lp.row_lower + shift, lp.row_upper + shift
        result = solve(lp, max_iterations=1_000_000)
        (assert_infeasible if highs(lp) is None else assert_optimal)(lp, result)
        proved += result.ray is not None
    assert proved


def test_a_long_chain_collapses_without_a_step():
    n = 20_000
    A = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    result = solve(LinearProgram(np.ones(n), A, -1, -1, col_upper=INF))
    assert (result.iterations, result.objective) == (0, n * (n - 1) / 2)


def test_presolve_is_weighed_against_the_steps(monkeypatch):
    monkeypatch.setattr(choices, "FREE_PRESOLVE", 0)
    rng, tables_of, opened = np.random.default_rng(0), presolver.tables_of, []
    monkeypatch.setattr(presolver, "tables_of", lambda *given: opened.append(1) or tables_of(*given))
    much = Model.of(singleton_rows(rng))
    cover = lps.set_cover(0, 300, 3000)
    cover.col_upper[0] = 0
    little = Model.of(cover)
    with Team(1) as team:
        assert presolve(much, 0.01, team, bool).changes_lp
        assert not presolve(little, 0.01, team, bool).changes_lp  # As on a GPU.
        assert len(opened) == 1
        assert presolve(little, 100.0, team, bool).changes_lp


def test_a_chain_of_forcing_rows_whose_duals_grow_past_all_digits():
    """Each column is held at 0 by the one before it, and the first by a row of its own."""
    n, rng = 80, np.random.default_rng(0)
    A = sp.diags_array([rng.uniform(0.9, 1.1, n), -rng.uniform(2, 3, n)], offsets=[1, 0], shape=(n, n + 1))
    lp = LinearProgram(
        -rng.uniform(1, 2, n + 1), sp.vstack([A, sp.eye_array(1, n + 1)]), row_upper=0, col_upper=1
    )
    result = solve(lp, max_iterations=0)
    assert (result.status, result.objective) == (Status.OPTIMAL, 0)
    assert np.abs(result.y).max() > 1e25


@pytest.mark.parametrize("bound", [0.0, 1e-16, -1e-16])
def test_a_row_that_became_a_bound_near_zero_gets_its_dual_from_an_interior_point(bound):
    rng = np.random.default_rng(0)
    A, c = sp.vstack([sp.csr_array(rng.normal(size=(4, 6))), sp.eye_array(1, 6)]), [-1, 0, 0, 0, 0, 0]
    model = Model.of(LinearProgram(c, A, [-1] * 4 + [-INF], [1] * 4 + [bound], -5, 5))
    reduction = presolve(model, 0.6, Team(1), bool)
    assert reduction.model.A.shape == (4, 6)
    assert reduction.restore(np.full(6, -1e-4), np.zeros(4))[1].tolist() == [0, 0, 0, 0, -1]
