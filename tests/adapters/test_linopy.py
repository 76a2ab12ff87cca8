import pickle

import numpy as np
import pytest

import hpr_core
from tests.adapters import cases
from tests.adapters.drivers import driver

via_linopy = driver("linopy")

import linopy  # noqa: E402
import pandas as pd  # noqa: E402


@pytest.fixture
def model():
    """max 3a + b with a + b <= 4."""
    return via_linopy.build(cases.SOLVED["upper row"].lp)


def test_the_default_solver_is_unchanged(model):
    model.solve()
    assert model.solver_name != "hprlp"


@pytest.mark.parametrize("io_api", [None, "lp", "direct"])
def test_the_model_is_passed_in_memory(model, monkeypatch, io_api):
    monkeypatch.delattr(linopy.Model, "to_file")
    assert model.solve("hprlp", io_api=io_api) == ("ok", "optimal")
    assert model.solver_model.objective == pytest.approx(12)


def test_masked_entries_stay_empty():
    model, index = linopy.Model(), pd.RangeIndex(3, name="i")
    x = model.add_variables(lower=0, coords=[index], mask=pd.Series([False, True, True], index))
    mask = pd.Series([False, False, True], index)
    floor = model.add_constraints(x >= pd.Series([1, 2, 3], index), mask=mask)
    model.add_objective(2 * x.sum())
    model.solve("hprlp")
    np.testing.assert_allclose(x.solution, [np.nan, 0, 3], atol=1e-6)
    np.testing.assert_allclose(floor.dual, [np.nan, np.nan, 2], atol=1e-6)


def test_log_file_and_console(model, tmp_path, capsys):
    model.solve("hprlp", log_fn=tmp_path / "log", log_to_console=True)
    assert capsys.readouterr().out == (tmp_path / "log").read_text() != ""


def test_a_basis_file_is_ignored_aloud(model, tmp_path, caplog):
    model.solve("hprlp", basis_fn=tmp_path / "basis")
    assert "ignores basis_fn" in caplog.text


def test_the_last_result_is_a_warm_start(model, calls):
    model.solve("hprlp")
    model.solve("hprlp", warm_start=model.solver_model)
    start, first = calls[1].options["warm_start"], calls[0].result
    assert ([*start.x, *start.y], start.workspace) == ([*first.x, *first.y], first._workspace)


def test_one_solver_object_resolves_from_the_last_point(model, calls):
    if not hasattr(linopy.solvers.Solver, "update"):
        pytest.skip("this linopy has no re-solves")
    solver = linopy.solvers.Solver.from_name("hprlp", model, track_updates=True)
    solver.solve(assign=True)
    model.add_constraints(model.variables["x"].sum() <= 3)
    solver.solve(model, assign=True)
    assert model.objective.value == pytest.approx(9)
    start = calls[1].options["warm_start"]
    assert [*start.x, *start.y] == pytest.approx([4, 0, 3, 0], abs=1e-6)


@pytest.mark.parametrize(("sign", "rhs"), [(">=", 1), ("<=", -1), ("=", 2)])
def test_a_violated_row_without_terms_is_infeasible(model, sign, rhs):
    nothing = 0 * model.variables["x"].sum()
    model.add_constraints(nothing <= 1)
    assert model.solve("hprlp") == ("ok", "optimal")
    model.add_constraints(nothing, sign, rhs)
    assert model.solve("hprlp") == ("warning", "infeasible")


@pytest.mark.parametrize("name", ["problem.lp", "problem.mps", None])
@pytest.mark.parametrize("keep", [True, False])
def test_the_problem_file_is_kept_on_request(model, tmp_path, name, keep):
    model.solver_dir = tmp_path
    model.solve("hprlp", problem_fn=name and tmp_path / name, keep_files=keep)
    problems = [path for path in tmp_path.iterdir() if "problem" in path.name]
    assert [hpr_core.solve(hpr_core.read(path)).objective for path in problems] == [12] * keep


