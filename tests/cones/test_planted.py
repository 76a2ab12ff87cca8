"""Planted optima and rays, with the barrier and by the first-order steps alone."""

import pytest

from hpr_core import solve
from tests.cones import planted
from tests.lps import SEEDS

pytestmark = [
    pytest.mark.parametrize("seed", SEEDS),
    pytest.mark.parametrize("digits", [0, 3], ids=["plain", "odd units"]),
]


@pytest.fixture(params=["barrier", "steps", "handover"])
def options(request, without):
    if request.param == "handover":
        without("before presolve", "barrier first")
    return {"polish": False, "max_iterations": 2_000_000} if request.param == "steps" else {}


@pytest.mark.parametrize("kinds", [("edge", "inside", "tip"), ("tip", "both")], ids=["strict", "at the tip"])
def test_optimum(seed, digits, kinds, options):
    problem, value = planted.optimum(seed, kinds)
    problem = planted.in_odd_units(problem, seed, digits)
    planted.assert_optimal(problem, solve(problem, **options), value)


def test_infeasible(seed, digits, options):
    problem = planted.in_odd_units(planted.infeasible(seed), seed, digits)
    planted.assert_infeasible(problem, solve(problem, **options))


def test_unbounded(seed, digits, options):
    problem = planted.in_odd_units(planted.unbounded(seed), seed, digits)
    planted.assert_unbounded(problem, solve(problem, **options))
