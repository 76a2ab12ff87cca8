"""The persistent solver holds the same LP as a fresh translation, whatever is edited."""

import copy
import os
import random

import numpy as np
import pytest

import hpr_backends  # noqa: F401

pyo = pytest.importorskip("pyomo.environ")

import pyomo.kernel as pmo  # noqa: E402
from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402
from pyomo.contrib.solver.common.util import IncompatibleModelError  # noqa: E402

from hpr_backends._pyomo.terms import Terms  # noqa: E402

GENTLY = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}


def start():
    model = pyo.ConcreteModel()
    model.p = pyo.Param(range(6), initialize=lambda _, k: 1 + k, mutable=True)
    model.x = pyo.Var(pyo.NonNegativeIntegers, dense=False, bounds=(0, 5))
    model.named = pyo.Expression(expr=model.x[0] + model.p[0] * model.x[1])
    model.rows = pyo.ConstraintList()
    for k in range(4):
        model.rows.add(model.p[k] * model.x[k] + model.x[k + 1] + model.named <= 9 + model.p[k + 1])
    model.gain = pyo.Objective(expr=sum(model.p[k] * model.x[k] for k in range(5)), sense=pyo.maximize)
    return model


def edit(model, rng):
    def term():
        return rng.choice([rng.uniform(-1, 3), model.p[rng.randrange(6)], 0]) * model.x[rng.randrange(9)]

    def total():
        return term() + term() + model.x[rng.randrange(9)] + rng.choice([0, 1, model.named, model.p[5]])

    def relation():
        return rng.choice(
            [total() <= 9, (-3, total(), 4 * model.p[1] + 1), total() == 3, total() <= float("inf")]
        )

    def new_objective():
        model.del_component("gain")
        model.gain = pyo.Objective(expr=total())

    def curve():
        model.gain.set_value(total() + model.gain.sense * model.p[rng.randrange(6)] * total() ** 2)

    def turn():
        if model.gain.polynomial_degree() != 1 or any(v.fixed for v in model.x.values()):
            model.gain.set_value(-model.gain.expr)  # It may be curved, and must keep to its sense.
        model.gain.set_sense(-model.gain.sense)

    def toggle_block():
        if model.component("extra") is None:
            model.extra = pyo.Block()
            model.extra.y = pyo.Var(bounds=(0, 1))
            model.extra.row = pyo.Constraint(expr=total() + model.extra.y <= 4)
        else:
            model.del_component("extra")

    x, key = model.x[rng.randrange(9)], rng.choice(list(model.rows))
    rng.choice(
        [
            lambda: model.p[rng.randrange(6)].set_value(rng.choice([0, rng.uniform(0, 4)])),
            lambda: model.p[rng.randrange(6)].set_value(rng.uniform(0, 4)),
            lambda: x.fix(rng.uniform(0, 1)),
            lambda: model.x.unfix(),
            lambda: x.setub(rng.choice([2, 3, model.p[2], model.p[3] + 1])),
            lambda: setattr(x, "domain", rng.choice([pyo.UnitInterval, pyo.Reals])),
            lambda: model.rows.add(relation()),
            lambda: model.rows[key].set_value(relation()),
            lambda: (model.rows[key].deactivate if model.rows[key].active else model.rows[key].activate)(),
            lambda: len(model.rows) > 1 and model.rows.__delitem__(key),
            lambda: model.named.set_value(term() + term()),
            lambda: model.gain.set_value(total()),
            curve,
            curve,
            turn,
            lambda: (model.gain.deactivate if model.gain.active else model.gain.activate)(),
            new_objective,
            toggle_block,
        ]
    )()


