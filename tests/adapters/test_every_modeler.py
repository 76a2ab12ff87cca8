"""What must hold through every adapter."""

import dataclasses
import io

import numpy as np
import pytest
import scipy.optimize

import hpr_core
from hpr_core.options import METHODS, Options
from tests import ties
from tests.adapters import cases
from tests.adapters.drivers import MODELERS, driver


@pytest.fixture(params=MODELERS)
def modeler(request):
    return driver(request.param)


def assert_same(answer, expected, tolerance):
    for part in ("x", "y", "objective") if answer.z is None else ("x", "y", "z", "objective"):
        np.testing.assert_allclose(
            getattr(answer, part), getattr(expected, part), atol=tolerance, err_msg=part
        )


@pytest.mark.parametrize("name", cases.SOLVED)
def test_known_answers(modeler, name):
    answer = modeler.solve(cases.SOLVED[name].lp)
    assert answer.status == modeler.STATUSES["OPTIMAL"]
    assert_same(answer, cases.SOLVED[name], 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_random_lps_agree_with_highs(modeler, seed):
    lp = cases.random_lp(seed)
    assert_same(modeler.solve(lp), driver("linprog").solve(lp, linprog=scipy.optimize.linprog), 1e-4)


@pytest.mark.parametrize(("lp", "status"), [(cases.INFEASIBLE, "INFEASIBLE"), (cases.UNBOUNDED, "UNBOUNDED")])
def test_lps_without_an_optimum_load_no_point(modeler, lp, status):
    answer = modeler.solve(lp)
    assert answer.status == modeler.STATUSES[status]
    assert answer.x is None


@pytest.mark.parametrize(
    ("options", "status"), [({"time_limit": 0}, "TIME_LIMIT"), ({"max_iterations": 1}, "ITERATION_LIMIT")]
)
def test_a_limit_keeps_the_best_point(modeler, calls, options, status):
    answer = modeler.solve(cases.random_lp(0), **options)
    assert answer.status == modeler.STATUSES[status]
    np.testing.assert_array_equal(np.sort(answer.x), np.sort(calls[0].result.x))


def test_a_callback_can_stop_the_solve(modeler):
    answer = modeler.solve(cases.random_lp(0), callback=lambda progress: True)
    assert answer.status == modeler.STATUSES["INTERRUPTED"]


@pytest.mark.parametrize("status", hpr_core.Status)
def test_every_status_has_its_translation(modeler, intercept, status):
    intercept(lambda solve, lp, options: dataclasses.replace(solve(**options), status=status))
    assert modeler.solve(cases.SOLVED["upper row"].lp).status == modeler.STATUSES[status.name]


def test_every_option_reaches_the_core_by_name(modeler, intercept):
    given = {
        "tolerance": 1e-5,
        "time_limit": 50.0,
        "max_iterations": 12345,
        "device": "cpu",
        "threads": 1,
        "presolve": False,
        "warm_start": ([1.0, 2.0], [3.0]),
        "callback": print,
        "crossover": True,
        "method": METHODS[1],
        "reflection": 0.5,
        "online_preconditioning": True,
    }
    received = {}
    intercept(lambda solve, lp, options: received.update(options) or solve())
    modeler.solve(cases.SOLVED["upper row"].lp, **given)
    assert {name: received[name] for name in given} == given


def test_defaults_are_left_to_the_core(modeler, calls):
    modeler.solve(cases.SOLVED["upper row"].lp)
    assert Options.of(calls[0].options | {"verbose": False}) == Options()


def test_options_may_be_text(modeler, calls):
    modeler.solve(cases.SOLVED["upper row"].lp, tolerance="1e-4", presolve="off")
    assert (calls[0].options["tolerance"], calls[0].options["presolve"]) == (1e-4, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"tolerence": 1e-4}, "did you mean 'tolerance'"), ({"threads": -1}, "threads must")],
)
def test_bad_options_are_errors(modeler, options, message):
    with pytest.raises(ValueError, match=message):
        modeler.solve(cases.SOLVED["upper row"].lp, **options)


def test_the_log_goes_only_where_it_is_asked_for(modeler, capsys):
    lp, stream = cases.SOLVED["upper row"].lp, io.StringIO()
    modeler.solve(lp)
    assert capsys.readouterr().out == ""
    modeler.solve(lp, verbose=True)
    assert "OPTIMAL" in capsys.readouterr().out
    modeler.solve(lp, verbose=stream)
    assert "OPTIMAL" in stream.getvalue()


def test_integers_are_refused_with_advice(modeler):
    with pytest.raises(modeler.REFUSAL, match="relaxation"):
        modeler.solve_integer()


@pytest.mark.parametrize("size", [1e9, 1e17])
@pytest.mark.parametrize("seed", range(2))
def test_a_wild_start_does_not_cost_the_answer(modeler, seed, size, intercept):
    rng = np.random.default_rng(seed)

    def from_afar(solve, lp, options):
        y, x = (size * rng.normal(size=count) for count in lp.A.shape)
        return solve(**options | {"warm_start": (x, y), "max_iterations": 100_000})

    expected = modeler.solve(cases.random_lp(seed))
    intercept(from_afar)
    assert_same(modeler.solve(cases.random_lp(seed)), expected, 1e-6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", ties.FAMILIES)
def test_tied_lps_end_at_a_vertex(modeler, family, seed):
    lp = family(seed)
    ties.assert_vertex(lp, modeler.solve(lp).x, is_whole=family in ties.WHOLE)
