import copy
import io
import json
import logging
import pickle
import subprocess
import sys

import numpy as np
import pytest

from tests.adapters import cases
from tests.adapters.drivers import driver

via_pyomo = driver("pyomo")

import pyomo.environ as pyo  # noqa: E402
import pyomo.kernel as pmo  # noqa: E402
from pyomo.contrib.solver.common import util  # noqa: E402
from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402
from pyomo.contrib.solver.common.results import SolutionStatus  # noqa: E402

LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@pytest.fixture
def model():
    """max 3a + b with a + b <= room, which is 4."""
    model = pyo.ConcreteModel()
    model.room = pyo.Param(initialize=4, mutable=True)
    model.a = pyo.Var(domain=pyo.NonNegativeReals)
    model.b = pyo.Var(domain=pyo.NonNegativeReals)
    model.limit = pyo.Constraint(expr=model.a + model.b <= model.room)
    model.gain = pyo.Objective(expr=3 * model.a + model.b, sense=pyo.maximize)
    return model


@pytest.fixture
def solver():
    return pyo.SolverFactory("hprlp")


@pytest.mark.parametrize("load", [True, False])
def test_slacks_are_bound_minus_body(model, solver, load):
    model.below = pyo.Constraint(expr=model.a + 1 <= 10)
    model.above = pyo.Constraint(expr=model.a >= 1)
    model.between = pyo.Constraint(expr=(3, model.a, 6))
    model.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(model, load_solutions=load)
    if not load:
        assert model.a.value is None
        model.solutions.load_from(results)
    slacks = [model.slack[row] for row in (model.limit, model.below, model.above, model.between)]
    assert slacks == pytest.approx([0, 5, -3, 2], abs=1e-6)


def test_kernel_models_get_their_suffixes(solver):
    block = pmo.block()
    block.x = pmo.variable(lb=0)
    block.row = pmo.constraint(body=2 * block.x, lb=3)
    block.cost = pmo.objective(block.x)
    block.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    solver.solve(block)
    assert (block.x.value, block.dual[block.row]) == pytest.approx((1.5, 0.5))


@pytest.mark.parametrize("name", ["hprlp", "hprlp_persistent"])
@pytest.mark.parametrize("load", [True, False])
def test_a_kernel_model_loads_its_results_itself(name, load):
    block = pmo.block()
    block.x, block.given = pmo.variable(lb=0), pmo.variable(value=1, fixed=True)
    block.row, block.open = pmo.constraint(2 * block.x + block.given >= 4), pmo.constraint(body=block.x)
    block.cost, block.dual = pmo.objective(block.x), pmo.suffix(direction=pmo.suffix.IMPORT)
    results = pmo.SolverFactory(name).solve(block, load_solutions=load)
    assert block.x.value == (1.5 if load else None)
    block.x.value = None
    block.load_solution(results.solution[0])
    assert (block.x.value, block.dual[block.row], block.dual[block.open]) == (1.5, 0.5, 0)


def test_templatized_constraints(solver, monkeypatch):
    monkeypatch.setattr("pyomo.core.base.constraint.TEMPLATIZE_CONSTRAINTS", True)
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2])
    model.floor = pyo.Constraint([1, 2], rule=lambda model, i: model.x[i] >= i)
    model.cost = pyo.Objective(expr=model.x[1] + model.x[2])
    assert hasattr(model.floor[1], "template_expr")
    solver.solve(model)
    assert pyo.value(model.cost) == pytest.approx(3)


def test_suffixes_can_be_asked_for_by_name(model, solver):
    results = solver.solve(model, load_solutions=False, suffixes=["dual"])
    assert list(results.solution(0).constraint.values()) == [{"Dual": pytest.approx(3)}]
    with pytest.raises(ValueError, match="no suffix 'iis'"):
        solver.solve(model, suffixes=["iis"])


