"""QPs as floating-point code computes them: stiff, with a constant that cancels, or with a rounded Q."""

import io
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, solve, solve_batch
from hpr_core.problem.model import Model
from hpr_core.problem.quadratic import ShiftMatters
from hpr_core.runtime.host_matrix import precise_times
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.termination.criteria import TerminationCriteria
from hpr_core.termination.matrices import Matrices
from tests import qps
from tests.limits import RanOut, on_most_seeds
from tests.lps import INF
from tests.oracle import assert_optimal, assert_unbounded, residuals

both_ways = pytest.mark.parametrize("polish", [True, False])
weights = pytest.mark.parametrize("weight", [1e-8, 1e-4, 1, 1e4, 1e6, 1e8])
roundings = pytest.mark.parametrize("rounding", qps.ROUNDINGS)


def decided(qp, polish, status):
    """The result, unless the steps alone run out. No other status is ever right."""
    result = solve(qp, polish=polish, max_iterations=300_000 if polish else 30_000)
    if not polish and result.status in (Status.ITERATION_LIMIT, Status.INFEASIBLE_OR_UNBOUNDED):
        assert result.status is Status.ITERATION_LIMIT or status is Status.UNBOUNDED
        raise RanOut
    assert result.status is status
    return result


@both_ways
@weights
@on_most_seeds(0.35)
def test_a_planted_optimum_is_found_beside_any_weight(seed, weight, polish):
    qp, objective = qps.weighted(seed, weight)
    result = decided(qp, polish, Status.OPTIMAL)
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6 + 1e-13 * abs(qp.offset))
    decided(qps.weighted(seed, weight, is_centred=False)[0], polish, Status.OPTIMAL)


@both_ways
@pytest.mark.parametrize("is_centred", [True, False])
@weights
@on_most_seeds(0.65)
def test_a_planted_ray_is_found_beside_any_weight(seed, weight, is_centred, polish):
    qp, _ = qps.weighted(seed, weight, has_ray=True, is_centred=is_centred)
    result = decided(qp, polish, Status.UNBOUNDED)
    assert_unbounded(qp, result)


@pytest.mark.parametrize("seed", [77, 107, 242, 515, 1394])
def test_a_ray_is_found_from_a_point_so_far_along_it_that_qx_rounds_by_more_than_its_slope(seed):
    qp, _ = qps.weighted(seed, 1e8, has_ray=True)
    assert_unbounded(qp, decided(qp, True, Status.UNBOUNDED))


@both_ways
@on_most_seeds(0.02)
def test_a_fit_that_comes_out_well_is_optimal(seed, polish):
    qp, x = qps.fit(seed)
    result = decided(qp, polish, Status.OPTIMAL)
    assert result.x == pytest.approx(x, rel=1e-6)


def is_optimal_as_given(qp, result):
    """Rounding bends the flat directions, so the numbers as given may have an optimum far out."""
    return (
        result.status is Status.OPTIMAL and max(residuals(qp, result)) <= 1e-8 and abs(result.x).max() > 1e3
    )


@both_ways
@roundings
@on_most_seeds(0.55)
def test_a_rounded_q_keeps_its_optimum(seed, rounding, polish):
    qp, objective = qps.rounded(seed, qps.ROUNDINGS[rounding])
    result = decided(qp, polish, Status.OPTIMAL)
    is_better = (result.objective > objective) == qp.maximize and is_optimal_as_given(qp, result)
    moved = min(1e-2, 1e-3 + 1e-5 * abs(result.x) @ abs(qp.Q) @ abs(result.x))  # By six digits.
    assert result.objective == pytest.approx(objective, rel=1e-3, abs=moved) or is_better


@roundings
@on_most_seeds(0)
def test_a_rounded_q_keeps_its_ray(seed, rounding):
    qp = qps.unbounded(qps.low_rank, seed)
    qp = replace(qp, Q=qps.ROUNDINGS[rounding](qp.Q.toarray()))
    assert solve(qp, polish=False, max_iterations=10_000).status is not Status.OPTIMAL
    assert (result := solve(qp)).status is Status.UNBOUNDED
    assert (abs(qp.Q @ result.ray) <= 1e-3 * abs(qp.Q).max() * abs(result.ray).max()).all()


