"""QPs as floating-point code computes them: stiff, with a constant that cancels, or with a rounded Q."""

import io
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, solve, solve_batch
from hpr_core.problem.model import Model
from hpr_core.problem.quadratic import Curvature
from hpr_core.runtime.host_matrix import precise_times
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.verdict.magnitudes import Magnitudes
from hpr_core.verdict.stopping import StoppingTest
from tests import qps
from tests.lps import INF, SEEDS
from tests.oracle import assert_unbounded, residuals

seeds = pytest.mark.parametrize("seed", SEEDS)
both_ways = pytest.mark.parametrize("polish", [True, False])
weights = pytest.mark.parametrize("weight", [1e-8, 1e-4, 1, 1e4, 1e6, 1e8])
roundings = pytest.mark.parametrize("rounding", qps.ROUNDINGS)


def decided(qp, polish, status):
    """The result, or None if the steps alone run out. No other status is ever right."""
    result = solve(qp, polish=polish, max_iterations=300_000 if polish else 30_000)
    if not polish and result.status in (Status.ITERATION_LIMIT, Status.INFEASIBLE_OR_UNBOUNDED):
        assert result.status is Status.ITERATION_LIMIT or status is Status.UNBOUNDED
        return None
    assert result.status is status
    return result


@both_ways
@weights
@seeds
def test_a_planted_optimum_is_found_beside_any_weight(seed, weight, polish):
    qp, objective = qps.weighted(seed, weight)
    if result := decided(qp, polish, Status.OPTIMAL):
        assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6 + 1e-13 * abs(qp.offset))
    decided(qps.weighted(seed, weight, is_centred=False)[0], polish, Status.OPTIMAL)


@both_ways
@pytest.mark.parametrize("is_centred", [True, False])
@weights
@seeds
def test_a_planted_ray_is_found_beside_any_weight(seed, weight, is_centred, polish):
    qp, _ = qps.weighted(seed, weight, has_ray=True, is_centred=is_centred)
    if result := decided(qp, polish, Status.UNBOUNDED):
        assert_unbounded(qp, result)


@pytest.mark.parametrize("seed", [77, 107, 242, 515, 1394])
def test_a_ray_is_found_from_a_point_so_far_along_it_that_qx_rounds_by_more_than_its_slope(seed):
    qp, _ = qps.weighted(seed, 1e8, has_ray=True)
    assert_unbounded(qp, decided(qp, True, Status.UNBOUNDED))


@both_ways
@seeds
def test_a_fit_that_comes_out_well_is_optimal(seed, polish):
    qp, x = qps.fit(seed)
    if result := decided(qp, polish, Status.OPTIMAL):
        assert result.x == pytest.approx(x, rel=1e-6)


def is_optimal_as_given(qp, result):
    """Rounding bends the flat directions, so the numbers as given may have an optimum far out."""
    return (
        result.status is Status.OPTIMAL and max(residuals(qp, result)) <= 1e-8 and abs(result.x).max() > 1e3
    )


@both_ways
@roundings
@seeds
def test_a_rounded_q_keeps_its_optimum(seed, rounding, polish):
    qp, objective = qps.rounded(seed, qps.ROUNDINGS[rounding])
    if result := decided(qp, polish, Status.OPTIMAL):
        is_better = (result.objective > objective) == qp.maximize and is_optimal_as_given(qp, result)
        moved = min(1e-2, 1e-3 + 1e-5 * abs(result.x) @ abs(qp.Q) @ abs(result.x))  # By six digits.
        assert result.objective == pytest.approx(objective, rel=1e-3, abs=moved) or is_better


@both_ways
@roundings
@seeds
def test_a_rounded_q_keeps_its_ray(seed, rounding, polish):
    qp = qps.unbounded(qps.low_rank, seed)
    qp = replace(qp, Q=qps.ROUNDINGS[rounding](qp.Q.toarray()))
    if polish and is_optimal_as_given(qp, solve(qp, max_iterations=300_000)):
        return
    if result := decided(qp, polish, Status.UNBOUNDED):
        assert (abs(qp.Q @ result.ray) <= 1e-3 * abs(qp.Q).max() * abs(result.ray).max()).all()


@roundings
def test_a_portfolio_with_a_rounded_covariance_is_solved_as_given(rounding):
    rng = np.random.default_rng(0)
    Q = qps.ROUNDINGS[rounding](np.cov(rng.normal(0, 0.2, (80, 30)) + rng.normal(0, 0.1, 30)))
    qp = LinearProgram(-rng.uniform(0, 0.01, 80), np.ones((1, 80)), 1, 1, Q=Q)
    result = solve(qp, verbose=(log := io.StringIO()))
    assert result.status is Status.OPTIMAL
    assert max(result.residuals) < 1e-8
    assert "taken for rounding" in log.getvalue()


