"""Judging answers without the solver's help: HiGHS, and the definitions written out in NumPy."""

import math

import highspy
import numpy as np
import pytest

from hpr_core import Status


def _run_highs(lp, maximize):
    solver = highspy.Highs()
    solver.silent()
    A, bounds = lp.A, (lp.col_lower, lp.col_upper, lp.row_lower, lp.row_upper)
    sizes, matrix = (A.shape[1], A.shape[0], A.nnz), (A.indptr[:-1], A.indices, A.data)
    solver.passModel(
        *sizes, 2, -1 if maximize else 1, lp.offset, lp.c, *bounds, *matrix, np.zeros(len(lp.c), np.int32)
    )
    solver.run()
    return solver


def highs(lp):
    """The optimal objective, or None if there is none."""
    solver = _run_highs(lp, lp.maximize)
    return (
        solver.getObjectiveValue() if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
    )


def highs_point(model):
    """An optimal (x, y) of a minimisation."""
    if not len(model.c):
        return np.zeros(0), np.zeros(len(model.row_lower))
    solution = _run_highs(model, False).getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def clarabel(qp):
    """The objective and CVXPY's status for a QP."""
    import cvxpy as cp

    x, sign = cp.Variable(len(qp.c)), -1 if qp.maximize else 1
    constraints = []
    for value, lower, upper in ((x, qp.col_lower, qp.col_upper), (qp.A @ x, qp.row_lower, qp.row_upper)):
        constraints += [
            s * value[at] <= s * b[at] for s, b in ((-1, lower), (1, upper)) if (at := np.isfinite(b)).any()
        ]
    objective = sign * (qp.c @ x + qp.offset) + cp.quad_form(x, cp.psd_wrap(sign * qp.Q)) / 2
    problem = cp.Problem(cp.Minimize(objective), constraints)
    return sign * problem.solve(solver="CLARABEL"), problem.status


def _support(dual, lower, upper):
    """Summed exactly, since large terms may cancel."""
    return math.fsum(dual[dual != 0] * np.where(dual > 0, lower, upper)[dual != 0])


def residuals(lp, result):
    # Each product is rounded before it is added, as in the stopping test. On ARM, SciPy would fuse the two.
    sign, activity = -1 if lp.maximize else 1, lp.A.multiply(result.x).tocsr() @ np.ones(len(lp.c))
    inside = np.clip(activity, lp.row_lower, lp.row_upper)
    b = np.maximum(*(np.nan_to_num(np.abs(side), posinf=0) for side in (lp.row_lower, lp.row_upper)))
    pull = 0 * lp.c if lp.Q is None else lp.Q @ result.x
    primal = (lp.c + pull / 2) @ result.x
    dual = -pull @ result.x / 2 + sign * (
        _support(sign * result.y, lp.row_lower, lp.row_upper)
        + _support(sign * result.z, lp.col_lower, lp.col_upper)
    )
    size = min(abs(primal) + abs(dual), abs(primal + lp.offset) + abs(dual + lp.offset))
    return (
        np.linalg.norm(activity - inside) / (1 + min(np.linalg.norm(b), np.linalg.norm(inside))),
        np.linalg.norm(lp.c + pull - lp.A.T @ result.y - result.z)
        / (1 + max(map(np.linalg.norm, (lp.c, pull)))),
        abs(primal - dual) / (1 + size),
    )


def assert_optimal(lp, result, objective=None, tolerance=1e-8):
    assert result.status is Status.OPTIMAL, result
    assert np.all((lp.col_lower <= result.x) & (result.x <= lp.col_upper))
    assert max(residuals(lp, result)) <= 1.001 * tolerance
    expected = highs(lp) if objective is None else objective
    assert result.objective == pytest.approx(expected, rel=100 * tolerance, abs=100 * tolerance)


def assert_infeasible(lp, result):
    assert result.status is Status.INFEASIBLE, result
    z = -lp.A.T @ result.ray
    allowed = np.isfinite(np.where(z > 0, lp.col_lower, lp.col_upper))
    gain = _support(result.ray, lp.row_lower, lp.row_upper) + _support(
        z * allowed, lp.col_lower, lp.col_upper
    )
    assert np.linalg.norm(z[~allowed]) < 1e-8 * gain


def assert_unbounded(lp, result):
    assert result.status is Status.UNBOUNDED, result
    assert np.all((lp.col_lower <= result.x) & (result.x <= lp.col_upper))
    assert residuals(lp, result)[0] <= 1e-8
    gain = (1 if lp.maximize else -1) * lp.c @ result.ray
    for move, lower, upper in (
        (result.ray, lp.col_lower, lp.col_upper),
        (lp.A @ result.ray, lp.row_lower, lp.row_upper),
    ):
        assert np.linalg.norm(move[np.isfinite(np.where(move > 0, upper, lower))]) < 1e-8 * gain
    if lp.Q is not None:
        bends, terms = abs(lp.Q @ result.ray), abs(lp.Q) @ abs(result.ray)
        assert np.linalg.norm(bends[bends > 1e-12 * terms]) < 1e-8 * gain
