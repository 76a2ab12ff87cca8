"""What must not pass for an optimum or a ray, and problems that have neither."""

from dataclasses import replace

import numpy as np
import pytest

from hpr_core import ConeProgram, Status, solve
from tests.cones import planted

INF = np.inf


def parabola(c, lowest_x=-INF):
    """x^2 <= t, over (x, t), as CVXPY states it."""
    return ConeProgram(c, G=[[0, 1], [0, -1], [2, 0]], h=[1, 1, 0], soc=[3], col_lower=[lowest_x, -INF])


@pytest.mark.parametrize("c", [[0, 0], [1, 0], [-1, 0], [1, -1]])
@pytest.mark.parametrize("lower", [0, -INF])
@pytest.mark.parametrize("across", [0.1, 1, 30])
def test_infeasible_without_a_certificate(c, lower, across):
    G = [[1, 0], [0, 1], [0, 0]]
    result = solve(ConeProgram(c, [[1, -1]], lower, 0, -INF, G=G, h=[0, 0, across], soc=[3]))
    assert result.status in (Status.NUMERICAL_ERROR, Status.INFEASIBLE_OR_UNBOUNDED)


def test_unbounded_without_a_ray():
    result = solve(parabola([1, 0]))
    assert result.status is Status.NUMERICAL_ERROR
    assert "without any ray" in result.message


@pytest.mark.parametrize("x", [1e2, 1e3, 1e4, 1e6, 1e7, 1e8, 1e10])
def test_a_far_optimum_is_no_ray(x):
    result = solve(parabola([0, 1], x))
    if x <= 1e4 or result.status is Status.OPTIMAL:
        assert (result.status, result.objective) == (
            Status.OPTIMAL,
            pytest.approx(x * x, rel=1e-7 if x <= 1e4 else 1e-3),
        )
    else:
        assert result.status is Status.NUMERICAL_ERROR


@pytest.mark.parametrize("polish", [True, False])
def test_a_small_cone_is_held_to_its_own_size(polish):
    G = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 1e-9, 0], [0, 0, 0, 1e-9]])
    problem = ConeProgram([3, 4, 3, 4], G=G, h=[1e3, 0, 0, 1e-9, 0, 0], soc=[3, 3], col_lower=-INF)
    result = solve(problem, polish=polish)
    assert result.status is Status.OPTIMAL
    assert np.linalg.norm(result.x[2:]) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("excess", [1e-3, 1e-6])
def test_a_slight_conflict_is_found(excess):
    problem = ConeProgram(
        [1, 0], [[0, 1]], 1 + excess, col_lower=-INF, G=np.eye(3, 2, -1), h=[1, 0, 0], soc=[3]
    )
    planted.assert_infeasible(problem, solve(problem))


def test_a_limit_names_the_cone():
    problem = ConeProgram([1, 1], G=np.eye(3, 2, -1), h=[-1, 0, 0], soc=[3], col_lower=-INF)
    assert "in cone 0" in solve(problem, max_iterations=1).message


def above_curve(exponent, lowest_x):
    """Minimise t over (x, t), with exp(x) <= t, or else |x|^(1 / exponent) <= t."""
    given = {"c": [0, 1], "h": [0, 1, 0], "col_lower": [lowest_x, -INF]}
    if exponent:
        return ConeProgram(G=[[0, 1], [0, 0], [1, 0]], power=[exponent], **given)
    return ConeProgram(G=[[1, 0], [0, 0], [0, 1]], exp=1, **given)


@pytest.mark.parametrize(
    ("exponent", "x"),
    [*((0, x) for x in (5, 15, 25, 50, 300, 800)), *((0.25, x) for x in (10, 1e2, 1e5, 1e8))],
)
def test_a_steep_curve_is_no_conflict(exponent, x):
    result, log_value = solve(above_curve(exponent, x)), np.log(x) / exponent if exponent else x
    if log_value < 30 or result.status is Status.OPTIMAL:
        assert (result.status, np.log(result.objective)) == (
            Status.OPTIMAL,
            pytest.approx(log_value, abs=1e-6),
        )
    else:
        assert result.status is Status.NUMERICAL_ERROR


def test_an_optimum_that_is_not_attained():
    result = solve(above_curve(0, -INF))
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(0, abs=1e-7))


@pytest.mark.parametrize("exponent", [0, 0.25])
def test_a_logarithm_or_a_root_has_no_optimum_and_no_ray(exponent):
    assert solve(replace(above_curve(exponent, -INF), c=[-1, 0])).status is Status.NUMERICAL_ERROR


def test_a_power_cone_far_out_makes_no_room_for_its_last_entry():
    problem = ConeProgram([0], G=[[1], [0], [0]], h=[0, 0, 1], power=[0.4])
    assert solve(problem).status in (Status.NUMERICAL_ERROR, Status.INFEASIBLE)


def test_an_exponential_cone_is_no_ray_for_a_tiny_last_entry():
    """Maximise y with y exp(x / y) <= 1 and x >= -32 y."""
    result = solve(ConeProgram([0, -1], [[1, 32]], 0, col_lower=-INF, G=np.eye(3, 2), h=[0, 0, 1], exp=1))
    assert result.status is Status.NUMERICAL_ERROR or result.objective == pytest.approx(-np.exp(32), rel=1e-5)
