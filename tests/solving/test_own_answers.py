"""A model that is built from an earlier answer can be solved."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, solve
from tests import lps
from tests.disguises import with_rows
from tests.limits import RanOut, on_most_seeds
from tests.lps import INF, SEEDS
from tests.oracle import assert_infeasible, assert_optimal, highs, residuals

seeds = pytest.mark.parametrize("seed", SEEDS)
ENOUGH = {"max_iterations": 1_000_000}


def plan(seed, items=12, periods=8):
    """Make, stock and shortfall of each item, and three goals in order of rank."""
    rng, size = np.random.default_rng(seed), items * periods
    demand, hours = rng.integers(50, 500, (items, periods)), rng.integers(1, 4, items)
    carry = sp.kron(sp.eye_array(items), sp.eye_array(periods, k=-1) - sp.eye_array(periods))
    use = sp.kron(hours[None, :], sp.eye_array(periods))
    A = sp.block_array([[sp.eye_array(size), carry, sp.eye_array(size)], [use, None, None]])
    lower = np.append(demand, np.full(periods, -INF))
    upper = np.append(demand, np.full(periods, 0.85 * (hours @ demand).mean()))
    goals = np.kron(np.eye(3)[::-1], np.ones(size)) * np.append(rng.uniform(1, 5, 2 * size), np.ones(size))
    return LinearProgram(goals[0], A, lower, upper), list(goals)


@pytest.mark.parametrize("polish", [True, False])
@on_most_seeds(0.35)
def test_ranked_objectives(seed, polish):
    lp, goals = plan(seed)
    for goal in goals:
        lp = replace(lp, c=goal)
        result = solve(lp, polish=polish, max_iterations=50_000)
        if not polish and result.status is Status.ITERATION_LIMIT:  # The steps crawl without an interior.
            assert goal is not goals[0]
            raise RanOut
        assert result.status is Status.OPTIMAL
        lp = with_rows(lp, [goal], -INF, goal @ result.x)


@seeds
def test_an_inexact_objective_errs_on_the_safe_side(seed):
    lp, _ = plan(seed)
    result, optimum = solve(lp, polish=False), highs(lp)
    assert_optimal(lp, result, optimum)
    would_fail_the_gap = optimum - result.dual_objective > 1.8e-8 * optimum
    assert result.objective >= optimum * (1 - 1e-11) or would_fail_the_gap


@pytest.mark.parametrize("options", [{}, {"presolve": False}, {"polish": False}], ids=str)
@seeds
def test_columns_fixed_at_an_inexact_answer(seed, options):
    lp = lps.feasible(seed, 40, 60)
    first = solve(lp, polish=False)
    fixed = replace(lp, col_lower=first.x, col_upper=first.x)
    assert_optimal(fixed, solve(fixed, **options, **ENOUGH), first.objective)


@pytest.mark.parametrize("method", ["hpr", "hpr-direct"])
def test_a_conflict_counts_only_beyond_the_tolerance(method):
    def short_by(amount):
        return LinearProgram([1, 2], [[1, 1], [1, 0], [0, 1]], [2000 + amount, 0, 0], [INF, 1000, 1000])

    assert_optimal(short_by(1e-5), solve(short_by(1e-5), method=method), 3000)
    assert_infeasible(short_by(1e-4), solve(short_by(1e-4), method=method))


def test_a_slight_conflict_leaves_a_ray_unbounded():
    lp = LinearProgram([0, 0, -1], [[1, 1, 0], [1, 1, 0]], [1000 + 1e-6, 0], [INF, 1000])
    result = solve(lp)
    assert result.status is Status.UNBOUNDED
    assert residuals(lp, result)[0] <= 1e-8


def test_a_slight_conflict_that_is_worth_much_is_infeasible_and_says_so():
    """A shortfall of up to 1 costs 1e6 a unit, and the demand is just beyond that."""
    lp = LinearProgram([0, 1e6], [[1, 1]], 1001 + 1e-6, col_upper=[1000, 1], offset=-1e6)
    result = solve(lp)
    assert_infeasible(lp, result)
    assert "less than the tolerance" in result.message
