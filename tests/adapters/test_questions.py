"""Conflicts and ranges in each modeler's own terms.

The LP: maximise 3 a + 5 b with a <= 4, b <= 6 (a bound), 3 a + 2 b <= 18, and a + b >= `orders`.
"""

import pickle

import numpy as np
import pytest

import hpr_backends

INF = np.inf


def in_pyomo(orders):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x, model.setup = pyo.Var(["a", "b"], bounds=lambda _, k: (0, 6 if k == "b" else None)), pyo.Var()
    model.setup.fix(2)
    model.gain = pyo.Objective(expr=3 * model.x["a"] + 5 * model.x["b"], sense=pyo.maximize)
    model.frames = pyo.Constraint(expr=model.x["a"] <= 4)
    model.hours = pyo.Constraint(expr=3 * model.x["a"] + 2 * model.x["b"] + model.setup <= 20)
    model.orders = pyo.Constraint(expr=model.x["a"] + model.x["b"] >= orders)
    return model


def test_pyomo_conflict():
    model = in_pyomo(9)
    found = hpr_backends.conflict(model, time_limit="60")
    assert ([row.name for row in found.rows], found.irreducible) == (["hours", "orders"], True)
    assert found.rows[0] is model.hours
    assert found.columns[0] is model.x["b"]
    assert "orders: x[a] + x[b] >= 9" in str(found)
    assert "setup = 2" in str(found)
    with pytest.raises(ValueError, match="is feasible"):
        hpr_backends.conflict(in_pyomo(1))


@pytest.mark.parametrize("name", ["hprlp", "hprlp_persistent"])
@pytest.mark.parametrize("classic", [True, False])
def test_pyomo_ranges(name, classic):
    model = in_pyomo(1)
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.environ import SolverFactory as ClassicFactory

    results = (ClassicFactory if classic else SolverFactory)(name).solve(
        model, solver_options={"crossover": True}
    )
    ranges = hpr_backends.ranging(model, results)
    assert (ranges.cost_lower["x[a]"], ranges.cost_upper["x[a]"]) == pytest.approx((0, 7.5))
    assert (ranges.rhs_lower["hours"], ranges.rhs_upper["hours"]) == pytest.approx((14, 26))
    assert not classic or b"setup" not in pickle.dumps(results)
    with pytest.raises(ValueError, match=r"ranging\(model, results\)"):
        hpr_backends.ranging(model)


def in_pulp(orders):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("glass", pulp.LpMaximize)
    variable = getattr(problem, "add_variable", pulp.LpVariable)
    a, b = variable("a", 0), variable("b", 0, 6)
    problem += 3 * a + 5 * b
    problem += a <= 4
    problem += 3 * a + 2 * b <= 18, "hours"
    problem += a + b >= orders, "orders"
    return problem


def test_pulp():
    found = hpr_backends.conflict(infeasible := in_pulp(9))
    assert ([row.name for row in found.rows], [v.name for v in found.columns]) == (["hours", "orders"], ["b"])
    assert infeasible.variables()[0].varValue is None
    problem = in_pulp(1)
    with pytest.raises(ValueError, match="crossover=True"):
        hpr_backends.ranging(problem)
    problem.solve(hpr_backends.HPRLP_CMD(msg=False, crossover=True))
    ranges = hpr_backends.ranging(problem)
    assert ranges.cost_lower == pytest.approx({"a": 0, "b": 2})
    assert ranges.rhs_lower == pytest.approx({"_C1": 2, "hours": 12, "orders": -INF})


def in_cvxpy(orders):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(2, name="x", bounds=[np.zeros(2), np.array([INF, 6])])
    rows = [cp.abs(x[0]) <= 4, np.array([3, 2]) @ x <= 18, cp.sum(x) >= orders]
    return cp.Problem(cp.Maximize(np.array([3, 5]) @ x), rows), x, rows


def test_cvxpy():
    problem, x, rows = in_cvxpy(9)
    found = hpr_backends.conflict(problem)
    assert [part.id for part in found.rows + found.columns] == [rows[1].id, rows[2].id, x.id]
    assert "constraints[1]: 3 x[0] + 2 x[1] <= 18" in str(found)
    problem, x, rows = in_cvxpy(1)
    problem.solve(solver="HPRLP", crossover=True)
    ranges = hpr_backends.ranging(problem)
    assert (ranges.cost_lower[x], ranges.cost_upper[x]) == (pytest.approx([0, 2]), pytest.approx([7.5, INF]))
    assert (ranges.rhs_lower[rows[2]], ranges.rhs_upper[rows[2]]) == pytest.approx((-INF, 8))
    assert (ranges.rhs_lower[rows[1]], ranges.rhs_upper[rows[1]]) == pytest.approx((12, 24))


def test_cvxpy_ranges_are_about_the_constant_side():
    cp = pytest.importorskip("cvxpy")
    x, y, z = cp.Variable((2, 2), nonneg=True), cp.Variable(bounds=[1, 8]), cp.Variable(bounds=[1, 8])
    floor = np.array([[1.0, 2], [3, 4]])
    rows = [x >= floor, y + 1 == 3, cp.Constant(4) == z, x <= 10 * floor]
    problem = cp.Problem(cp.Minimize(cp.sum(x) + y + z), rows)
    problem.solve(solver="HPRLP", crossover=True)
    ranges = hpr_backends.ranging(problem)
    found = [(ranges.rhs_lower[row].tolist(), ranges.rhs_upper[row].tolist()) for row in rows]
    assert found[:3] == [([[0, 0], [0, 0]], (10 * floor).tolist()), (2, 9), (1, 8)]
    assert found[3][0] == floor.tolist()


def in_linopy(orders):
    linopy, pd = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    model = linopy.Model()
    x = model.add_variables(0, pd.Series([INF, 6], pd.Index(["a", "b"], name="good")), name="x")
    model.add_constraints(x <= 4, name="frames", mask=pd.Series([True, False], x.indexes["good"]))
    model.add_constraints((x * pd.Series([3, 2], x.indexes["good"])).sum() <= 18, name="hours")
    model.add_constraints(x.sum() >= orders, name="orders")
    model.add_objective((x * pd.Series([3, 5], x.indexes["good"])).sum(), sense="max")
    return model


def test_linopy(capsys):
    model = in_linopy(9)
    assert "x[b] <= 6" in str(hpr_backends.conflict(model))
    model.solve("hprlp", time_limit=60, crossover=True)
    assert model.compute_infeasibilities() == [2, 3]
    with pytest.warns(DeprecationWarning, match="format_infeasibilities"):
        model.print_infeasibilities()
    assert "hours" in capsys.readouterr().out
    model.solve("highs", log_to_console=False)
    assert 3 in model.compute_infeasibilities()

    model = in_linopy(1)
    model.solve("hprlp", crossover=True)
    ranges = hpr_backends.ranging(model)
    assert ranges.cost_upper["x"].sel(good="a") == pytest.approx(7.5)
    assert ranges.rhs_lower["frames"].values == pytest.approx([2, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="is feasible"):
        model.compute_infeasibilities()


def test_anything_else_is_refused():
    with pytest.raises(ValueError, match="expected a model of Pyomo"):
        hpr_backends.conflict("model.lp")
