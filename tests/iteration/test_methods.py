"""Each method, the working set, and the loop's rules."""

import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

from hpr_core import solve
from hpr_core.costs import cost_model
from hpr_core.iteration import direct
from hpr_core.iteration.restarts import Epoch
from hpr_core.state import working_set
from tests import lps
from tests.oracle import assert_infeasible, assert_optimal, assert_unbounded

VARIANTS = [
    {"method": "cupdlpx"},
    {"method": "cupdlpx", "reflection": 0.3},
    {"method": "epr"},
    {"method": "hpr-direct"},
    {"online_preconditioning": True},
]


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_each_method_reaches_each_verdict_by_its_own_path(options, monkeypatch):
    monkeypatch.setattr(cost_model, "REBUILD_CALLS", 0)
    options = options | {"max_iterations": 200_000, "presolve": False, "polish": False}
    for lp in (lps.feasible(0), lps.rank_deficient(1), lps.set_cover(2)):
        result = solve(lp, **options)
        assert_optimal(lp, result)
    assert result.history[-2].residuals != solve(lp, presolve=False, polish=False).history[-2].residuals
    assert_infeasible(lps.infeasible(3), solve(lps.infeasible(3), **options))
    assert_unbounded(lps.unbounded(4), solve(lps.unbounded(4), **options))


def test_the_direct_method_refuses_too_much_fill(monkeypatch):
    monkeypatch.setattr(direct, "LEAST_FILL_ALLOWED", 0)
    with pytest.raises(ValueError, match="fill would pass"):
        solve(lps.feasible(0, 3000, 2000), method="hpr-direct", presolve=False)


@pytest.mark.parametrize("safety", [working_set.SAFETY, 1e-6])
def test_the_working_set_shrinks_and_wrongly_frozen_lines_come_back(safety, monkeypatch):
    sizes, revise = [], working_set.WorkingSet.revise

    def watched(self, whole, *given, **named):
        changed = revise(self, whole, *given, **named)
        sizes.append(whole.columns.checked.member.sum())
        return changed

    monkeypatch.setattr(working_set.WorkingSet, "revise", watched)
    monkeypatch.setattr(working_set, "SAFETY", safety)
    monkeypatch.setattr(cost_model, "REBUILD_CALLS", 0)
    lp = lps.set_cover(0, 150, 3000)
    assert_optimal(lp, solve(lp, presolve=False, polish=False))
    assert min(sizes) < 1000
    assert safety > 1 or (np.diff(sizes) > 0).any()


@pytest.mark.parametrize(
    ("iterations", "setbacks"),
    [
        ([100, 200, 400, 800], 0),
        ([1000, 1000, 1000, 1000], 3),
        ([1000, 1000, 1000, 1000, 1250], 3),
        ([1000, 1000, 1000, 1000, 3000], 0),
        ([0] * 5000, working_set.MOST_SETBACKS),
    ],
)
def test_only_returns_in_quick_succession_widen_the_margin(iterations, setbacks):
    lines = working_set.WorkingSet(mock.MagicMock())
    for count in iterations:
        lines.count_setback(count)
    assert lines._setbacks == pytest.approx(setbacks)


@pytest.mark.parametrize(
    ("merits", "iterations", "over"),
    [
        ([1, 0.1], 10**6, True),
        ([1, 0.4, 0.45], 10**6, True),
        ([1, 0.5, 0.45], 10**6, False),
        ([1, 0.9, 0.95], 10**6, False),
        ([1, 0.9], 40, True),
    ],
)
def test_the_three_restart_criteria(merits, iterations, over):
    epoch = Epoch()
    for merit in merits:
        epoch.observe(10, merit)
    assert epoch.is_over(iterations) is over


def test_importing_the_core_and_its_loop_loads_no_device_library():
    heavy = {"numba", "cupy", "highspy", "mpi4py", "matplotlib"}
    code = f"import sys, hpr_core.iteration.loop; from hpr_core import *; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
