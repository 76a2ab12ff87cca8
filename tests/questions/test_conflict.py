"""Conflicts are infeasible, and feasible without any one row, as HiGHS sees them."""

import copy
import os
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import hpr_core
from hpr_core import LinearProgram, Status, conflict, solve
from hpr_core.questions import series
from tests import lps
from tests.oracle import assert_infeasible, highs

INF = np.inf
SEEDS = range(int(os.environ.get("HPRLP_SEEDS", "12")))


def plan():
    A, names = [[1, 1, 0], [1, 0, 0], [0, 1, 1], [1, 0, -1]], ["demand", "kiln", "space", "mix"]
    return LinearProgram(
        [1, 2, 3],
        A,
        [10, -INF, -INF, -50],
        [INF, 4, 99, 50],
        0,
        [INF, 3, 9],
        row_names=names,
        col_names=list("abc"),
    )


def holds(lp, rows, columns=slice(None)):
    lower, upper = np.full(len(lp.c), -INF), np.full(len(lp.c), INF)
    lower[columns], upper[columns] = lp.col_lower[columns], lp.col_upper[columns]
    return (
        highs(LinearProgram(0, lp.A[rows], lp.row_lower[rows], lp.row_upper[rows], lower, upper)) is not None
    )


def assert_proved(lp, found):
    assert_infeasible(lp, SimpleNamespace(status=Status.INFEASIBLE, ray=found.ray))
    assert found.rows.tolist() == np.flatnonzero(found.ray).tolist()
    assert not holds(lp, found.rows, found.columns)


def assert_irreducible(lp, found):
    assert_proved(lp, found)
    assert found.irreducible
    assert all(holds(lp, np.delete(found.rows, k)) for k in range(len(found.rows)))


def too_cheap(lp):
    """Asks for less than the least cost, which takes many rows to refute."""
    A, least = sp.vstack([lp.A, lp.c[None]]), highs(lp)
    upper = np.append(lp.row_upper, least - 0.05 * abs(least) - 0.1)
    return replace(lp, A=A, row_lower=np.append(lp.row_lower, -INF), row_upper=upper)


def test_a_plan_worked_by_hand():
    lp = plan()
    before, found = copy.deepcopy(lp), conflict(lp)
    assert (found.rows.tolist(), found.columns.tolist(), found.irreducible) == ([0, 1], [1], True)
    assert [" ".join(line.split()) for line in str(found).splitlines()[:5]] == [
        "These 2 rows cannot hold together:",
        "demand: a + b >= 10 (-3)",
        "kiln: a <= 4 (+3)",
        "under these bounds:",
        "b <= 3 (+3)",
    ]
    assert lp.c.tolist() == before.c.tolist()
    assert (lp.A != before.A).nnz == 0


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", [lps.infeasible, lambda seed: too_cheap(lps.set_cover(seed, 25, 60))])
def test_random_conflicts_are_irreducible(make, seed):
    lp = make(seed)
    assert_irreducible(lp, conflict(lp))


@pytest.mark.parametrize("options", [{"polish": False}, {"presolve": False}], ids=str)
def test_the_options_reach_every_solve(options):
    lp = too_cheap(lps.set_cover(0, 25, 60))
    assert_irreducible(lp, conflict(lp, **options))


def test_a_long_chain_needs_few_solves(monkeypatch):
    hours, solves, solving = 3000, [], series.Series.run
    monkeypatch.setattr(
        series.Series, "run", lambda *given, **more: solves.append(1) or solving(*given, **more)
    )
    levels = sp.eye_array(hours, hours + 1, k=1) - sp.eye_array(hours, hours + 1)
    lower, upper = np.zeros(2 * hours + 1), np.append(np.full(hours + 1, INF), np.ones(hours))
    upper[0], lower[hours] = 0, hours + 1  # It must fill by more than 1 an hour.
    found = conflict(LinearProgram(0, sp.hstack([levels, -sp.eye_array(hours)]), 0, 0, lower, upper))
    assert (len(found.rows), found.irreducible) == (hours, True)
    assert len(solves) < 20
    assert len(str(found).splitlines()) < 130


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_iterations": 0}, {"callback": lambda _: True}])
def test_a_limit_leaves_a_proved_set(limit):
    lp = too_cheap(lps.set_cover(0, 25, 60))
    found = conflict(lp, warm_start=solve(lp), **limit)
    assert_proved(lp, found)
    assert not found.irreducible
    assert "cut short" in str(found)
    with pytest.raises(RuntimeError, match="not proved infeasible"):
        conflict(lp, **limit)


@pytest.mark.parametrize("lp", [lps.feasible(0), lps.unbounded(0), LinearProgram([1], np.zeros((0, 1)))])
def test_a_feasible_lp_is_refused(lp):
    with pytest.raises(ValueError, match="is feasible"):
        conflict(lp)


def test_the_ray_of_another_lp_is_not_believed():
    lp = plan()
    result, lp.col_upper[1] = solve(lp), 6
    with pytest.raises(ValueError, match="is feasible"):
        conflict(lp, warm_start=result)


def test_crossed_bounds_and_empty_rows():
    found = conflict(replace(plan(), col_lower=[0, 5, 0]))
    assert (found.rows.tolist(), found.columns.tolist(), found.ray) == ([], [1], None)
    found = conflict(replace(plan(), row_lower=[0, 5, 0, 0]))
    assert (found.rows.tolist(), found.columns.tolist()) == ([1], [])
    assert "kiln" in str(found)
    assert "row 1: 0 >= 2" in str(conflict(LinearProgram([1], [[1], [0]], [0, 2])))


def test_names_cannot_command_the_terminal():
    assert "\x1b" not in str(conflict(replace(plan(), col_names=["\x1b[2J", "b", "c"])))


def test_a_long_search_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("hpr_core.questions.subsystems.REPORT_SECONDS", 0.0)
    chain = np.eye(6, 5) - np.eye(6, 5, -1)
    hpr_core.conflict(hpr_core.LinearProgram(0.0, chain, 1.0, col_lower=-np.inf), verbose=True)
    assert "of which 0 are needed" in capsys.readouterr().out
