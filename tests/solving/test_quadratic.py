"""Convex QPs, against their known answers and against Clarabel."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, conflict, solve
from tests import lps, qps
from tests.lps import INF, SEEDS
from tests.oracle import assert_infeasible, assert_optimal, assert_unbounded, clarabel

LIMIT = {"max_iterations": 300_000}
WAYS = {"default": {}, "steps": {"polish": False}, "as given": {"presolve": False}}
kinds = pytest.mark.parametrize("kind", qps.KINDS)
seeds = pytest.mark.parametrize("seed", SEEDS)
ways = pytest.mark.parametrize("options", WAYS.values(), ids=WAYS)


def test_the_answer_and_its_duals():
    """min 2x^2 + xy + y^2 with x + y >= 1."""
    result = solve(LinearProgram(0, [[1, 1]], row_lower=1, Q=[[4, 1], [1, 2]]))
    assert (result.x.tolist(), result.y.tolist(), result.objective) == ([0.25, 0.75], [1.75], 0.875)
    result = solve(LinearProgram(0, [[1, 1]], row_lower=1, Q=[[-4, -3], [1, -2]], maximize=True))
    assert (result.x.tolist(), result.y.tolist(), result.objective) == ([0.25, 0.75], [-1.75], -0.875)


@ways
@kinds
@seeds
def test_random_qps(kind, seed, options):
    qp, objective = qps.feasible(kind, seed)
    assert_optimal(qp, solve(qp, **options, **LIMIT), objective)


@kinds
@seeds
def test_other_units(kind, seed):
    qp, objective = qps.feasible(kind, seed)
    qp = qps.rescaled(qp, seed)
    assert_optimal(qp, solve(qp, **LIMIT), objective)


@kinds
@seeds
def test_a_tiny_objective_is_not_taken_for_none(kind, seed):
    qp, objective = qps.feasible(kind, seed)
    result = solve(replace(qp, c=qp.c * 1e-12, Q=qp.Q * 1e-12, offset=qp.offset * 1e-12), **LIMIT)
    assert result.status is Status.OPTIMAL
    assert result.objective * 1e12 == pytest.approx(objective, rel=1e-5, abs=1e-5)


@kinds
@seeds
def test_without_rows(kind, seed):
    qp, objective = qps.feasible(kind, seed, m=0)
    for options in WAYS.values():
        assert_optimal(qp, solve(qp, **options, **LIMIT), objective)


@ways
@kinds
@seeds
def test_no_optimum(kind, seed, options):
    assert_infeasible(qp := qps.infeasible(kind, seed), solve(qp, **options, **LIMIT))
    assert_unbounded(qp := qps.unbounded(kind, seed), solve(qp, **options, **LIMIT))


@pytest.mark.parametrize(("kind", "seed"), [(qps.dense, 156), (qps.diagonal, 236), (qps.singular, 266)])
def test_the_search_for_a_ray_begins_with_short_epochs_of_its_own(kind, seed):
    assert_unbounded(qp := qps.unbounded(kind, seed), solve(qp, polish=False, max_iterations=100_000))


@kinds
@pytest.mark.parametrize("seed", range(4))
def test_clarabel_agrees(kind, seed):
    """Here Q moves the optimum, or gives an unbounded LP one."""
    statuses = {"optimal": Status.OPTIMAL, "infeasible": Status.INFEASIBLE, "unbounded": Status.UNBOUNDED}
    for family in (lps.degenerate, lps.rank_deficient, lps.infeasible, lps.unbounded):
        lp, rng = family(seed), np.random.default_rng(seed)
        qp = qps.bent(lp, kind(rng, len(lp.c)), rng.normal(size=len(lp.c)))
        (objective, status), result = clarabel(qp), solve(qp, **LIMIT)
        assert result.status is statuses[status]
        if status == "optimal":
            assert_optimal(qp, result, objective)


@pytest.mark.parametrize("curvature", [1e-6, 1e-12])
@ways
def test_a_slight_curve_bounds_the_objective(curvature, options):
    result = solve(LinearProgram([-1, 0], [[1, -1]], row_upper=0, Q=[0, curvature]), **options, **LIMIT)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(-0.5 / curvature, rel=1e-7)


@kinds
@pytest.mark.parametrize("method", ["hpr", "cupdlpx", "epr"])
def test_the_working_set_and_the_other_methods(kind, method):
    lp, rng = lps.set_cover(0), np.random.default_rng(0)
    qp = qps.bent(lp, kind(rng, len(lp.c)), 1.0 * (rng.random(len(lp.c)) < 0.1))
    assert_optimal(qp, solve(qp, method=method, polish=False, **LIMIT), clarabel(qp)[0])


@kinds
def test_a_re_solve_may_change_q(kind):
    qp, _ = qps.feasible(kind, 0)
    result = solve(qp)
    for changed in (replace(qp, Q=1.1 * qp.Q), replace(qp, Q=qp.Q @ qp.Q * (-1) ** qp.maximize)):
        assert_optimal(changed, solve(changed, warm_start=result), clarabel(changed)[0])


def test_a_conflict_ignores_the_objective():
    assert conflict(LinearProgram(0, [[1], [1]], [2, -INF], [INF, 1], Q=[-1])).rows.tolist() == [0, 1]


@pytest.mark.parametrize("option", [{"crossover": True}, {"method": "hpr-direct"}])
def test_what_needs_an_lp_says_so(option):
    with pytest.raises(ValueError, match="needs a linear objective"):
        solve(LinearProgram(1, [[1]], Q=1), **option)


@pytest.mark.parametrize(
    ("Q", "message"),
    [
        ([1, np.nan], r"Q\[1\] is NaN"),
        ([[1, 0], [INF, 1]], r"Q\[1, 0\] is inf"),
        (np.eye(3), "Q has shape"),
        ([1, 2, 3], "Q has shape"),
        ([[1j, 0], [0, 1]], "Q must hold real"),
    ],
)
def test_a_bad_q_is_named(Q, message):
    with pytest.raises(ValueError, match=message):
        LinearProgram(1, [[1, 1]], Q=Q)


def test_the_callers_q_stays_as_it_was():
    Q = sp.csr_array([[2.0, 2.0], [-1.0, 2.0]])
    qp = LinearProgram(-1, [[1, 1]], Q=Q)
    solve(qp)
    assert (Q.toarray().tolist(), qp.Q.toarray().tolist()) == ([[2, 2], [-1, 2]], [[2, 0.5], [0.5, 2]])
    assert LinearProgram(1, [[1, 1]], Q=np.zeros((2, 2))).Q is None
