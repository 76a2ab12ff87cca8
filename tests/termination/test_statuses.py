"""Each status is a promise, also on LPs built to fool the stopping test."""

from dataclasses import replace

import numpy as np
import pytest

from hpr_core import LinearProgram, Status, solve
from hpr_core.iteration import lane
from hpr_core.preparation import norm
from hpr_core.preparation.presolve.presolver import Presolved
from hpr_core.problem.model import Model
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.state.compact_lp import CompactLP
from hpr_core.termination.certificates import farkas_ray
from hpr_core.termination.criteria import TerminationCriteria
from hpr_core.termination.matrices import Matrices
from tests import lps, oracle
from tests.lps import INF
from tests.oracle import assert_infeasible, assert_optimal, assert_unbounded

pytestmark = pytest.mark.usefixtures("either_first")
both_ways = pytest.mark.parametrize("presolve", [True, False])

HOSTILE = {
    "huge range": (LinearProgram([1, 2], [[1, 1]], 5, 1e19), 5),
    "huge column bounds": (LinearProgram([1, 2], [[1, 1], [1, -1]], [5, -INF], [INF, 1], -1e19, 1e19), 7),
    "huge idle row": (LinearProgram([1, 2], [[1, 1], [1, 3]], [5, -INF], [INF, 1e18]), 5),
    "huge tight row": (LinearProgram([0, 0, 1, 2], [[1, 1, 0, 0], [0, 0, 1, 1]], [1e15, 5], [1e15, INF]), 5),
    "tiny row": (LinearProgram([0, 0, 1, 2], [[1e6, 1e6, 0, 0], [0, 0, 1e-6, 1e-6]], [1e6, 5e-6]), 5),
    "huge cost": (LinearProgram([1e14, -1, -2], [[1, 1, 1], [0, 1, 3]], row_upper=[4, 6]), -5),
    "huge offset": (LinearProgram([1, 2], [[1, 1]], 5, offset=1e12), 1e12 + 5),
    "far solution": (LinearProgram([1, 1], [[1, 1]], 1e12), 1e12),
    "far optimum": (LinearProgram([-1, -1], [[1e-12, 1e-12]], row_upper=1), -1e12),
    "rounded constant": (LinearProgram([1, 1], [[1, 1]], 0.3, 0.3, [0.1, 0.2], [0.1, 0.2]), 0.3),
}


@both_ways
@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_numbers_give_the_true_optimum(name, presolve):
    lp, objective = HOSTILE[name]
    result = solve(lp, presolve=presolve, max_iterations=500_000)
    assert_optimal(lp, result, objective)
    assert result.objective - lp.offset == pytest.approx(objective - lp.offset, rel=1e-4)


@both_ways
@pytest.mark.parametrize(("cost_unit", "bound_unit"), [(1e-12, 1), (1, 1e-12), (1e12, 1e-12)])
def test_an_lp_of_tiny_numbers_is_really_solved(cost_unit, bound_unit, presolve):
    lp = lps.textbook()
    result = solve(replace(lp, c=lp.c * cost_unit, row_upper=lp.row_upper * bound_unit), presolve=presolve)
    assert result.x / bound_unit == pytest.approx([2, 6], rel=1e-6)


@both_ways
def test_a_chain_that_grows_out_of_sight_is_not_infeasible(presolve):
    """Rounding in its last row is above the tolerance, so passing the stopping test takes luck."""
    lp = LinearProgram([0, 0, 0, 0, 1], np.eye(5) - 1000 * np.eye(5, k=-1), [1, 0, 0, 0, 0])
    result = solve(lp, presolve=presolve, max_iterations=100_000)
    assert result.status in (Status.OPTIMAL, Status.NUMERICAL_ERROR, Status.ITERATION_LIMIT)
    assert result.objective == pytest.approx(1e12)


@both_ways
def test_a_small_conflict_beside_a_huge_row_is_infeasible(presolve):
    lp = LinearProgram([1, 1, 1], [[1, 0, 0], [0, 1, 1], [0, 1, 1]], [1e13, 2, -INF], [1e13, INF, 1])
    assert_infeasible(lp, solve(lp, presolve=presolve, max_iterations=500_000))


@pytest.mark.parametrize(
    ("lp", "y"),
    [
        (LinearProgram([1], [[1]], row_lower=1e9), [1]),
        (LinearProgram([1, 1], [[1, -1], [3, -3]], 0, 0, [1e12, 0]), [0.3, -0.1]),
        (LinearProgram([1, 1], [[1, -0.5], [3, -1.5]], 0, 0, [1e10, 0]), [0.3, -0.1]),
        (LinearProgram([1, 1], [[1, 1]], row_upper=0.3, col_lower=[0.1, 0.2]), [-1]),
    ],
)
def test_rounding_errors_prove_nothing(lp, y):
    test = TerminationCriteria(Model.of(lp), 1e-8, Ranks(), Team(1), Matrices(Model.of(lp), Ranks()))
    assert farkas_ray(test, np.array(y, float)) is None


@both_ways
def test_bounds_from_1e20_are_infinite(presolve):
    lp = LinearProgram([-1, 0], [[1, -1]], row_upper=1, col_upper=1e20)
    assert_unbounded(lp, solve(lp, presolve=presolve))


@both_ways
def test_an_improving_ray_without_a_feasible_point_is_infeasible(presolve):
    lp = LinearProgram([-1, -1], [[1, -1], [-1, 1]], row_lower=[1, 1])
    assert_infeasible(lp, solve(lp, presolve=presolve))


