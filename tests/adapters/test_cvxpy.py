import pickle

import numpy as np
import pytest

import hpr_backends
from hpr_core.options import METHODS
from tests.adapters import cases
from tests.adapters.drivers import driver

via_cvxpy = driver("cvxpy")

import cvxpy as cp  # noqa: E402


@pytest.fixture
def problem():
    """max 3a + b with a + b <= room, which is 4."""
    x, room = cp.Variable(2, nonneg=True, name="x"), cp.Parameter(name="room", value=4)
    return cp.Problem(cp.Maximize(3 * x[0] + x[1]), [cp.sum(x) <= room])


def test_the_default_solver_is_unchanged(problem):
    problem.solve()
    assert problem.solver_stats.solver_name != "HPRLP"
    curved = cp.Problem(cp.Minimize(cp.sum_squares(problem.var_dict["x"] - 1)))
    curved.solve()
    assert curved.solver_stats.solver_name != "HPRLP"
    whole = cp.Problem(cp.Maximize(n := cp.Variable(integer=True)), [n <= 1.5])
    assert whole.solve() == pytest.approx(1)


def test_solver_stats(problem, calls):
    problem.solve(solver="HPRLP", use_quad_obj=False)
    stats, result = problem.solver_stats, calls[0].result
    assert (stats.solver_name, stats.num_iters, stats.solve_time) == (
        "HPRLP",
        result.iterations,
        result.seconds,
    )
    assert stats.extra_stats is result


def test_variable_attributes_arrive_as_bounds(problem, calls):
    problem.solve(solver="HPRLP")
    assert calls[0].lp.A.shape == (1, 2)
    assert calls[0].lp.col_lower.tolist() == [0, 0]


def test_a_new_parameter_value_starts_from_the_last_optimum(problem, calls):
    for room, value in [(4, 12), (-1, -np.inf), (5, 15)]:
        problem.param_dict["room"].value = room
        assert problem.solve(solver="HPRLP") == pytest.approx(value)
    problem.solve(solver="HPRLP", warm_start=False)
    first = calls[0].result
    starts = [call.options["warm_start"] for call in calls]
    assert [start and start.x.tolist() for start in starts] == [
        None,
        first.x.tolist(),
        first.x.tolist(),
        None,
    ]


@pytest.mark.skipif(cp.__version__.startswith(("1.7.", "1.8.")), reason="these discard certificates")
def test_an_infeasible_problem_has_a_certificate():
    x = cp.Variable(2)
    A, b = np.array([[1.0, 1.0], [-1.0, 0.0], [0.0, -2.0], [1.0, 0.0]]), np.array([1.0, -1.0, -1.0, 9.0])
    problem = cp.Problem(cp.Minimize(x[0]), [A @ x <= b])
    problem.solve(solver="HPRLP")
    assert problem.status == "infeasible"
    ray = problem.constraints[0].dual_value
    assert ray.min() >= 0 > b @ ray
    assert np.abs(A.T @ ray).max() <= 1e-7 * -(b @ ray)


def test_piecewise_linear_atoms_and_matrix_duals():
    X, target = cp.Variable((2, 3)), np.arange(6.0).reshape(2, 3)
    floor = target + 1 <= X
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(target + 1, cp.abs(X - target)))), [floor])
    assert problem.solve(solver="HPRLP") == pytest.approx(21)
    np.testing.assert_allclose(floor.dual_value, target + 1, atol=1e-6)


def test_an_infinite_right_side_is_no_bound():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0] - x[1]), [x <= np.array([1, np.inf]), x >= -2])
    assert problem.solve(solver="HPRLP") == pytest.approx(3)


def test_a_limit_warns():
    problem, _, _ = via_cvxpy.build(cases.random_lp(0))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver="HPRLP", max_iterations=1)


def test_parameters_in_a_quadratic_objective(calls):
    x, weight, target = cp.Variable(2), cp.Parameter(nonneg=True), cp.Parameter(2, value=[3, 1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target) + weight * cp.sum_squares(x)))
    for weight.value in (1, 0, 3):
        problem.solve(solver="HPRLP", enforce_dpp=True)
        np.testing.assert_allclose(x.value, target.value / (1 + weight.value), atol=1e-6)
    assert [call.result._route[0] for call in calls] == ["barrier", "active set", "active set"]