def test_the_advice_on_integers_works(model):
    model.add_variables(binary=True, name="switch")
    with pytest.raises(ValueError, match=r"'switch'.*model.variables.relax\(\)"):
        model.solve("hprlp")
    model.variables.relax()
    assert model.solve("hprlp") == ("ok", "optimal")


def test_a_quadratic_objective_with_masked_and_removed_variables():
    model, index = linopy.Model(), pd.RangeIndex(3, name="i")
    model.add_variables(coords=[index], name="gone")
    x = model.add_variables(coords=[index], mask=pd.Series([False, True, True], index))
    model.remove_variables("gone")
    total = model.add_constraints(x.sum() == 3)
    model.add_objective((pd.Series([9, 1, 2], index) * x * x).sum())
    model.solve("hprlp")
    np.testing.assert_allclose([*x.solution.values, total.dual.item()], [np.nan, 2, 1, 4], atol=1e-6)
    assert list(linopy.solvers.quadratic_solvers)[1:][-1] == "hprlp"


def test_an_earlier_result_is_a_start_after_lines_come_and_go(model, calls):
    x = model.variables["x"]
    model.add_constraints(x.sum() >= 1, name="floor")
    model.solve("hprlp")
    model.remove_constraints("floor")
    model.add_constraints(x + model.add_variables(0, 1) <= 3)
    model.solve("hprlp", warm_start=calls[0].result)
    start = calls[1].options["warm_start"]
    np.testing.assert_allclose([*start.x, *start.y], [4, 0, 0, 3, 0, 0], atol=1e-6)
    assert model.objective.value == pytest.approx(10)


def test_a_solved_model_pickles(model):
    model.solve("hprlp")
    assert pickle.loads(pickle.dumps(model.solver)).solution.objective == pytest.approx(12)


@pytest.mark.parametrize(("curve", "expected"), [(0, [5, 60, 60]), (0.1, [9, 64, 70])])
def test_pypsa_prices_match_highs(curve, expected):
    pypsa = pytest.importorskip("pypsa")

    def duals(solver_name, **options):
        network = pypsa.Network(snapshots=range(3))
        network.add("Bus", ["north", "south"])
        network.add("Line", "tie", bus0="north", bus1="south", x=0.1, s_nom=30)
        network.add(
            "Generator", "hydro", bus="north", p_nom=100, marginal_cost=5, marginal_cost_quadratic=curve
        )
        network.add(
            "Generator", "gas", bus="south", p_nom=100, marginal_cost=60, marginal_cost_quadratic=curve
        )
        network.add("Load", "city", bus="south", p_set=pd.Series([20.0, 50.0, 80.0], network.snapshots))
        outcome = network.optimize(solver_name=solver_name, include_objective_constant=False, **options)
        assert outcome == ("ok", "optimal")
        return network.buses_t.marginal_price

    ours = duals("hprlp", solver_options={"tolerance": 1e-9}, log_to_console=False)
    np.testing.assert_allclose(ours, duals("highs"), atol=1e-4)
    np.testing.assert_allclose(ours["south"], expected, atol=1e-5)


@pytest.mark.skipif(not hasattr(linopy.solvers.Solver, "apply_update"), reason="This linopy has no updates.")
def test_updates_need_no_rebuild(model):
    solver = linopy.solvers.Solver.from_name("hprlp", model, track_updates=True)
    x, (row,) = model.variables["x"], model.constraints.data.values()
    solver.solve(assign=True)
    for edit, value in (
        (lambda: row.update(rhs=5), 15),
        (lambda: x.update(upper=2), 8),
        (lambda: row.update(coeffs=2 * row.coeffs), 6.5),
        (lambda: model.add_objective(x.sum(), sense="max", overwrite=True), 2.5),
        (lambda: row.update(sign=">="), 4),
    ):
        edit()
        solver.solve(model, assign=True, disallow_rebuild=True)
        assert model.objective.value == pytest.approx(value)
    model.add_variables(name="more")
    with pytest.raises(linopy.persistent.RebuildRequiredError):
        solver.solve(model, disallow_rebuild=True)