@pytest.mark.parametrize(
    ("patterns", "found"), [([".*"], {"Dual", "Slack", "Rc"}), (["d.*", "rc|iis"], {"Dual", "Rc"})]
)
def test_suffixes_are_patterns(model, solver, patterns, found):
    solution = solver.solve(model, load_solutions=False, suffixes=patterns).solution(0)
    entries = [*solution.variable.values(), *solution.constraint.values()]
    assert {key for entry in entries for key in entry} == {"Value", *found}
    with pytest.raises(ValueError, match="no regular expression"):
        solver.solve(model, suffixes=["*"])


def test_a_loaded_solution_can_be_stored_in_the_results(model, solver):
    results = solver.solve(model)
    model.solutions.store_to(results)
    assert results.solution(0).variable["a"]["Value"] == pytest.approx(4)
    assert not model.a.stale


def test_the_arguments_of_a_call_do_not_outlast_it(model, calls):
    solver = pyo.SolverFactory("hprlp", options={"tolerance": 1e-6}, solver_io="python")
    solver.options["threads"] = 1
    solver.solve(model, timelimit=9, options={"tolerance": 1e-4}, options_string="max_iterations=9999")
    solver.solve(model)
    names = ("tolerance", "threads", "time_limit", "max_iterations")
    assert [[call.options.get(name) for name in names] for call in calls] == [
        [1e-4, 1, 9, 9999],
        [1e-6, 1, None, None],
    ]


def test_the_new_interface_has_its_own_spellings(model, calls):
    results = SolverFactory("hprlp").solve(model, threads=1, time_limit=7, solver_options={"time_limit": 9})
    assert (calls[0].options["threads"], calls[0].options["time_limit"]) == (1, 7)
    assert results.extra_info.hprlp is calls[0].result
    assert results.objective_bound >= results.incumbent_objective == pytest.approx(12)


def test_the_log_reaches_every_target(model, solver, tmp_path, capsys, caplog):
    solver.solve(model, tee=True, logfile=tmp_path / "log", options={"verbose": True})
    assert capsys.readouterr().out == (tmp_path / "log").read_text() != ""
    stream = io.StringIO()
    with caplog.at_level(logging.INFO, "mine"):
        results = SolverFactory("hprlp").solve(model, tee=[stream, logging.getLogger("mine")])
    assert results.solver_log == stream.getvalue()
    assert "OPTIMAL" in caplog.text


def test_a_resolve_starts_from_the_last_point(model, solver, calls):
    solver.solve(model)
    model.room = 5
    solver.solve(model)
    assert model.a.value == pytest.approx(5)
    assert calls[0].options["warm_start"] is None
    np.testing.assert_array_equal(calls[1].options["warm_start"].x, calls[0].result.x)


def test_an_edited_model_keeps_the_rest_of_the_start(model, solver, calls):
    model.del_component(model.limit)
    model.loose = pyo.Constraint(expr=model.b <= 9)
    model.limit = pyo.Constraint(expr=model.a + model.b <= 4)
    solver.solve(model)
    model.loose.deactivate()
    model.b.fix(0)
    model.c = pyo.Var(bounds=(0, 1))
    model.new = pyo.Constraint(expr=model.c + model.a <= 8)
    solver.solve(model)
    start = calls[1].options["warm_start"]
    assert [*start.x, *start.y] == pytest.approx([4, 0, 3, 0], abs=1e-6)


def test_another_model_or_warmstart_false_starts_cold(model, solver, calls):
    solver.solve(model)
    solver.solve(model, warmstart=False)
    solver.solve(model, options={"warm_start": False})
    solver.solve(model.clone())
    assert [call.options["warm_start"] for call in calls] == [None] * 4


def test_warmstart_takes_the_values_that_are_set(model, solver, calls):
    model.a.value = 3.5
    solver.solve(model, warmstart=True)
    assert calls[0].options["warm_start"].x.tolist() == [3.5, 0]


def test_a_point_at_a_limit_is_not_called_feasible_unless_it_is():
    model = via_pyomo.build(cases.random_lp(0))
    results = SolverFactory("hprlp").solve(model, solver_options={"max_iterations": 1}, **LENIENT)
    assert (results.solution_status, results.incumbent_objective) == (SolutionStatus.unknown, None)
    with pytest.raises(util.NoOptimalSolutionError, match="ITERATION_LIMIT"):
        SolverFactory("hprlp").solve(model, solver_options={"max_iterations": 1})