def test_an_integer_qp_is_refused():
    problem = cp.Problem(cp.Minimize(cp.square(cp.Variable(integer=True) - 0.4)))
    with pytest.raises(cp.SolverError, match=r"integer|MIP|cones"):
        problem.solve(solver="HPRLP")


def test_the_keyword_method_knows_the_methods_of_the_core():
    from hpr_backends import _cvxpy

    assert _cvxpy.CVXPY_METHODS == METHODS


def test_a_solved_problem_pickles(problem):
    problem.solve(solver="HPRLP")
    assert pickle.loads(pickle.dumps(problem)).solve(solver="HPRLP") == pytest.approx(12)


def test_a_hinge_loss():
    X, y, w = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]), np.array([1.0, -1.0, 1.0]), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - cp.multiply(y, X @ w))) + 0.1 * cp.norm1(w)))
    assert problem.solve(solver="HPRLP") == pytest.approx(0.3)


def random_loss(rng, w, depth):
    """A convex, piecewise-linear vector of four entries."""
    affine = cp.multiply(rng.normal(size=4), (rng.normal(size=(4, 3)) * (rng.random((4, 3)) < 0.7)) @ w)
    affine = affine + rng.normal(size=4)
    if not depth:
        return [cp.pos, cp.neg, cp.abs, lambda e: cp.maximum(0.3 * e, -0.7 * e)][rng.integers(4)](affine)
    inner = random_loss(rng, w, depth - 1)
    return [
        lambda: cp.maximum(inner, affine),
        lambda: cp.pos(inner - 1),
        lambda: cp.multiply(rng.random(4), inner) + cp.abs(affine),
        lambda: inner + cp.max(affine + inner) + cp.norm_inf(affine),
        lambda: inner + cp.pos(cp.sum_largest(affine, 2)) + cp.norm1(affine),
        lambda: cp.maximum(inner, -cp.minimum(affine, 0.5), -cp.min(affine)),
    ][rng.integers(6)]()


@pytest.mark.parametrize("kind", [{}, {"nonneg": True}, {"nonpos": True}, {"bounds": [-1, np.inf]}], ids=str)
@pytest.mark.parametrize("seed", range(8))
def test_composed_losses_agree_with_clarabel(seed, kind):
    rng, w = np.random.default_rng(seed), cp.Variable(3, **kind)
    loss, limited = random_loss(rng, w, seed % 3), random_loss(rng, w, 1)
    w.value = np.zeros(3)
    problem = cp.Problem(
        cp.Minimize(cp.sum(cp.pos(loss)) + 0.1 * cp.norm1(w)), [limited <= limited.value + 1]
    )
    assert problem.solve(solver="HPRLP") == pytest.approx(problem.solve(solver="CLARABEL"), abs=1e-6)


def test_stated_bounds_stay_bounds(calls):
    x = cp.Variable(2, bounds=[1, 3])
    assert cp.Problem(cp.Minimize(cp.sum(cp.abs(x - 5)))).solve(solver="HPRLP") == pytest.approx(4)
    lp = calls[0].lp
    assert (sorted(lp.col_upper), lp.A.shape[0]) == ([3, 3, np.inf, np.inf], 4)


def test_a_semidefinite_problem_is_told_why():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [x >= 1, cp.lambda_max(cp.diag(x)) <= 9])
    with pytest.raises(cp.SolverError, match="semidefinite cone"):
        problem.solve(solver="HPRLP")
    assert problem.solve() > 0


def test_a_huge_parameter_does_not_spoil_later_solves():
    x, room = cp.Variable(3, nonneg=True), cp.Parameter()
    rows = [cp.sum(x) <= room, x[0] - x[1] + 0.3 * x[2] <= 1, x[1] - 2 * x[2] <= 2]
    problem = cp.Problem(cp.Maximize(3 * x[0] + 2 * x[1] + 1.5 * x[2]), rows)
    for room.value in (1e18, 5, 4):
        value = problem.solve(solver="HPRLP", polish=False, max_iterations=20_000)
    assert value == pytest.approx(10.5)


