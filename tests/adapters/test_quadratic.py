"""What must hold through every adapter that takes a quadratic objective."""

import dataclasses
import pickle

import numpy as np
import pytest

import hpr_backends
import hpr_core
from tests.adapters import cases
from tests.adapters.drivers import driver
from tests.adapters.test_every_modeler import assert_same


@pytest.fixture(params=["pyomo", "pyomo_classic", "cvxpy", "linopy"])
def modeler(request):
    return driver(request.param)


@pytest.mark.parametrize("name", cases.QUADRATIC)
def test_known_answers(modeler, name):
    answer = modeler.solve(cases.QUADRATIC[name].lp)
    assert answer.status == modeler.STATUSES["OPTIMAL"]
    assert_same(answer, cases.QUADRATIC[name], 1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_a_singular_q_arrives_whole(modeler, seed):
    lp, root = cases.random_lp(seed), np.random.default_rng(seed).normal(size=(5, 30))
    lp = dataclasses.replace(lp, Q=(-1 if lp.maximize else 1) * root.T @ root)
    assert_same(modeler.solve(lp), hpr_core.solve(lp), 1e-4)


@pytest.mark.parametrize(
    ("lp", "Q", "status"), [(cases.INFEASIBLE, [1, 1], "INFEASIBLE"), (cases.UNBOUNDED, [-1, 0], "UNBOUNDED")]
)
def test_qps_without_an_optimum_load_no_point(modeler, lp, Q, status):
    answer = modeler.solve(dataclasses.replace(lp, Q=Q))
    assert (answer.status, answer.x) == (modeler.STATUSES[status], None)


@pytest.mark.parametrize(("maximize", "message"), [(False, r"convex.*x\[1\]"), (True, r"curves.*x\[0\]")])
def test_a_saddle_is_refused_by_the_name_of_its_variable(modeler, maximize, message):
    lp = hpr_core.LinearProgram([1, 1], [[1, 1]], row_upper=4, Q=[2, -2], maximize=maximize)
    with pytest.raises(ValueError, match=message) as refusal:
        modeler.solve(lp)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_crossover_is_refused(modeler):
    with pytest.raises(ValueError, match="quadratic"):
        modeler.solve(cases.QUADRATIC["a product"].lp, crossover=True)


@pytest.mark.parametrize("name", ["pyomo", "cvxpy", "linopy"])
def test_a_qp_has_a_conflict_but_no_ranges(name):
    model = driver(name).build(dataclasses.replace(cases.INFEASIBLE, Q=[2, -2]))
    model = model[0] if name == "cvxpy" else model
    assert len(hpr_backends.conflict(model).rows) == 2
    with pytest.raises(ValueError, match="ranging needs a linear objective"):
        hpr_backends.ranging(model)