def by_name(results):
    translation = results.solution_loader.translation
    lp, names = translation.lp, [variable.name for variable in translation.columns]
    rows = zip(translation.rows, lp.row_lower, lp.row_upper, lp.A.toarray(), strict=True)
    Q = np.zeros((len(names),) * 2) if lp.Q is None else lp.Q.toarray()
    used = (lp.c != 0) | lp.A.toarray().any(axis=0) | Q.any(axis=0)
    return (
        {row.name: (low, high, {names[j]: a[j] for j in a.nonzero()[0]}) for row, low, high, a in rows},
        {names[j]: (lp.c[j], lp.col_lower[j], lp.col_upper[j]) for j in used.nonzero()[0]},
        {(names[i], names[j]): Q[i, j] for i, j in np.argwhere(Q)},
        (lp.offset, lp.maximize, {row.name for row in translation.free_rows}),
    )


@pytest.mark.parametrize("seed", range(int(os.environ.get("HPRLP_SEEDS", "10"))))
def test_random_edits_against_a_fresh_solve(seed):
    model, rng, solver = start(), random.Random(seed), SolverFactory("hprlp_persistent")
    for _ in range(25):
        kept, fresh = solver.solve(model, **GENTLY), SolverFactory("hprlp").solve(model, **GENTLY)
        assert by_name(kept) == by_name(fresh)
        assert kept.termination_condition == fresh.termination_condition
        assert kept.incumbent_objective == pytest.approx(fresh.incumbent_objective, abs=1e-6)
        for _ in range(rng.randrange(1, 5)):
            edit(model, rng)


def test_only_what_changed_is_read_again(monkeypatch):
    model, solver, read = start(), SolverFactory("hprlp_persistent"), []
    solver.set_instance(model)
    first = solver.solve(model)
    for add in (Terms.add_constraint, Terms.add_objective):
        monkeypatch.setattr(
            Terms, add.__name__, lambda self, owner, add=add: read.append(owner.name) or add(self, owner)
        )
    assert (solver.solve(model).extra_info.hprlp._route, read) == (("active set",), [])
    model.p[4] = 50
    assert solver.solve(model).incumbent_objective > first.incumbent_objective
    assert read == ["rows[4]", "gain"]
    assert len(first.solution_loader.get_duals()) == 4


@pytest.mark.parametrize("factory", [SolverFactory, pyo.SolverFactory], ids=["new", "classic"])
@pytest.mark.parametrize("name", ["hprlp", "hprlp_persistent"])
def test_the_last_result_is_the_start_after_lines_come_and_go(calls, factory, name):
    model, solver = start(), factory(name)
    solver.solve(model)
    del model.rows[1]
    model.x[2].fix(0)
    model.rows.add(model.x[4] + model.x[7] <= 1)
    solver.solve(model)
    first, given = calls[0].result, calls[1].options["warm_start"]
    assert sorted(given.x) == sorted([*np.delete(first.x, 2), 0])
    assert (sorted(given.y), given.workspace) == (sorted([*first.y[1:], 0]), first._workspace)


def by_hand():
    solver = SolverFactory("hprlp_persistent")
    for name in solver.config.auto_updates:
        solver.config.auto_updates[name] = False
    return solver


def test_updates_by_hand():
    model, solver = start(), by_hand()
    first = solver.solve(model).incumbent_objective
    model.cap = pyo.Constraint(expr=model.gain.expr <= 7)
    model.p[4] = 4.5
    assert solver.solve(model).incumbent_objective == pytest.approx(first)
    solver.update_parameters()
    solver.add_constraints([model.cap])
    assert solver.solve(model).incumbent_objective == pytest.approx(7)
    solver.remove_constraints([model.cap])
    model.cap.deactivate()
    model.x[4].setub(1)
    solver.update_variables([model.x[4]])
    model.x[3].fix(1)
    assert by_name(solver.solve(model)) == by_name(SolverFactory("hprlp").solve(model))


@pytest.mark.parametrize("how", ["added", "read again"])
def test_no_row_keeps_an_interim_value(how):
    model, solver = start(), by_hand()
    solver.solve(model)
    model.p[2] = 50
    if how == "added":
        solver.add_constraints([model.rows.add(model.p[2] * model.x[4] <= 60)])
    else:
        model.x[3].fix(0)
    assert by_name(solver.solve(model, **GENTLY)) == by_name(SolverFactory("hprlp").solve(model, **GENTLY))
    model.p[2] = 3
    solver.update_parameters()
    assert by_name(solver.solve(model)) == by_name(SolverFactory("hprlp").solve(model))