def test_an_attribute_does_not_hide_a_bound_that_holds_a_parameter():
    floor = cp.Parameter(2, value=[2.0, 1.0])
    x = cp.Variable(2, nonneg=True, bounds=[floor, 5])
    problem = cp.Problem(cp.Minimize(2 * x[0] + 3 * x[1]), [cp.sum(x) <= 9])
    assert problem.solve(solver="HPRLP") == pytest.approx(7)
    floor.value = [-1.0, 4.0]
    assert problem.solve(solver="HPRLP") == pytest.approx(12)


def test_a_symmetric_variable_takes_bounds():
    top = np.array([[1.0, 2.0], [2.0, 3.0]])
    X = cp.Variable((2, 2), symmetric=True, bounds=[-top, top])
    assert cp.Problem(cp.Maximize(cp.sum(X))).solve(solver="HPRLP") == pytest.approx(8)


@pytest.mark.parametrize("crossover", [False, True])
def test_rows_of_one_entry_become_bounds_and_keep_their_duals(crossover, calls):
    x = cp.Variable(3, nonneg=True)
    rows = [x[0] >= 0, 2 * x[1] <= 4, x[1] <= 7, -3 * x[2] <= -3, cp.sum(x) <= 9, x[0] <= np.inf]
    problem = cp.Problem(cp.Minimize(5 * x[0] - x[1] + 6 * x[2]), rows)
    assert problem.solve(solver="HPRLP", crossover=crossover) == pytest.approx(4)
    assert [row.dual_value for row in rows] == pytest.approx([5, 0.5, 0, 2, 0, 0])
    assert calls[0].lp.A.shape == (2, 3)


@pytest.mark.skipif(cp.__version__.startswith(("1.7.", "1.8.")), reason="these discard certificates")
def test_bounds_that_cross_have_a_certificate():
    x = cp.Variable(2)
    rows = [x[0] >= 2, 2 * x[0] <= 2, x[1] >= 0]
    cp.Problem(cp.Minimize(x[1]), rows).solve(solver="HPRLP")
    assert [row.dual_value for row in rows] == pytest.approx([1, 0.5, 0])


def test_a_triangle_under_psd_wrap_counts_as_cvxpy_evaluates_it():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.array([[2.0, 2], [0, 2]]))) - cp.sum(x)))
    problem.solve(solver="HPRLP", canon_backend="SCIPY")  # The default one mirrors the triangle itself.
    assert x.value == pytest.approx([1 / 6, 1 / 6])


@pytest.mark.parametrize(
    ("objective", "options"),
    [
        (lambda x: cp.lambda_max(cp.diag(x)), {}),
        (lambda x: -cp.log_det(cp.diag(x)), {}),
        (lambda x: cp.quad_form(x, np.diag([-0.999e-10, 10])), {}),
        (cp.sum_squares, {"crossover": True}),
        (cp.sum, {"tolerance": 5}),
        (cp.sum, {"device": "cuda:99"}),
    ],
)
def test_every_refusal_lets_the_solver_path_go_on(objective, options):
    problem = cp.Problem(cp.Minimize(objective(x := cp.Variable(2))), [x == [1, 2]])
    with pytest.raises(cp.SolverError) as caught:
        problem.solve(solver="HPRLP", **options)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    problem.solve(solver_path=[("HPRLP", options), "CLARABEL"])
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "CLARABEL")


def test_an_error_in_the_callback_is_no_refusal(problem):
    with pytest.raises(ValueError, match="invalid literal") as caught:
        problem.solve(solver="HPRLP", callback=lambda _: int("x"))
    assert type(caught.value) is ValueError


def test_ranges_hold_for_rows_that_the_solve_took_for_bounds():
    x = cp.Variable(2, nonneg=True)
    rows = [x[0] <= 4, 2 * x[1] <= 12, 3 * x[0] + 2 * x[1] <= 18]
    problem = cp.Problem(cp.Maximize(3 * x[0] + 5 * x[1]), rows)
    problem.solve(solver="HPRLP", crossover=True)
    ranges = hpr_backends.ranging(problem)
    assert [(ranges.rhs_lower[row], ranges.rhs_upper[row]) for row in rows] == [
        (2, np.inf),
        (6, 18),
        (12, 24),
    ]
    assert (ranges.cost_lower[x].tolist(), ranges.cost_upper[x].tolist()) == ([0, 2], [7.5, np.inf])
