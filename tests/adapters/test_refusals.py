"""The line that a refusal gives does solve the model, and integers that are all fixed are accepted."""

import re

import numpy as np
import pytest

import hpr_backends


def lines_in(refusal):
    """The calls that the message offers, up to its advice on the relaxation."""
    advice = str(refusal.value).partition("To solve the relaxation")[0]
    return re.findall(r"(?:\w+\.solve|SolverFactory)\(.*?\)(?=\. )", advice)


def test_cvxpy():
    cp = pytest.importorskip("cvxpy")
    n, x = cp.Variable(integer=True), cp.Variable(2)
    for problem, optimum in (
        (cp.Problem(cp.Maximize(n), [n <= 1.5]), 1),
        (cp.Problem(cp.Maximize(x[0]), [cp.lambda_max(cp.diag(x)) <= 2]), 2),
    ):
        with pytest.raises(cp.SolverError) as refusal:
            problem.solve(solver="HPRLP")
        assert [eval(line, {"problem": problem}) for line in lines_in(refusal)] == pytest.approx(
            [optimum] * 2
        )

    on = cp.Variable((2, 2), boolean=True)
    fixed = [n == 3, on == np.eye(2)]
    problem = cp.Problem(cp.Maximize(x[0]), [x <= n + on[0, 0] + on[0, 1], *fixed])
    assert (problem.solve(solver="HPRLP"), fixed[0].dual_value) == pytest.approx((4, 1))
    for loose in ([n == 2.5], [on == 2], [on[0] == 1]):
        with pytest.raises(cp.SolverError, match="not fixed"):
            cp.Problem(cp.Minimize(0), loose).solve(solver="HPRLP")


@pytest.mark.parametrize("name", ["hprlp", "hprlp_persistent"])
def test_pyomo(name):
    pyo = pytest.importorskip("pyomo.environ")
    model, solver = pyo.ConcreteModel(), pyo.SolverFactory(name)
    model.n = pyo.Var(domain=pyo.Integers, bounds=(2, 2))
    model.gain, model.cap = pyo.Objective(expr=-model.n), pyo.Constraint(expr=model.n <= 3.5)
    solver.solve(model)
    assert model.n.value == 2
    for bounds in ((2.5, 2.5), (2, 9)):
        model.n.bounds = bounds
        with pytest.raises(Exception, match="not fixed") as refusal:
            solver.solve(model)
    eval(*lines_in(refusal), {"SolverFactory": pyo.SolverFactory, "model": model})
    assert model.n.value == 3


def test_pulp():
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("whole", pulp.LpMaximize)
    n = getattr(problem, "add_variable", pulp.LpVariable)("n", 0, 3.5, "Integer")
    problem += 1 * n
    with pytest.raises(pulp.PulpSolverError, match="such as 'n'") as refusal:
        problem.solve(hpr_backends.HPRLP_CMD(msg=False))
    eval(*lines_in(refusal), {"pulp": pulp, "problem": problem})
    assert n.varValue == 3
    n.lowBound = n.upBound = 2
    problem.solve(hpr_backends.HPRLP_CMD(msg=False))
    assert n.varValue == 2


def test_linopy():
    model = pytest.importorskip("linopy").Model()
    on, power = model.add_variables(binary=True, name="on"), model.add_variables(0, name="power")
    model.add_constraints(power <= 10 * on, name="cap")
    load = model.add_constraints(power >= 4, name="load")
    model.add_objective(5 * on + 3 * power)
    with pytest.raises(ValueError, match="'on' is integer or binary") as refusal:
        model.solve("hprlp")
    assert eval(*lines_in(refusal), {"model": model}) == ("ok", "optimal")
    on.fix(1)
    assert model.solve("hprlp") == ("ok", "optimal")
    assert (model.objective.value, load.dual.item()) == pytest.approx((17, 3))


def test_linprog():
    assert hpr_backends.linprog([-1, -1], bounds=[(2, 2), (0, 1.5)], integrality=[1, 0]).fun == -3.5
    for bounds, kind in (((0, 2), 1), ((1.5, 1.5), 1), ((2, 2), 2)):
        with pytest.raises(ValueError, match=r"scipy\.optimize\.linprog"):
            hpr_backends.linprog([1], bounds=bounds, integrality=kind)
