"""What must not pass for an optimum or a ray, and problems that have neither."""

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
