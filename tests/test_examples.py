"""Every example runs at a small size, and its answer holds up."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import hpr_core

EXAMPLES = Path(__file__).parent.parent / "examples"


def example(name, *needs):
    for package in needs:
        pytest.importorskip(package)
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_every_example_has_a_test():
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= set(globals())


def test_demo(capsys):
    answers = example("demo", "pyomo", "cvxpy", "pulp")["main"]()
    np.testing.assert_allclose(list(answers.values()), [[1900, 10]] * 3, rtol=1e-6)
    assert capsys.readouterr().out.count("profit 1,900.00") == 3


def test_supply_chain_pyomo():
    predicted, saved = example("supply_chain_pyomo", "pyomo")["main"](plants=3, depots=4, shops=12)
    assert 0 < saved == pytest.approx(predicted, abs=1e-2)


def test_cvar_portfolio_cvxpy():
    risks = example("cvar_portfolio_cvxpy", "cvxpy")["main"](scenarios=100, assets=12, points=3)
    assert 0 < risks[0] < risks[1] < risks[2] < np.inf


def test_efficient_frontier_cvxpy():
    frontier = example("efficient_frontier_cvxpy", "cvxpy")["main"]
    ours = frontier(assets=20, factors=3, points=4)
    assert (np.diff(ours, axis=0) > 0).all()
    np.testing.assert_allclose(ours, frontier(assets=20, factors=3, points=4, solver="CLARABEL"), rtol=1e-4)


def test_logistic_regression_cvxpy():
    main = example("logistic_regression_cvxpy", "cvxpy")["main"]
    assert main(samples=400, features=10, relevant=3, penalties=(1.0, 0.08)) == [[], [0, 1, 2]]


def test_robust_diet_cvxpy():
    reached = example("robust_diet_cvxpy", "cvxpy")["main"](ingredients=20, nutrients=4, levels=(0.5, 0.95))
    assert reached == pytest.approx([0.5, 0.95], abs=0.01)


def test_benders_pyomo():
    ours, theirs = example("benders_pyomo", "pyomo")["main"](True, plants=3, shops=5, scenarios=2)
    assert ours == pytest.approx(theirs, rel=1e-5)


def test_control_loop():
    ours, theirs = example("control_loop", "osqp")["main"](True, carts=3, horizon=10, periods=120)
    assert 0.3 > ours == pytest.approx(theirs, rel=1e-5)


def test_blending_pulp():
    predicted, saved = example("blending_pulp", "pulp")["main"](ingredients=10, feeds=3)
    assert 0 < saved == pytest.approx(predicted, abs=5e-2)


def test_dispatch_pypsa():
    script = example("dispatch_pypsa", "pypsa")
    reference = script["build"](buses=3, hours=12)
    reference.optimize(solver_name="highs", include_objective_constant=False)
    assert script["main"](buses=3, hours=12).objective == pytest.approx(reference.objective, rel=1e-6)


def test_scenario_batch():
    results = example("scenario_batch")["main"](products=30, machines=6, scenarios=4)
    assert [result.status for result in results] == [hpr_core.Status.OPTIMAL] * 4
    assert len({round(result.objective) for result in results}) == 4


def test_mend_a_plan():
    found, result, ranges = example("mend_a_plan")["main"]()
    assert (found.rows.tolist(), found.columns.tolist()) == ([1, 3, 4], [2])
    assert (result.x.tolist(), result.y[1]) == ([30, 120, 40], 30)
    assert (ranges.rhs_lower[1], ranges.rhs_upper[1]) == pytest.approx((360, 420))


def test_infeasible_plan_pyomo(capsys):
    found, mended, cost = example("infeasible_plan_pyomo", "pyomo")["main"](weeks=13)
    assert str(found).splitlines()[1].lstrip().startswith("co2:")
    assert {move.name.partition("[")[0] for move in mended.moves} == {"demand"}
    assert (mended.cost > 0, cost) == (True, pytest.approx(mended.objective, rel=1e-6))
