"""Cones through CVXPY and Pyomo."""

import numpy as np
import pytest

import hpr_backends
from tests.lps import SEEDS

cp = pytest.importorskip("cvxpy")
pyo = pytest.importorskip("pyomo.environ")
pmo = pytest.importorskip("pyomo.kernel")
Incompatible = pytest.importorskip("pyomo.contrib.solver.common.util").IncompatibleModelError
EXACT = {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def test_cvxpy_parameters_and_statuses():
    x, radius, entry = cp.Variable(2), cp.Parameter(), cp.Parameter()
    rows = [cp.norm(cp.hstack([x[0], entry * x[1]])) <= radius, x[0] >= 0.6]
    problem = cp.Problem(cp.Maximize(x[1]), rows)
    for radius.value, entry.value, value in (
        (1, 1, 0.8),
        (1, 2, 0.4),
        (1, 0, np.inf),
        (0.5, 1, -np.inf),
        (1, 1, 0.8),
    ):
        assert problem.solve(solver="HPRLP") == pytest.approx(value, abs=1e-7)


def test_cvxpy_quasiconvex():
    x, y = cp.Variable(), cp.Variable(pos=True)
    problem = cp.Problem(cp.Minimize(-cp.sqrt(x) / y), [cp.square(x) + 1 <= y])
    assert problem.solve(solver="HPRLP", qcp=True) == pytest.approx(-(3**-0.25) * 0.75, abs=1e-5)


def test_questions_refuse_a_cone_but_not_in_the_objective_of_a_conflict():
    x = cp.Variable(2)
    assert hpr_backends.conflict(cp.Problem(cp.Minimize(cp.norm(x)), [x >= 1, cp.sum(x) <= 1]))
    for model in (cp.Problem(cp.Minimize(0), [cp.norm(x) <= 1, x >= 1]), plane(lambda m: m.x**2 <= -1)):
        for question in (hpr_backends.conflict, hpr_backends.repair):
            with pytest.raises((cp.SolverError, Incompatible), match="need linear constraints"):
                question(model)


def test_skfolio():
    optimization = pytest.importorskip("skfolio.optimization")
    returns = np.random.default_rng(0).normal(5e-4, 0.01, (300, 12))
    ours, theirs = (
        optimization.MeanRisk(solver=name).fit(returns).weights_ for name in ("HPRLP", "CLARABEL")
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def plane(rule, sense=pyo.minimize):
    """Optimise 3x + 4y + t + 2u under one constraint, whose bound may move by `m.shift`."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-50, 50)), pyo.Var(bounds=(-50, 50))
    m.t, m.u, m.shift = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 9)), pyo.Param(initialize=0, mutable=True)
    m.row = pyo.Constraint(expr=rule(m))
    m.cost = pyo.Objective(expr=(3 * m.x + 4 * m.y + m.t + 2 * m.u) * int(sense), sense=sense)
    m.dual, m.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


CONVEX = {
    "disc": (lambda m: m.x**2 + m.y**2 <= 4 + m.shift, -10),
    "moved disc": (lambda m: (m.x - 30) ** 2 + (m.y + 1) ** 2 <= 4 + m.shift, 76),
    "turned": (lambda m: -(m.x**2) - m.y**2 >= -4 + m.shift, -10),
    "idle lower bound": (lambda m: (0, m.x**2 + m.y**2, 4 + m.shift), -10),
    "ellipse": (lambda m: m.x**2 + m.x * m.y + m.y**2 <= 3 + m.shift, -(52**0.5)),
    "strip": (lambda m: (3 * m.x + 4 * m.y - 1) ** 2 <= 4 + m.shift, -1),
    "paraboloid": (lambda m: m.x**2 + m.y**2 - m.t <= m.shift, -6.25),
    "tilted trough": (lambda m: (m.x + m.y) ** 2 - m.y <= m.shift, -2.25),
    "slight curve": (lambda m: 1e-9 * m.x**2 - 3 * m.x - 4 * m.y <= 7 + m.shift, -7),
    "cone": (lambda m: m.x**2 + m.y**2 - m.t**2 <= m.shift, -36),
    "moved cone": (lambda m: (m.x - 1) ** 2 + m.y**2 - 4 * (m.t + 1) ** 2 <= m.shift, -88),
    "negative head": (lambda m: m.x**2 + m.y**2 - (m.t - 10) ** 2 <= m.shift, -50),
    "rotated": (lambda m: m.x**2 + m.y**2 - m.t * m.u <= m.shift, -18),
    "hyperbola": (lambda m: m.t * m.u >= 2 + m.shift, -346),
}


@pytest.mark.parametrize("shape", CONVEX)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("name", ["hprlp", "hprlp_persistent"])
def test_pyomo_values_and_duals(shape, sense, name):
    (rule, value), solver = CONVEX[shape], pyo.SolverFactory(name)
    m, solver.options["tolerance"] = plane(rule, sense), 1e-10
    solver.solve(m)
    optimum, dual = m.cost(), m.dual[m.row]
    assert optimum == pytest.approx(value * int(sense), abs=1e-5)
    assert m.slack[m.row] == pytest.approx(-4 * (shape == "idle lower bound"), abs=1e-6)
    m.shift = -1e-4
    solver.solve(m)
    assert (m.cost() - optimum) / -1e-4 == pytest.approx(dual, rel=2e-3)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda m: m.x**2 + m.y**2 == 1, "a lower and an upper bound"),
        (lambda m: (0.5, m.x**2, 1), "a lower and an upper bound"),
        (lambda m: m.x**2 + m.y**2 >= 1, "not convex"),
        (lambda m: m.x**2 <= m.y**2, "such as y >= 0"),
        (lambda m: m.x**2 <= (m.t - 1) ** 2, "such as t >= 1"),
        (lambda m: m.x**2 <= m.t**2 + 1, "not convex"),
        (lambda m: m.x**2 <= m.t**2 + m.u, "not convex"),
        (lambda m: m.x**2 <= m.t**2 + m.u**2, "not convex"),
        (lambda m: m.x**2 + m.t * m.u <= 0, "not convex"),
        (lambda m: m.t * m.u <= 1, "not convex"),
        (lambda m: m.x**2 <= m.t * m.x, "not convex"),
        (lambda m: m.x**2 + 2.001 * m.x * m.y + m.y**2 <= 1, "not convex"),
        (lambda m: m.x**3 <= 1, "nonlinear"),
        (lambda m: float("inf") * m.x**2 <= 1, "not a finite number"),
    ],
)
def test_pyomo_refuses_a_row_by_its_name(rule, words):
    m = plane(rule)
    m.fine = pyo.Constraint(expr=m.x**2 + m.x * m.y + m.y**2 <= 9)
    with pytest.raises(Incompatible, match=f"and row .*{words}"):
        pyo.SolverFactory("hprlp").solve(m)


@pytest.mark.parametrize("seed", SEEDS)
def test_pyomo_rows_of_any_rank(seed):
    rng, m, x = np.random.default_rng(seed), pyo.ConcreteModel(), cp.Variable(7)
    m.x, m.rows, rows = pyo.Var(range(7), bounds=(-3, 3)), pyo.ConstraintList(), [cp.abs(x) <= 3]
    own, c = np.array(list(m.x.values())), rng.normal(size=7)
    for rank in rng.integers(1, 9, 4):
        F = rng.normal(size=(rank, 7)) * (rng.random((rank, 7)) < 0.6)
        g, a = rng.normal(size=rank), rng.normal(size=7) * rng.integers(2)
        m.rows.add(sum((F @ own + g) ** 2) + a @ own <= g @ g + 1)
        rows.append(cp.sum_squares(F @ x + g) + a @ x <= g @ g + 1)
    m.cost, m.dual = pyo.Objective(expr=c @ own), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("hprlp").solve(m)
    assert m.cost() == pytest.approx(cp.Problem(cp.Minimize(c @ x), rows).solve(**EXACT), abs=1e-6)
    theirs = np.ravel([row.dual_value for row in rows[1:]])
    np.testing.assert_allclose([-m.dual[row] for row in m.rows.values()], theirs, atol=1e-3, rtol=1e-3)


def test_a_persistent_solver_follows_its_quadratic_rows():
    m, solver = plane(CONVEX["rotated"][0]), pyo.SolverFactory("hprlp_persistent")
    for edit, value in (
        (lambda: None, -18),
        (lambda: m.u.fix(1), -4.25),
        (lambda: m.add_component("strip", pyo.Constraint(expr=(3 * m.x + 4 * m.y) ** 2 <= 25)), -2),
        (lambda: m.row.deactivate(), -3),
        (lambda: m.strip.set_value(m.x >= 0), -198),
    ):
        edit()
        solver.solve(m)
        assert m.cost() == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("as_domain", [False, True])
def test_kernel_cones(as_domain):
    m = pmo.block()
    m.v = x, y, r, r1, r2 = pmo.variable_list(pmo.variable() for _ in range(5))
    x.bounds, y.bounds = (3, 9), (4, 9)
    kinds = (pmo.conic.quadratic, pmo.conic.rotated_quadratic)
    plain, rotated = (kind.as_domain if as_domain else kind for kind in kinds)
    m.plain, m.rotated = plain(r, [x, y]), rotated(r1, r2, [x, y])
    m.cost, m.dual = pmo.objective(r + r1 + 2 * r2), pmo.suffix(direction=pmo.suffix.IMPORT)
    pmo.SolverFactory("hprlp").solve(m)
    assert [r.value, r1.value, r2.value] == pytest.approx([5, 5, 2.5], rel=1e-4)
    rows = [row.q if as_domain else row for row in (m.plain, m.rotated)]
    assert [m.dual[row] for row in rows] == pytest.approx([-0.1, -0.2], rel=1e-4)


def mean(values, weights, is_dual):
    return np.prod((np.array(values) / (weights if is_dual else 1)) ** np.array(weights))


# The arguments of each cone of `pyomo.kernel.conic`, and its body, from the variables or their values.
KERNEL_CONES = {
    "primal_exponential": (lambda v: v[:3], lambda v: v[1] * np.exp(v[2] / v[1]) - v[0]),
    "dual_exponential": (lambda v: (v[0], v[1], v[4]), lambda v: -v[4] * np.exp(v[1] / v[4] - 1) - v[0]),
    "primal_power": (lambda v: (*v[:2], v[4:], 0.3), lambda v: -v[4] - mean(v[:2], [0.3, 0.7], False)),
    "dual_power": (
        lambda v: (*v[:2], v[2:], 0.3),
        lambda v: np.linalg.norm(v[2:]) - mean(v[:2], [0.3, 0.7], True),
    ),
    "primal_geomean": (lambda v: (v[:4], v[4]), lambda v: -v[4] - mean(v[:4], [0.25] * 4, False)),
    "dual_geomean": (lambda v: (v[:3], v[4]), lambda v: -v[4] - mean(v[:3], [1 / 3] * 3, True)),
}


@pytest.mark.parametrize("kind", KERNEL_CONES)
@pytest.mark.parametrize("as_domain", [False, True])
@pytest.mark.parametrize(("name", "sense"), [("hprlp", pmo.minimize), ("hprlp_persistent", pmo.maximize)])
def test_kernel_exponential_and_power_cones(kind, as_domain, name, sense):
    """The point of a cone that is nearest to a target, beside a quadratic row that has room."""
    (arguments, body), target, m = KERNEL_CONES[kind], np.array([0.1, 1.0, 2.0, 1.5, -6.0]), pmo.block()
    m.v = pmo.variable_list(pmo.variable() for _ in target)
    v, cone = list(m.v), getattr(pmo.conic, kind)
    m.cone, m.ball = (cone.as_domain if as_domain else cone)(*arguments(v)), pmo.constraint(v[0] ** 2 <= 100)
    m.cost = pmo.objective(int(sense) * sum((v - target) ** 2) / 2, sense=sense)
    m.dual, m.slack, m.rc = (pmo.suffix(direction=pmo.suffix.IMPORT) for _ in range(3))
    solver, row = pmo.SolverFactory(name), m.cone.q if as_domain else m.cone
    for is_fixed in (False, True):
        if is_fixed:
            v[1].fix(0.7)
        solver.solve(m, warmstart=is_fixed, options={"tolerance": 1e-10})
        x = np.array([variable.value for variable in v])
        slopes = np.array([body(x + step) - body(x - step) for step in 1e-6 * np.eye(5)]) / 2e-6
        assert [body(x), m.slack[row], m.dual[m.ball]] == pytest.approx([0, 0, 0], abs=1e-6)
        assert int(sense) * m.dual[row] < -0.01
        misses = x - target - int(sense) * m.dual[row] * slopes
        assert np.delete(misses, [1] * is_fixed) == pytest.approx(0, abs=1e-4)


def test_kernel_cones_refuse_integers_and_a_wrong_alpha():
    m = pmo.block()
    m.v, m.alpha = pmo.variable_list(pmo.variable() for _ in range(3)), pmo.parameter(1.5)
    m.cone = pmo.conic.primal_power(m.v[0], m.v[1], [m.v[2]], m.alpha)
    with pytest.raises(Incompatible, match=r"cone has alpha = 1\.5"):
        pmo.SolverFactory("hprlp").solve(m)
    m.alpha.value = 0.5
    with pytest.raises(Incompatible, match="cone is a cone"):
        hpr_backends.conflict(m)
    m.v[2].domain = pmo.Integers
    with pytest.raises(Incompatible, match="continuous variables only"):
        pmo.SolverFactory("hprlp").solve(m)
