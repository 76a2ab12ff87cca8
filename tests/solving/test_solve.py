"""Hand-worked answers and warm starts."""

import inspect
from dataclasses import replace

import numpy as np
import pytest

import hpr_core
from hpr_core import LinearProgram, Status, solve
from hpr_core.preparation import scaling
from hpr_core.solving.warm_start import WarmStart
from tests import lps
from tests.oracle import assert_infeasible, assert_optimal, assert_unbounded

both_ways = pytest.mark.parametrize("presolve", [True, False])


def test_the_public_surface():
    assert set(hpr_core.__all__) == {
        *("LinearProgram", "read", "solve", "Result", "Status", "Residuals", "Progress", "DeviceError"),
        *("solve_batch", "strong_branch", "Branch", "tighten_bounds", "plot", "__version__"),
        *("conflict", "ranging", "repair", "write", "Solver", "ConeProgram"),
    }
    assert inspect.signature(solve).parameters["tolerance"].default == 1e-8


@both_ways
@pytest.mark.parametrize("sign", [1, -1])
def test_a_textbook_lp_gets_exactly_the_textbook_answer(sign, presolve):
    A = [[1, 0, 1], [0, 2, 1], [3, 2, 2]]
    lp = LinearProgram(sign * np.array([3, 5, 1]), A, row_upper=[4, 12, 18], offset=7, maximize=sign > 0)
    result = solve(lp, presolve=presolve)
    assert result.x.tolist() == [2, 6, 0]
    assert (sign * result.y).tolist() == [0, 1.5, 1]
    assert (sign * result.z).tolist() == [0, 0, -2.5]
    assert result.objective == result.dual_objective == sign * 36 + 7
    assert (result.status, result.ray, result.device) == (Status.OPTIMAL, None, "cpu")


@both_ways
def test_empty_lps(presolve):
    assert solve(LinearProgram([], np.zeros((0, 0)), offset=3), presolve=presolve).objective == 3
    no_rows = solve(LinearProgram([1, -2], np.zeros((0, 2)), col_lower=1, col_upper=4), presolve=presolve)
    assert (no_rows.x.tolist(), no_rows.z.tolist(), no_rows.objective) == ([1, 4], [1, -2], -7)
    assert solve(LinearProgram([], np.zeros((2, 0)), -1, 1), presolve=presolve).status is Status.OPTIMAL
    no_columns, runaway = LinearProgram([], np.zeros((2, 0)), [0, 1]), LinearProgram([-1], np.zeros((0, 1)))
    assert_infeasible(no_columns, solve(no_columns, presolve=presolve))
    assert_unbounded(runaway, solve(runaway, presolve=presolve))


@both_ways
@pytest.mark.parametrize("seed", range(6))
def test_a_start_at_the_optimum_needs_no_step(seed, presolve):
    lp = lps.feasible(seed, 60, 80)
    first = solve(lp, tolerance=1e-11, presolve=presolve)
    assert solve(lp, warm_start=first, presolve=presolve)._route == ("active set",)
    assert_optimal(lp, solve(lp, warm_start=(first.x, None), presolve=presolve))


def test_a_resolve_reuses_the_scaling_only_while_the_matrix_stays(monkeypatch):
    lp = lps.set_cover(0)
    first, scalings, equilibrate = solve(lp, presolve=False, polish=False), [], scaling.equilibrate
    monkeypatch.setattr(scaling, "equilibrate", lambda *given: scalings.append(1) or equilibrate(*given))
    lp.row_lower[:3] *= 0.99
    assert_optimal(lp, solve(lp, warm_start=first, presolve=False, polish=False))
    assert not scalings
    lp.A.data[0] = 2
    assert_optimal(lp, solve(lp, warm_start=first, presolve=False, polish=False))
    assert scalings


def test_a_start_is_carried_over_added_and_removed_lines():
    start = WarmStart.of(solve(lps.textbook()), (3, 2)).moved(np.array([2, -1]), np.array([-1, 1, 0]))
    assert (start.x.tolist(), start.y.tolist()) == ([0, 6, 2], [1, 0])


def test_an_edited_lp_is_solved_as_edited():
    lp = lps.textbook()
    lp.row_upper[2] = 19
    assert solve(lp).objective == pytest.approx(37)
    assert solve(replace(lp, c=[0, 1])).objective == pytest.approx(6)