def test_a_ray_found_before_a_feasible_point_leaves_the_case_open():
    lp = lps.unbounded(1)
    statuses = {
        solve(lp, max_iterations=limit, presolve=False).status
        for limit in np.geomspace(10, 1e5, 60).astype(int)
    }
    assert statuses == {Status.ITERATION_LIMIT, Status.INFEASIBLE_OR_UNBOUNDED, Status.UNBOUNDED}


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"col_lower": [0, 3], "col_upper": [9, 2], "col_names": ["a", "b"]}, "column 1 (b)"),
        ({"row_lower": [5, 0, 0]}, "row 0"),
        ({"col_lower": [1e20, 0]}, "column 0"),
        ({"row_upper": [4, 12, -INF]}, "row 2"),
    ],
)
def test_crossed_bounds_are_named(change, named):
    result = solve(replace(lps.textbook(), **change))
    assert (result.status, result.ray) == (Status.INFEASIBLE, None)
    assert named in result.message


@both_ways
@pytest.mark.parametrize("limit", [0, 1, 37])
def test_an_iteration_limit_gives_true_residuals_and_advice(limit, presolve):
    lp = lps.feasible(1, 200, 300)
    result = solve(lp, max_iterations=limit, presolve=presolve)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, limit)
    assert result.residuals == pytest.approx(oracle.residuals(lp, result))
    assert ("primal residual", "dual residual", "gap")[np.argmax(result.residuals)] in result.message
    assert "max_iterations" in result.message


def test_a_limit_returns_the_best_point_not_the_last():
    lp = lps.feasible(1, 200, 300)
    good = solve(lp, tolerance=1e-3, presolve=False)
    result = solve(lp, warm_start=(good.x, good.y), max_iterations=1, presolve=False, vertex=False)
    assert max(result.residuals) <= max(good.residuals) * (1 + 1e-9)


@pytest.mark.parametrize("limit", [0, 0.05])
def test_time_limit(limit):
    result = solve(lps.slow() if limit else lps.textbook(), time_limit=limit)
    assert result.status is Status.TIME_LIMIT
    assert "time_limit" in result.message


def test_a_start_that_only_looks_optimal_is_not_taken_for_a_stall(monkeypatch):
    """At 0, all three residuals of this LP are under 1e-14."""
    monkeypatch.setattr(lane, "PATIENCE_AT_ROUNDING", 10)
    lp = lps.set_cover(0)
    result = solve(replace(lp, row_lower=1e-18 * lp.row_lower, col_upper=1e-18), presolve=False)
    assert result.status is Status.OPTIMAL
    assert 1e18 * result.objective == pytest.approx(oracle.highs(lp))


def test_a_tolerance_beyond_double_precision_ends():
    A = np.random.default_rng(0).normal(size=(60, 10))
    b = A[:, ::-1] @ np.full(10, np.pi)  # Consistent, but only up to rounding.
    lp = LinearProgram(1.0, A, b, b)
    result = solve(lp, tolerance=1e-30)
    assert result.status is Status.NUMERICAL_ERROR
    assert max(oracle.residuals(lp, result)) < 1e-12


@pytest.mark.parametrize(("faults", "status"), [(1, Status.OPTIMAL), (1000, Status.NUMERICAL_ERROR)])
@pytest.mark.usefixtures("first_order_first")
def test_nan_in_the_iterates_is_recovered_from_or_reported(faults, status, monkeypatch):
    advance, calls = CompactLP.advance, iter(range(10**9))

    def poisoned(compact, steps):
        if 3 <= next(calls) < 3 + faults:
            compact.columns.now[...] = np.nan
        advance(compact, steps)

    monkeypatch.setattr(CompactLP, "advance", poisoned)
    result = solve(lps.feasible(2), presolve=False)
    assert result.status is status
    assert np.isfinite([*result.x, *result.y, *result.z, *result.residuals]).all()


def test_numbers_that_overflow_are_never_called_optimal_wrongly():
    lp = LinearProgram([1e200, 2e200], [[1e-200, 1e-200]], row_lower=1e19)
    assert solve(lp, presolve=False, max_iterations=100_000).status in (
        Status.NUMERICAL_ERROR,
        Status.ITERATION_LIMIT,
    )


@pytest.mark.usefixtures("first_order_first")
def test_an_underestimated_norm_is_raised(monkeypatch):
    monkeypatch.setattr(norm, "squared_norm", lambda *_: 0.05)
    lp = lps.feasible(4)
    assert_optimal(lp, solve(lp, presolve=False))


def test_the_solve_goes_on_when_the_restored_point_falls_short(monkeypatch):
    restore = Presolved.restore
    monkeypatch.setattr(Presolved, "restore", lambda *given: tuple(1.001 * part for part in restore(*given)))
    lp = lps.feasible(5)
    assert_optimal(lp, solve(lp))


def test_steps_that_crawl_end_without_a_limit(monkeypatch):
    monkeypatch.setattr(lane, "LONG_RUN", 20_000)
    Q = 1e8 * np.outer([1, -1], [1, -1]) + 2.0**-13 * np.eye(2)
    result = solve(LinearProgram([-1, -1], np.zeros((0, 2)), Q=Q), polish=False)
    assert result.status is Status.NUMERICAL_ERROR
    assert result.iterations < 500_000
