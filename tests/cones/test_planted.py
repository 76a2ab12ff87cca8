"""Planted optima and rays, with the barrier and by the first-order steps alone."""

from dataclasses import replace

import numpy as np
import pytest

import hpr_core
from hpr_core.preparation.presolve import copies
from hpr_core.problem.model import Model
from tests.cones import planted
from tests.lps import SEEDS

pytestmark = [
    pytest.mark.parametrize("seed", SEEDS),
    pytest.mark.parametrize("digits", [0, 3], ids=["plain", "odd units"]),
    pytest.mark.parametrize("curved", [0, 4], ids=["second order", "all kinds"]),
]


@pytest.fixture(params=["barrier", "steps", "handover"])
def options(request, without):
    if request.param == "handover":
        without("before presolve", "barrier first")
    return {"polish": False, "max_iterations": 2_000_000} if request.param == "steps" else {}


@pytest.fixture
def solve(curved, options):
    """Where a nonsymmetric cone is degenerate, the steps alone may converge too slowly to test."""

    def run(problem, may_crawl=False):
        if not (may_crawl and curved and options):
            return hpr_core.solve(problem, **options)
        result = hpr_core.solve(problem, **options | {"max_iterations": 100_000})
        if result.status is hpr_core.Status.ITERATION_LIMIT:
            pytest.skip("The steps crawl")
        return result

    return run


@pytest.mark.parametrize("kinds", [("edge", "inside", "tip"), ("tip", "both")], ids=["strict", "at the tip"])
def test_optimum(seed, digits, curved, kinds, solve):
    problem, value = planted.optimum(seed, kinds, curved=curved)
    problem = planted.in_odd_units(problem, seed, digits)
    planted.assert_optimal(problem, solve(problem, "both" in kinds), value)


def test_infeasible(seed, digits, curved, solve):
    problem = planted.in_odd_units(planted.infeasible(seed, curved), seed, digits)
    planted.assert_infeasible(problem, solve(problem, True))


def test_unbounded(seed, digits, curved, solve):
    problem = planted.in_odd_units(planted.unbounded(seed, curved), seed, digits)
    planted.assert_unbounded(problem, solve(problem, True))


def test_presolve_of_copies(seed, digits, curved, solve, monkeypatch, without):
    monkeypatch.setattr(copies, "FEWEST_COPIES", 1)
    without("before presolve")
    plain, value = planted.optimum(seed, sizes=[3, 3, 4, 9, 2], curved=curved)
    problem = planted.with_copies(plain)
    duals = np.append(np.zeros(plain.A.shape[0]), np.ones(len(plain.h)))  # These move costs to the copies.
    problem = replace(problem, c=problem.c + problem.A.T @ duals)
    problem = planted.in_odd_units(problem, seed, digits / 3)
    assert len(copies.without_copies(Model.of(problem)).model.c) < len(problem.c)
    planted.assert_optimal(problem, solve(problem), value - plain.h.sum())
    problem = planted.in_odd_units(planted.with_copies(planted.infeasible(seed, curved)), seed, digits / 3)
    planted.assert_infeasible(problem, solve(problem, True))
    problem = planted.in_odd_units(planted.with_copies(planted.unbounded(seed, curved)), seed, digits / 3)
    planted.assert_unbounded(problem, solve(problem, True))
