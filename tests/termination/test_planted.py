"""A small shortfall or price gap decides the answer, whatever huge rows and costs stand beside it."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, conflict, repair, solve, solve_batch
from tests.limits import RanOut, on_most_seeds
from tests.lps import INF, SEEDS
from tests.oracle import assert_infeasible, highs, highs_point

NEIGHBOURS = ["budget", "penalty", "both", "cash", "shared penalty", "large plan", "dear plan"]
seeds = pytest.mark.parametrize("seed", SEEDS)
neighbours = pytest.mark.parametrize("neighbour", NEIGHBOURS)
both_ways = pytest.mark.parametrize("polish", [True, False])
both_kinds = pytest.mark.parametrize("is_quadratic", [False, True], ids=["LP", "QP"])


def transport(rng, shortfall):
    """Supply falls short of demand by this share. The one optimum hangs on price gaps of 1e-4 to 1e-2."""
    plants, shops = rng.integers(2, 6, 2)
    demand = rng.integers(10, 100, shops) * 10.0 ** rng.integers(0, 4)
    supply = rng.dirichlet(np.full(plants, 5)) * demand.sum() * (1 - shortfall)
    gaps = rng.permutation(plants * shops) + rng.uniform(0, 0.5, plants * shops)
    costs = rng.integers(5, 60) * (1 + 10.0 ** rng.integers(-4, -1) * gaps)
    A = np.vstack([np.kron(np.eye(plants), np.ones(shops)), np.kron(np.ones(plants), np.eye(shops))])
    return LinearProgram(costs, A, [*np.full(plants, -INF), *demand], [*supply, *np.full(shops, INF)])


def beside(rng, lp, neighbour):
    """`lp` with more rows and columns, whose numbers are up to 1e12."""
    big, (m, n) = 10.0 ** rng.integers(6, 13), lp.A.shape
    if neighbour.endswith("plan"):  # No presolve removes it.
        other = transport(rng, -0.2)
        size, price = (big / other.row_upper[0], 1) if neighbour == "large plan" else (1, big / other.c.max())
        rows = [*lp.row_lower, *size * other.row_lower], [*lp.row_upper, *size * other.row_upper]
        return LinearProgram([*lp.c, *price * other.c], sp.block_diag([lp.A, other.A]), *rows)
    size, price = big if neighbour in ("budget", "both", "cash") else 150, 3 if "u" in neighbour else big
    A = sp.block_diag([lp.A, [[1, 1, 0, 0], [0, 0, 1, 1]]]).toarray()
    if neighbour == "cash":  # What is spent and what is left add up to the budget.
        A[m, :n], price, size = lp.c, 3, max(size, 1e9)
    if neighbour == "shared penalty":  # A plant also serves an order that can never be met in full.
        A[0, n + 3], price, size = 1e-3, big, 150
    room = [0.7 * size, INF, INF, 50 if neighbour != "shared penalty" else 1]
    bounds = [*lp.row_lower, size, 150], [*lp.row_upper, size, 150], 0, [*lp.col_upper, *room]
    return LinearProgram([*lp.c, 0, 0 if neighbour == "cash" else 2, price, 20], A, *bounds)


def planted(seed, neighbour, shortfall, is_quadratic=False):
    """The problem, its LP, and the number of the columns that hold the small plan."""
    rng = np.random.default_rng(seed)
    plan = transport(rng, shortfall * 10.0 ** rng.integers(0, 3) if shortfall > 0 else shortfall)
    lp = beside(rng, plan, neighbour)
    if not is_quadratic:
        return lp, lp, len(plan.c)
    x, weights = highs_point(lp)[0], rng.uniform(0, 1e-3, len(lp.c)) * (rng.random(len(lp.c)) < 0.5)
    weights[len(plan.c) :], weights[0] = 0, 1e-3
    return replace(lp, c=lp.c - weights * x, Q=weights), lp, len(plan.c)  # It has the LP's optimum.


@both_ways
@both_kinds
@neighbours
@on_most_seeds(0.01)
def test_a_small_shortfall_is_infeasible(seed, neighbour, is_quadratic, polish):
    problem, lp, _ = planted(seed, neighbour, 1e-5, is_quadratic)
    assert highs(lp) is None
    result = solve(problem, polish=polish, max_iterations=3_000_000)
    if not polish and result.status is Status.ITERATION_LIMIT:
        raise RanOut
    assert_infeasible(problem, result)


@both_ways
@both_kinds
@neighbours
@on_most_seeds(0.01)
def test_a_small_price_gap_decides_x(seed, neighbour, is_quadratic, polish):
    problem, lp, n = planted(seed, neighbour, -0.2, is_quadratic)
    result, x = solve(problem, polish=polish, max_iterations=3_000_000), highs_point(lp)[0][:n]
    if not polish and result.status is Status.ITERATION_LIMIT:
        raise RanOut
    assert result.status is Status.OPTIMAL
    assert result.x[:n] == pytest.approx(x, abs=1e-4 * x.max())


@both_ways
@neighbours
@on_most_seeds(0.2)
def test_a_batch_gets_the_same_verdicts(seed, neighbour, polish):
    ample, _, n = planted(seed, neighbour, -0.2)
    scarce = ample.row_upper * np.where(np.isinf(ample.row_lower), (1 - 1e-4) / 1.2, 1)
    results = solve_batch(ample, row_upper=[scarce, ample.row_upper], polish=polish, max_iterations=3_000_000)
    if not polish and {Status.ITERATION_LIMIT, Status.NUMERICAL_ERROR} & {each.status for each in results}:
        raise RanOut  # A batch has no presolve to take the huge rows away.
    assert [result.status for result in results] == [Status.INFEASIBLE, Status.OPTIMAL]
    x = highs_point(ample)[0][:n]
    assert results[1].x[:n] == pytest.approx(x, abs=1e-4 * x.max())


@pytest.mark.parametrize("shortfall", [1e-10, 1e-9, 1e-8, 1e-7, 1e-5])
@neighbours
@seeds
def test_solve_conflict_and_repair_agree(seed, neighbour, shortfall):
    lp = planted(seed, neighbour, shortfall)[0]
    status, mended = solve(lp).status, repair(lp)
    assert highs(replace(mended.lp, c=0 * lp.c)) is not None
    assert (status is Status.INFEASIBLE) == bool(mended.moves)
    if status is Status.INFEASIBLE:
        assert len(conflict(lp).rows)
    else:
        assert status is Status.OPTIMAL
        with pytest.raises(ValueError, match="is feasible"):
            conflict(lp)


def test_the_steps_go_on_from_a_failing_point_whose_estimated_error_is_exactly_0():
    test_solve_conflict_and_repair_agree(273, "both", 1e-7)
