"""Arguments for another solver that are left in a program."""

import inspect

import pytest

import hpr_backends
from hpr_backends._shared.options import checked


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"TimeLimit": 9, "max_iter": "5000"}, {"time_limit": 9, "max_iterations": 5000}),
        ({"sec": 9, "tmlim": 4}, {"time_limit": 4}),
        ({"eps_abs": 1e-4, "eps_rel": 1e-5}, {"tolerance": 1e-5}),
        ({"eps_abs": 1e-4, "eps_rel": 0}, {"tolerance": 1e-4}),
        ({"eps": 1e-9, "tolerance": 1e-4}, {"tolerance": 1e-4}),
        ({"primal_feasibility_tolerance": 1e-10}, {"tolerance": 1e-10}),
        ({"FeasibilityTol": 1e-3}, {"tolerance": 1e-8}),
        ({"abstol": 1e-2, "reltol": 1e-2}, {"tolerance": 1e-8}),
        ({"Threads": 0, "OutputFlag": 0, "maxiter": None}, {"verbose": False}),
        ({"gapRel": 0.01, "MIPGap": 0.1, "keepFiles": True}, {}),
    ],
)
def test_each_is_translated_or_dropped(given, meant):
    assert checked(given) == meant


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"max_iter": -1}, "max_iter stands for max_iterations, and max_iterations must be"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"NumericFocus": 3}, "unknown option 'NumericFocus'; the options are"),
        ({"scaleRel": 3}, "unknown option 'scaleRel'; the options are"),
        ({"time_limt": 3}, "did you mean 'time_limit'"),
    ],
)
def test_anything_else_is_an_error(given, words):
    with pytest.raises(ValueError, match=words):
        checked(given)


def test_all_of_cbcs_arguments_in_pulp():
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("p")
    x = problem.add_variable("x", 1) if hasattr(problem, "add_variable") else pulp.LpVariable("x", 1)
    problem += x
    given = {"gapRel": 0.01, "gapAbs": 1, "presolve": True, "cuts": True, "strong": 5, "keepFiles": False}
    given |= {"path": "cbc", "threads": 2, "timeMode": "elapsed", "maxNodes": 9, "options": ["sec 9"]}
    problem.solve(pulp.HPRLP_CMD(msg=False, **given))
    assert x.value() == 1


def test_all_options_that_scipy_documents():
    documents = pytest.importorskip("scipy.optimize._linprog_doc")
    values = {"maxiter": 9999, "tol": 1e-9, "time_limit": 9.0}
    for name in ("highs", "highs_ds", "highs_ipm", "ip", "rs", "simplex"):
        listed = inspect.signature(getattr(documents, f"_linprog_{name}_doc")).parameters
        own = set(listed) - set(inspect.signature(hpr_backends.linprog).parameters) - {"unknown_options"}
        options = {option: values.get(option, listed[option].default) for option in own}
        assert hpr_backends.linprog([1], bounds=(2, 3), options=options).fun == 2


def test_pyomos_own_arguments():
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo.contrib.solver.common.factory import SolverFactory

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(2, 3))
    model.cost = pyo.Objective(expr=model.x)
    given = {"keepfiles": False, "symbolic_solver_labels": True, "report_timing": False, "timelimit": 9}
    results = pyo.SolverFactory("hprlp").solve(model, options={"mipgap": 0.01, "TimeLimit": 5}, **given)
    assert (pyo.check_optimal_termination(results), model.x.value) == (True, 2)
    assert SolverFactory("hprlp").solve(model, rel_gap=0.01, abs_gap=1).incumbent_objective == 2