@pytest.mark.parametrize("weight", [1e5, 1e7, 1e8])
def test_a_stiff_valley_is_followed_to_its_end(weight):
    """max x - weight (3x - 7y)^2 with x + y <= 1000."""
    Q = -2 * weight * np.outer([3, -7], [3, -7])
    result = solve(LinearProgram([1, 0], [[1, 1]], row_upper=1000, maximize=True, Q=Q))
    assert result.status is Status.OPTIMAL
    assert [*result.x, result.objective] == pytest.approx([700, 300, 700], rel=1e-8)


@both_ways
def test_a_slight_curve_beside_a_large_weight_is_no_ray(polish):
    Q = 1e8 * np.outer([1, -1], [1, -1]) + 2.0**-13 * np.eye(2)
    if result := decided(LinearProgram([-1, -1], np.zeros((0, 2)), Q=Q), polish, Status.OPTIMAL):
        assert result.x == pytest.approx([2**13, 2**13], rel=1e-3)


def test_the_steps_alone_decide_a_stiff_ray_in_a_batch_too():
    B = np.array([[-11, 2, 3], [8, -1, -4]])
    qp = LinearProgram([-19, 4, 2], np.zeros((0, 3)), Q=2e6 * B.T @ B)
    results = solve_batch(qp, c=[qp.c, abs(qp.c)], polish=False, max_iterations=300_000)
    assert [result.status for result in results] == [Status.UNBOUNDED, Status.OPTIMAL]
    assert results[0].ray == pytest.approx([1, 4, 1])


def assessed(lp, x, y):
    model = Model.of(lp)
    magnitudes = Magnitudes(lp, Ranks(), Curvature(model.Q, model.Q))
    return StoppingTest(model, 1e-8, Ranks(), Team(1), magnitudes).assess(np.array(x), np.array(y))


@pytest.mark.parametrize(
    ("size", "miss", "passes"),
    [(1e10, 2**-19, True), (1e10, 2**-14, False), (1e13, 2**-9, False)],
    ids=["the last bit", "over its bound", "under a bound that is not small"],
)
def test_only_a_small_error_under_its_own_bound_is_excused(size, miss, passes):
    point = assessed(LinearProgram(0, [[1, -1]], 0, 0), [size + miss, size], [0.0])
    assert (point.residuals.primal, point.passes) == (miss, passes)


def test_one_rows_rounding_does_not_excuse_another():
    lp = LinearProgram(0, [[1, -1, 0], [0, 0, 1]], 0, 0)
    assert not assessed(lp, [1e10, 1e10, 1e-6], [0.0, 0.0]).passes


def test_a_point_whose_rounding_swamps_the_costs_proves_nothing():
    """The duals are so large that the cost of -1 is rounded away. The LP is unbounded."""
    lp = LinearProgram([-1, 0], [[1, -1], [1, -1]], 0, 0)
    assert not assessed(lp, [1.0, 1.0], [2.0**60, -(2.0**60)]).passes


def test_the_precise_product_is_right_to_its_last_bit():
    rng = np.random.default_rng(0)
    x, A = rng.normal(size=30), 1e8 * rng.normal(size=(5, 30))
    A[:, -1] = -A[:, :-1] @ x[:-1] / x[-1] + 1e-3
    exact = [float(sum(Fraction(a) * Fraction(v) for a, v in zip(row, x, strict=True))) for row in A]
    product, sizes = precise_times(sp.csr_array(A), x)
    assert product == pytest.approx(exact, rel=1e-15)
    assert sizes == pytest.approx(abs(A) @ abs(x))


DUSTS = [0.1 + 0.2 - 0.3, 0.3 - 0.2 - 0.1, np.cos(np.pi / 2), -3.3e-15, 2.0**-43]
dusts = pytest.mark.parametrize("dust", DUSTS)


@both_ways
@dusts
def test_round_off_on_qs_diagonal_decides_nothing(dust, polish):
    qp = LinearProgram([-1, 1], [[1, 1]], row_lower=1, Q=[dust, 1])
    assert solve(qp, polish=polish).status is Status.UNBOUNDED
    assert solve(replace(qp, col_upper=1e6), polish=polish).x == pytest.approx([1e6, 0])


@both_ways
@dusts
@pytest.mark.parametrize("Q", [None, [1, 0, 2]])
def test_round_off_as_the_only_right_side_decides_nothing(Q, dust, polish):
    A, b = [[1, 0, -1], [-1, 1, 0], [0, -1, 1]], [dust, 0, 0]
    result = solve(LinearProgram([1, 2, 3], A, b, b, Q=Q), polish=polish, max_iterations=300_000)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(0, abs=1e-9))


@both_ways
@dusts
def test_round_off_as_the_only_cost_decides_nothing(dust, polish):
    result = solve(LinearProgram([dust, 0], [[1, -1]], 1, 1, col_lower=-INF), polish=polish)
    assert result.status is Status.OPTIMAL