def test_no_row_keeps_an_interim_value_of_a_fixed_variable():
    model, solver = start(), by_hand()
    model.x[3].fix(0)
    solver.solve(model)
    model.x[3].fix(1)
    solver.add_constraints([model.rows.add(model.x[3] + model.x[4] <= 2)])
    solver.solve(model)
    model.x[3].fix(0)
    solver.config.auto_updates.update_vars = True
    assert by_name(solver.solve(model)) == by_name(SolverFactory("hprlp").solve(model))


@pytest.mark.parametrize("automatic", [True, False])
def test_a_kernel_model(automatic):
    model, solver = pmo.block(), SolverFactory("hprlp_persistent") if automatic else by_hand()
    model.x, model.need = pmo.variable(lb=0), pmo.parameter(2)
    model.floor, model.cost = pmo.constraint(model.x >= model.need), pmo.objective(3 * model.x)

    def optimum(report, *parts):
        if not automatic:
            report(*parts)
        return solver.solve(model).incumbent_objective

    assert optimum(solver.set_instance, model) == 6
    model.need.value = 4
    assert optimum(solver.update_parameters) == 12
    model.x.lb = 5
    assert optimum(solver.update_variables, [model.x]) == 15
    model.extra = pmo.block()
    model.extra.row = pmo.linear_constraint([model.x], [2], lb=14)
    assert optimum(solver.add_block, model.extra) == 21
    model.cost.deactivate()
    model.other = pmo.objective(model.x)
    assert optimum(solver.set_objective, model.other) == 7
    if automatic:
        del model.extra
    else:
        solver.remove_block(model.extra)
        with pytest.raises(ValueError, match=r"extra\.row, since it was not added"):
            solver.remove_constraints([model.floor, model.extra.row])
    assert solver.solve(model).incumbent_objective == 5


@pytest.mark.parametrize("fault", ["nonlinear", "integer", "objective", "sos"])
def test_a_refusal_does_not_spoil_the_next_solve(fault):
    model, solver = start(), SolverFactory("hprlp_persistent")
    solver.solve(model)
    model.p[1], model.bad = 3.5, pyo.Block()
    model.bad.k = pyo.Var([1, 2], domain=pyo.Binary if fault == "integer" else pyo.UnitInterval)
    model.bad.part = {
        "nonlinear": lambda: pyo.Constraint(expr=model.x[0] * model.x[1] <= 1),
        "integer": lambda: pyo.Constraint(expr=model.x[0] + model.bad.k[1] <= 1),
        "objective": lambda: pyo.Objective(expr=model.x[0]),
        "sos": lambda: pyo.SOSConstraint(var=model.bad.k, sos=1),
    }[fault]()
    with pytest.raises(IncompatibleModelError):
        solver.solve(model)
    model.del_component("bad")
    assert by_name(solver.solve(model)) == by_name(SolverFactory("hprlp").solve(model))


def test_the_classic_interface():
    model, solver = start(), pyo.SolverFactory("hprlp_persistent", options={"tolerance": 1e-9})
    assert (solver.is_persistent(), pyo.SolverFactory("hprlp").is_persistent()) == (True, False)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.raises(ValueError, match="needs a model"):
        solver.solve()
    solver.set_instance(model)
    assert pyo.check_optimal_termination(solver.solve())
    twin, other = copy.deepcopy((model, solver))
    model.p[4] = twin.p[4] = 9
    other.solve(twin)
    model.solutions.load_from(solver.solve(model, load_solutions=False))
    assert pyo.value(model.gain) == pytest.approx(pyo.value(twin.gain))
    assert max(twin.dual.values()) > 0
