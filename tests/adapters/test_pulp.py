"""For PuLP 3 and 4 alike."""

import copy
import pickle

import numpy as np
import pytest

import hpr_backends
from tests.adapters import cases
from tests.adapters.drivers import driver

via_pulp = driver("pulp")

import pulp  # noqa: E402

variable, constraints, status_of = via_pulp.variable, via_pulp.constraints, via_pulp.status_of


def quiet(**options):
    return pulp.HPRLP_CMD(msg=False, **options)


@pytest.fixture
def model():
    """max 3a + b with a + b <= 4, as (problem, a, b)."""
    problem, (a, b), _ = via_pulp.build(cases.SOLVED["upper row"].lp)
    return problem, a, b


def test_every_way_to_get_the_solver():
    assert pulp.HPRLP_CMD is hpr_backends.HPRLP_CMD is type(pulp.getSolver("HPRLP_CMD"))
    assert not isinstance(pulp.LpSolverDefault, pulp.HPRLP_CMD)


def test_slack_is_right_side_minus_body_on_every_row(model):
    problem, a, b = model
    problem += a + 1 <= 10
    problem += a - b >= 1
    problem.solve(quiet())
    assert [row.slack for row in constraints(problem)] == pytest.approx([0, 5, -3], abs=1e-6)


def test_variables_may_share_a_name():
    problem = pulp.LpProblem("twins")
    first, second = variable(problem, "x", 1, 2), variable(problem, "x", 3, 4)
    problem += first - second
    problem.solve(quiet())
    assert (first.varValue, second.varValue) == pytest.approx((1, 4))


def test_the_spellings_of_options(model, calls):
    solver = quiet(timeLimit=9, threads=1, options=["tolerance=1e-5", "presolve off"])
    model[0].solve(solver, max_iterations=9999)
    expected = {"time_limit": 9, "threads": 1, "tolerance": 1e-5, "presolve": False, "max_iterations": 9999}
    assert expected.items() <= calls[0].options.items()
    assert model[0].solverModel is calls[0].result
    with pytest.raises(ValueError, match="name=value"):
        model[0].solve(quiet(options=["presolve"]))


def test_msg_and_log_path(model, tmp_path, capsys):
    log = tmp_path / "log"
    model[0].solve(pulp.HPRLP_CMD(logPath=str(log)))
    assert capsys.readouterr().out == log.read_text() != ""
    log.unlink()
    model[0].solve(quiet(logPath=str(log)))
    assert capsys.readouterr().out == ""
    assert "OPTIMAL" in log.read_text()


def test_resolve_keeps_the_start_through_edits(model, calls):
    problem, a, _ = model
    problem.solve(quiet())
    extra = variable(problem, "a_new_one", 0, 1)
    problem += a + extra <= 3
    assert status_of(problem.resolve()) == "Optimal"
    assert a.varValue == pytest.approx(3)
    start = calls[1].options["warm_start"]
    by_name = {v.name: x for v, x in zip(problem.variables(), start.x, strict=True)}
    assert by_name == pytest.approx({"x0": 4, "x1": 0, "a_new_one": 0}, abs=1e-6)
    assert start.y == pytest.approx([3, 0], abs=1e-6)


def test_another_problem_or_warm_start_false_starts_cold(model, calls):
    solver = quiet()
    model[0].solve(solver)
    model[0].solve(solver, warmStart=False)
    via_pulp.build(cases.SOLVED["upper row"].lp)[0].solve(solver)
    assert [call.options["warm_start"] for call in calls] == [None] * 3


def test_warm_start_takes_the_values_that_are_set(model, calls):
    problem, a, _ = model
    a.setInitialValue(3.5)
    problem.solve(quiet(warmStart=True))
    assert calls[0].options["warm_start"].x.tolist() == [3.5, 0]


def test_mip_false_solves_the_relaxation(model):
    problem, a, _ = model
    a.cat, a.upBound = pulp.LpInteger, 2.5
    problem.solve(quiet(mip=False))
    assert a.varValue == pytest.approx(2.5)


def test_sos_is_refused(model):
    problem, a, b = model
    if via_pulp.IS_PULP_4:
        problem.add_sos_group(pulp._rustcore.SosKind.Sos1, "pair", {a: 1, b: 2})
    else:
        problem.sos1["pair"] = {a: 1, b: 2}
    with pytest.raises(pulp.PulpSolverError, match="mip=False"):
        problem.solve(quiet())


def test_a_refusal_leaves_an_empty_objective_empty():
    problem = pulp.LpProblem("whole")
    x = variable(problem, "x", cat="Integer")
    problem += x >= 1
    with pytest.raises(pulp.PulpSolverError):
        problem.solve(quiet())
    assert problem.objective is None
    assert x.varValue is None


def test_crossed_bounds_are_infeasible_and_named(model):
    problem, _, b = model
    b.upBound = -1
    assert status_of(problem.solve(quiet())) == "Infeasible"
    assert "x1" in problem.solverModel.message


def test_an_infeasible_point_at_a_limit_is_no_solution():
    problem, x, _ = via_pulp.build(cases.random_lp(0))
    outcome = problem.solve(quiet(max_iterations=1))
    assert not (outcome.has_solution if via_pulp.IS_PULP_4 else problem.sol_status)
    assert np.isfinite([v.varValue for v in x]).all()


@pytest.mark.parametrize(
    "duplicate",
    [
        copy.deepcopy,
        lambda solver: solver.copy(),
        lambda solver: pickle.loads(pickle.dumps(solver)),
        lambda solver: pulp.getSolverFromDict(solver.toDict()),
    ],
)
def test_a_copy_keeps_the_options(model, calls, duplicate):
    solver = quiet(timeLimit=0, tolerance=1e-5)
    model[0].solve(solver)
    model[0].solve(duplicate(solver))
    assert calls[1].options == calls[0].options