def test_an_infeasible_model_keeps_its_values(model, solver):
    solver.solve(model)
    model.room = -1
    with pytest.raises(util.NoFeasibleSolutionError, match="INFEASIBLE"):
        solver.solve(model)
    assert model.a.value == pytest.approx(4)


def test_crossed_bounds_are_named(model, solver):
    model.b.setub(-1)
    results = solver.solve(model, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
    assert "(b)" in results.solver.termination_message


@pytest.mark.parametrize(("value", "condition"), [(0.1 + 0.2, "optimal"), (0.31, "infeasible")])
def test_a_constant_row_forgives_only_rounding(model, solver, value, condition):
    model.b.fix(value)
    model.exact = pyo.Constraint(expr=model.b == 0.3)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == condition


def test_a_fixed_binary_is_a_constant_and_a_relaxed_one_a_column(model, solver):
    model.b.domain = pyo.Binary
    model.b.fix(1)
    solver.solve(model)
    assert model.a.value == pytest.approx(3)
    model.b.unfix()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    solver.solve(model)
    assert model.a.value == pytest.approx(4)


def sos(model):
    model.pair = pyo.Var([1, 2], bounds=(0, 1))
    return pyo.SOSConstraint(var=model.pair, sos=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda model: pyo.Constraint(expr=model.a * model.b <= 1), "extra is not convex.*relaxation"),
        (lambda model: pyo.Constraint(expr=pyo.exp(model.a) <= 1), "extra is nonlinear.*relaxation"),
        (sos, "SOSConstraint.*relaxation"),
        (lambda model: pyo.Objective(expr=model.a), "gain and extra are both active"),
    ],
)
def test_a_refusal_leaves_the_model_alone(model, solver, make, message):
    solver.solve(model)
    model.extra = make(model)
    with pytest.raises(util.IncompatibleModelError, match=message):
        solver.solve(model)
    assert (model.a.value, model.a.stale) == (pytest.approx(4), False)


@pytest.mark.parametrize("name", ["hprlp", "hprlp_persistent"])
def test_what_a_quadratic_objective_may_hold(model, name):
    solver, model.k = pyo.SolverFactory(name), pyo.Var(domain=pyo.Integers)
    model.gain = 3 * model.a - model.k * model.a**2
    with pytest.raises(util.IncompatibleModelError, match="gain is nonlinear"):
        solver.solve(model)
    model.k.fix(3)
    solver.solve(model)
    assert model.a.value == pytest.approx(0.5)
    model.k.fix(None)
    with pytest.raises(ValueError, match="row a, column a"):
        solver.solve(model)
    model.k.unfix()
    model.gain = model.a - model.k**2
    with pytest.raises(util.IncompatibleModelError, match="k is an integer"):
        solver.solve(model)


@pytest.mark.parametrize("name", ["hprlp", "hprlp_persistent"])
def test_a_kernel_model_may_be_quadratic_but_not_cubic(name):
    model, solver = pmo.block(), SolverFactory(name)
    model.x, model.r, model.weight = pmo.variable(), pmo.variable(lb=0), pmo.parameter()
    model.floor, model.cost = pmo.constraint(model.x >= 2), pmo.objective(model.weight * model.x**2)
    for model.weight.value in (1, 3):
        duals = solver.solve(model).solution_loader.get_duals()
        assert duals[model.floor] == pytest.approx(4 * model.weight.value)
    model.ball = pmo.constraint(model.x**3 - model.r <= 0)
    with pytest.raises(util.IncompatibleModelError, match="ball is nonlinear"):
        solver.solve(model)


