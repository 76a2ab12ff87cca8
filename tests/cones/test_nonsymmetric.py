"""The exponential and the power cone by themselves: projections, and the derivatives of their barriers."""

import itertools
from functools import partial

import numpy as np
import pytest

from hpr_core.cones import exponential, nonsymmetric, power
from hpr_core.cones.table import Cones
from tests.cones import planted

EXPONENTS = [0.0, 0.5, 0.3, 0.01, 0.999]  # 0 is the exponential cone.


def cones_of(exponent, count):
    none = np.zeros(0, np.int32)
    return Cones.of(none, 0, np.full(count, exponent)) if exponent else Cones.of(none, count)


def hard_points(exponent, count=3000):
    """Entries from 1e-12 to 1e12, every pattern of signs and zeros, and points near both boundaries."""
    rng = np.random.default_rng(0)
    scattered = rng.choice([-1, 1], (count, 3)) * 10 ** rng.uniform(-12, 12, (count, 3))
    sizes = [0.0, 1e-300, 1e-31, 1e-12, 1.0, 1e12, 1e300]
    grid = list(itertools.product([*sizes, *(-size for size in sizes)], repeat=3))
    pairs = np.array([planted.curved_pair(rng, exponent, spread=25) for _ in range(count)])
    weights = 10 ** rng.uniform(-12, 12, (count, 2, 1)) * (rng.random((count, 2, 1)) < 0.8)
    near = (pairs * weights * [[1], [-1]]).sum(axis=1)
    return np.vstack([rng.normal(size=(count, 3)), scattered, grid, near])


def assert_moreau(points, p, d, exponent):
    """A point is p - d, with p in the cone, d in its dual, and p'd = 0."""
    sizes = np.maximum(abs(points).max(axis=1, keepdims=True), 1e-300)
    points, p, d = points / sizes, p / sizes, d / sizes
    assert abs(p - d - points).max() < 1e-13
    assert abs((p * d).sum(axis=1)).max() < 1e-13
    assert planted.is_near(p, exponent, False, 1e-13).all()
    assert planted.is_near(d, exponent, True, 1e-13).all()


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_projections_meet_moreaus_conditions(exponent):
    cones = cones_of(exponent, len(points := hard_points(exponent)))
    p, d = cones.projected(points.ravel()), cones.projected(-points.ravel(), is_dual=True)
    assert_moreau(points, p.reshape(-1, 3), d.reshape(-1, 3), exponent)


@pytest.mark.parametrize("exponent", EXPONENTS)
@pytest.mark.parametrize("root", [-80.0, -3.0, 7.0, 80.0])
def test_the_search_may_start_anywhere(exponent, root):
    points = hard_points(exponent, 300)[::3]
    p, d = (
        np.array(
            [nonsymmetric.project(tuple(v), exponent, sign < 0, root)[0] for v in (sign * points).tolist()]
        )
        for sign in (1, -1)
    )
    assert_moreau(points, p, d, exponent)


def gradient(p, a):
    """Of the barrier, by a complex step."""
    x, y, z = p[:, None] + 1e-30j * np.eye(3)
    if a:
        return (-np.log(x ** (2 * a) * y ** (2 - 2 * a) - z * z) - np.log(x ** (1 - a) * y**a)).imag * 1e30
    return (-np.log(y * np.log(z / y) - x) - np.log(y * z)).imag * 1e30


@pytest.mark.parametrize("a", EXPONENTS)
@pytest.mark.parametrize("seed", range(8))
def test_the_derivatives_of_the_barrier(a, seed):
    rng = np.random.default_rng(seed)
    p = planted.curved_pair(rng, a)[0] + 10 ** rng.uniform(-2, 1) * planted.centre(a)
    basis, coordinates = map(np.array, power.chart(tuple(p), a) if a else exponential.chart(tuple(p)))
    np.testing.assert_allclose(coordinates @ basis.T, np.eye(3), atol=1e-10)

    def slope(local):
        return basis @ gradient(p + local @ basis, a)

    hessian = [(slope(step) - slope(-step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(hessian, np.eye(3), atol=1e-6)
    u, v = 2e-4 * rng.normal(size=(2, 3))
    third = (slope(u + v) - slope(u - v) - slope(v - u) + slope(-u - v)) / 4
    curvature = partial(power.curvature, tuple(p), a) if a else partial(exponential.curvature, tuple(p))
    np.testing.assert_allclose(curvature(tuple(u), tuple(v)), -third / 2, atol=1e-11)
    dual = tuple(-gradient(p, a))
    np.testing.assert_allclose(power.shadow(dual, a) if a else exponential.shadow(dual), p, 1e-6, 1e-7)