def test_a_ray_is_sought_before_a_rounded_q_is_refused():
    qp = qps.unbounded(qps.low_rank, 296)
    assert solve(replace(qp, Q=qps.ROUNDINGS["8 digits"](qp.Q.toarray()))).status is Status.UNBOUNDED


def short_sales(seed, budget, box, rounding=lambda Q: Q):
    """Markowitz with a singular covariance, and returns that slope along its flat directions."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(10, 20)) * 0.2
    c, Q = rng.normal(size=20) * 1e-2 - X.mean(0), rounding(X.T @ X / 10) / budget
    return LinearProgram(c, np.ones((1, 20)), budget, budget, -box * budget, box * budget, Q=Q)


@roundings
@on_most_seeds(0.002)
def test_short_sales_on_a_rounded_covariance_are_unbounded_and_no_saddle(seed, rounding):
    try:
        result = solve(short_sales(seed, 1, INF, qps.ROUNDINGS[rounding]))
    except ShiftMatters:  # Rounding has curved the flat directions up far more than down.
        raise RanOut from None
    assert result.status is Status.UNBOUNDED


@on_most_seeds(0)
def test_a_rounded_q_ends_on_bounds_that_look_as_if_they_stood_for_none(seed):
    result = solve(short_sales(seed, 1e6, 1e3, qps.ROUNDINGS["float32"]), max_iterations=300_000)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(1e6 * solve(short_sales(seed, 1, 1e3)).objective, rel=0.01)


def test_an_optimum_that_hangs_on_the_rounding_errors_is_refused():
    qp = short_sales(0, 1, 1e7, qps.ROUNDINGS["6 digits"])
    for call in (solve, lambda qp: solve_batch(qp, c=[qp.c])):
        with pytest.raises(ValueError, match=r"as after rounding.*column \d+.*all its digits"):
            call(qp)


@pytest.mark.parametrize("n", [30, 100, 300])
@pytest.mark.parametrize("unit", [1, 0.37])
def test_x_does_not_wander_along_the_flat_directions(n, unit):
    """The least |Mx + 1|, for an M of rank 2."""
    M = unit * np.arange(n * n).reshape(n, n)
    qp = LinearProgram(M.sum(axis=0), np.zeros((0, n)), col_lower=-INF, Q=M.T @ M)
    result = solve(qp)
    assert_optimal(qp, result, -n / 2)
    assert abs(result.x).max() < 10 * abs(np.linalg.lstsq(M, -np.ones(n))[0]).max()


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


def test_a_slight_curve_beside_a_large_weight_is_no_ray():
    Q = 1e8 * np.outer([1, -1], [1, -1]) + 2.0**-13 * np.eye(2)
    qp = LinearProgram([-1, -1], np.zeros((0, 2)), Q=Q)
    assert decided(qp, True, Status.OPTIMAL).x == pytest.approx([2**13, 2**13], rel=1e-3)
    assert solve(qp, polish=False, max_iterations=30_000).status is not Status.UNBOUNDED


def test_the_steps_alone_decide_a_stiff_ray_in_a_batch_too():
    B = np.array([[-11, 2, 3], [8, -1, -4]])
    qp = LinearProgram([-19, 4, 2], np.zeros((0, 3)), Q=2e6 * B.T @ B)
    results = solve_batch(qp, c=[qp.c, abs(qp.c)], polish=False, max_iterations=300_000)
    assert [result.status for result in results] == [Status.UNBOUNDED, Status.OPTIMAL]
    assert results[0].ray == pytest.approx([1, 4, 1])


def assessed(lp, x, y):
    model = Model.of(lp)
    matrices = Matrices(model, Ranks())
    return TerminationCriteria(model, 1e-8, Ranks(), Team(1), matrices).assess(np.array(x), np.array(y))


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