def test_bad_numbers_are_reported_by_name(model, solver):
    model.weight = pyo.Param(initialize=float("nan"), mutable=True)
    model.broken = pyo.Constraint(expr=model.weight * model.b <= 1)
    with pytest.raises(ValueError, match="row broken, column b"):
        solver.solve(model)
    model.weight = 1
    model.b.fix(None)
    with pytest.raises(ValueError, match="row limit"):
        solver.solve(model)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory], ids=["classic", "new"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_used_solver_can_be_copied(model, calls, factory, duplicate):
    solver = factory("hprlp", solver_options={"tolerance": 1e-5})
    solver.solve(model)
    duplicate(solver).solve(model)
    assert (calls[1].options["tolerance"], calls[1].options["warm_start"]) == (1e-5, None)


def test_the_pyomo_command(tmp_path):
    (tmp_path / "plan.py").write_text(
        "import pyomo.environ as pyo\n"
        "model = pyo.ConcreteModel()\n"
        "model.x = pyo.Var()\n"
        "model.floor = pyo.Constraint(expr=2 * model.x >= 3)\n"
        "model.cost = pyo.Objective(expr=model.x)\n"
    )
    command = [
        sys.executable,
        "-c",
        "from pyomo.scripting.pyomo_main import main; main()",
        "solve",
        "plan.py",
    ]
    command += ["--solver=hprlp", "--solver-options=tolerance=1e-9 presolve=off", "--solver-suffix=dual"]
    command += ["--stream-solver", "--save-results=out.json", "--results-format=json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "OPTIMAL" in done.stdout, done.stdout + done.stderr
    (_, solution) = json.loads((tmp_path / "out.json").read_text())["Solution"]
    assert solution["Variable"]["x"]["Value"] == pytest.approx(1.5)
    assert solution["Constraint"]["floor"]["Dual"] == pytest.approx(0.5)


@pytest.mark.parametrize("where", ["objective", "row", "free row", "cancelled"])
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_a_variable_without_a_coefficient_gets_a_value_within_its_bounds(model, where, domain):
    model.zero, model.w = (
        pyo.Param(initialize=0, mutable=True),
        pyo.Var([1, 2], domain=domain, bounds=(0.5, 4)),
    )
    w = model.w[2]
    w.set_value(99, skip_validation=True)
    if where == "objective":
        model.gain.expr += model.zero * w
    else:
        rows = {
            "row": model.zero * (w + 1) + model.a <= 9,
            "free row": w * w <= np.inf,
            "cancelled": w - w + model.a <= 9,
        }
        model.extra = pyo.Constraint(expr=rows[where])
    solver = pyo.SolverFactory("hprlp")
    solver.solve(model)
    assert (pyo.value(model.gain), model.w[1].value) == (12, None)
    assert 0.5 <= w.value <= 4
    assert w.value in domain
    w.setub(0.2)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == "infeasible"


@pytest.mark.parametrize("at_once", [True, False])
def test_a_constraint_without_a_finite_limit_has_the_dual_0(model, at_once):
    model.open = pyo.Constraint(expr=model.a <= np.inf)
    model.del_component("dual")
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("hprlp").solve(model, load_solutions=at_once)
    if not at_once:
        model.solutions.load_from(results)
    assert (model.dual[model.limit], model.dual[model.open]) == (3, 0)


def test_an_infeasible_solve_returns_if_asked(model):
    model.room = -1
    with pytest.raises(util.NoFeasibleSolutionError, match="raise_on_no_solution"):
        pyo.SolverFactory("hprlp").solve(model)
    by_options = pyo.SolverFactory("hprlp")
    by_options.options["raise_on_no_solution"] = "false"
    for solver in 2 * [by_options, pyo.SolverFactory("hprlp", raise_on_no_solution=False)]:
        assert solver.solve(model).solver.termination_condition == "infeasible"
    with pytest.raises(ValueError, match="raise_on_no_solution must be"):
        by_options.solve(model, options={"raise_on_no_solution": "maybe"})


def test_classic_idioms(model):
    assert pyo.SolverFactory("hprlp", executable=None).solve(model).solver.time > 0
    assert not pyo.SolverFactory("hprlp", executable="/opt/cbc").available(exception_flag=False)


def test_a_huge_parameter_does_not_spoil_later_solves(model):
    solver = pyo.SolverFactory(
        "hprlp", options={"presolve": False, "polish": False, "max_iterations": 20_000}
    )
    for model.room.value in (1e18, 5, 4):
        solver.solve(model)
    assert pyo.value(model.gain) == pytest.approx(12)
