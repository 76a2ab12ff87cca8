"""A saddle point is never called optimal, and round-off is no reason to refuse."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, solve
from hpr_core.factorisation import kkt_system
from tests import qps
from tests.lps import SEEDS


def boxed(Q, **given):
    """0 is a stationary point."""
    return LinearProgram(0, np.zeros((0, np.shape(Q)[0])), col_lower=-1, col_upper=1, Q=Q, **given)


@pytest.mark.parametrize(
    ("Q", "named"),
    [
        ([1, -1e-3, 1], r"column 1 \(b\)$"),
        ([[1, 0, 0], [0, 0, 1], [0, 1, 1]], r"column 1 \(b\) and column 2 \(c\)$"),
        ([[1, 0, 2], [0, 1, 0], [2, 0, 1]], r"column 0 \(a\) and column 2 \(c\)$"),
        (1.6 * np.eye(3) - 0.6, r"column . \(.\) and column . \(.\) and"),
    ],
)
def test_the_refusal_names_variables(Q, named):
    with pytest.raises(ValueError, match=f"must be convex .*{named}") as caught:
        solve(boxed(Q, col_names=list("abc")))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    with pytest.raises(ValueError, match=f"must be concave .*{named}"):
        solve(boxed(-np.array(Q), col_names=list("abc"), maximize=True))


@pytest.mark.parametrize("kind", [qps.singular, qps.dense, qps.ill_conditioned])
@pytest.mark.parametrize("seed", SEEDS)
def test_more_negative_curvature_than_rounding_explains_is_found_in_any_units(kind, seed):
    rng = np.random.default_rng(seed)
    Q = kind(rng, 120).toarray()
    Q = Q[np.ix_(used := Q.any(axis=0), used)]
    Q /= np.sqrt(np.outer(Q.diagonal(), Q.diagonal()))
    Q -= np.linalg.eigvalsh(Q)[0] * np.eye(len(Q))
    units = 10.0 ** rng.uniform(-3, 3, len(Q))
    assert solve(boxed(Q * np.outer(units, units))).status is Status.OPTIMAL
    with pytest.raises(ValueError, match="must be convex"):
        solve(boxed((Q - 2e-4 * np.eye(len(Q))) * np.outer(units, units)))


def test_without_a_factor_the_search_resolves_the_least_eigenvalue(monkeypatch):
    monkeypatch.setattr(kkt_system, "MOST_ENTRIES", 0)
    Q = qps.ill_conditioned(None, 2000)
    assert solve(boxed(Q)).status is Status.OPTIMAL
    with pytest.raises(ValueError, match="must be convex"):
        solve(boxed(1e7 * Q - sp.eye_array(2000)))


def test_a_time_limit_cannot_let_a_saddle_point_pass():
    result = solve(boxed(qps.ill_conditioned(None, 500) - 1e-2 * sp.eye_array(500)), time_limit=0)
    assert result.status is Status.TIME_LIMIT


def test_round_off_is_not_a_curve():
    noise = 0.3 - 0.2 - 0.1
    result = solve(LinearProgram([-1, -1], np.zeros((0, 2)), col_upper=2, Q=[[1, noise], [noise, noise]]))
    assert result.x.tolist() == [1, 2]
    assert solve(LinearProgram([-1, -1], np.zeros((0, 2)), Q=[1, noise])).status is Status.UNBOUNDED


@pytest.mark.parametrize("unit", [1e-4, 1e-7, 1e-9, 1e-12])
def test_a_concave_term_is_refused_in_any_units(unit):
    """min x^2/2 - t^2/2 + 0.1 t with t in [0, 2]. Its entries, its cost or its bounds show its units."""
    given = {"row_upper": 10, "col_upper": [np.inf, 2 / unit], "Q": [1, -(unit**2)]}
    for qp in (
        LinearProgram([0, 0.1 * unit], [[1, unit]], **given),
        LinearProgram([0, 0.1 * unit], [[1, 0]], **given),
        LinearProgram([1, 0.1], [[1 / unit, 1]], row_upper=10, col_upper=2, Q=[unit**-2, -1]),
        LinearProgram([1, 0], [[1, 0]], row_upper=10, col_upper=[1, 2e7], Q=[1, -1e-14]),
    ):
        with pytest.raises(ValueError, match="must be convex"):
            solve(qp)


def test_whole_millionths_are_no_excuse():
    with pytest.raises(ValueError, match="must be convex"):
        solve(boxed(1e-6 * (16 * np.eye(3) - 6)))


@pytest.mark.parametrize("weight", [1e3, 1e5, 1e7, 1e9, 1e11])
@pytest.mark.parametrize("beside", [2, 0.123456])
def test_a_penalty_does_not_hide_an_exact_concave_term(weight, beside):
    """weight (x - y)^2 - x y. Whole numbers are not rounded."""
    Q = sp.block_diag([2 * weight * np.array([[1, -1], [-1, 1]]) - [[0, 1], [1, 0]], [[beside]]])
    with pytest.raises(ValueError, match="must be convex"):
        solve(boxed(Q))


@pytest.mark.parametrize("n", [20, 200, 1000])
@pytest.mark.parametrize("scale", [1, 1e6])
def test_a_singular_q_of_whole_numbers_is_convex(n, scale):
    F = np.rint(scale * np.random.default_rng(n).normal(size=(n // 2, n)))
    assert solve(boxed(F.T @ F)).status is Status.OPTIMAL


def test_large_numbers_in_float32_are_whole_but_rounded():
    F = 1e4 * np.random.default_rng(0).uniform(1, 2, size=(5, 20))
    assert solve(boxed((F.T @ F).astype(np.float32))).status is Status.OPTIMAL
