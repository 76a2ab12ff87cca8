"""An LP ends at a vertex by default, and never loses its optimum on the way."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_backends import linprog
from hpr_core import LinearProgram, Solver, Status, solve, solve_batch
from hpr_core.costs import choices
from hpr_core.solving.finishers import vertex_search
from hpr_core.solving.finishers.vertex_search import VertexSearch
from tests import lps, ties
from tests.lps import INF, SEEDS
from tests.oracle import assert_optimal


@pytest.fixture(params=["walk", "second solve"])
def either_way(request, monkeypatch):
    if request.param == "second solve":
        monkeypatch.setattr(choices, "walk_steps", lambda *_: 0)


def assert_own_vertex(lp, result, is_whole=False):
    assert_optimal(lp, result)
    assert (result.is_vertex, result.basis, "crossover" in result._route) == (True, None, False)
    ties.assert_vertex(lp, result.x, is_whole)


@pytest.mark.parametrize("options", [{}, {"presolve": False}, {"polish": False}], ids=str)
@pytest.mark.parametrize("family", ties.FAMILIES)
def test_tied_lps(family, options, either_first, either_way):
    for seed in SEEDS:
        assert_own_vertex(lp := family(seed), solve(lp, **options), family in ties.WHOLE)


@pytest.mark.parametrize("family", [lps.feasible, lps.degenerate, lps.free_variables, lps.rank_deficient])
def test_random_lps(family, either_first, either_way):
    for seed in SEEDS:
        assert_own_vertex(lp := family(seed), solve(lp))


@pytest.mark.parametrize("family", [ties.assignment, ties.symmetric])
@pytest.mark.parametrize("polish", [True, False])
def test_large_assignments_are_whole_to_the_last_bit(family, polish):
    result = solve(lp := family(0, size=110), polish=polish)
    assert_optimal(lp, result)
    assert (sorted(set(result.x)), result.is_vertex, "crossover" in result._route) == ([0, 1], True, False)


@pytest.mark.parametrize("family", ties.WHOLE)
def test_whole_vertices_stay_whole_beside_large_and_odd_costs(family, either_first):
    for seed in SEEDS:
        lp = family(seed)
        assert_own_vertex(lp := replace(lp, c=lp.c * np.pi * 10.0 ** (seed % 10)), solve(lp), is_whole=True)


def test_free_columns_on_a_line_come_to_rest_at_zero(either_way):
    lp = LinearProgram([1, 1, 1], [[1, 1, 1]], 3, INF, -INF, INF)
    assert sorted(solve(lp, presolve=False).x) == [0, 0, 3]


def test_a_battery_does_not_cycle_for_no_gain(either_way):
    """The columns are wind, gas, charging, discharging and the stored energy."""
    for hours in (6, 48, 500):
        eye, wind = sp.eye(hours), 165 + 135 * np.sin(np.arange(hours) / 9)
        change = eye - sp.eye(hours, k=-1) - sp.eye(hours, k=hours - 1)
        A = sp.bmat([[eye, eye, -eye, eye, None], [None, None, -0.9 * eye, eye / 0.9, change]])
        demand, upper = np.repeat([100, 0], hours), np.append(wind, np.repeat([100, 50, 50, 200], hours))
        x = solve(LinearProgram(np.repeat([0, 70, 0, 0, 0], hours), A, demand, demand, 0, upper)).x
        assert not np.minimum(*x.reshape(5, hours)[2:4]).any()


def test_the_option_and_the_tolerance_decide():
    lp = ties.symmetric(0)
    for options in ({"vertex": False}, {"tolerance": 1e-6}):
        result = solve(lp, **options)
        assert (result.is_vertex, result.message) == (False, "Optimal within the tolerance.")
        assert result.x == pytest.approx(1 / 6, abs=1e-5)
    assert_own_vertex(lp, solve(lp, tolerance=1e-7), is_whole=True)


@pytest.mark.parametrize("family", ties.WHOLE)
def test_a_vertex_can_be_had_at_a_rough_tolerance(family):
    assert_own_vertex(lp := family(1), solve(lp, tolerance=1e-2, polish=False, vertex=True), is_whole=True)


@pytest.mark.parametrize("method", ["highs-ds", "simplex", "revised simplex"])
def test_naming_a_simplex_method_asks_for_a_vertex(method):
    assert sorted(linprog([1, 1], [[-1, -1]], [-1], method=method, options={"tol": 1e-4}).x) == [0, 1]


def test_a_qp_ignores_the_option():
    result = solve(LinearProgram([0, 0], [[1, 1]], 1, Q=np.eye(2)), vertex=True)
    assert (result.x.tolist(), result.is_vertex) == ([0.5, 0.5], False)
    assert result.message == "Optimal within the tolerance."


def test_a_solve_repeats_bit_for_bit():
    lp = lps.rescaled(ties.transport(0, 30, 40), 0, orders=2)
    assert len({solve(lp, threads=threads).x.tobytes() for threads in (1, 2, 2)}) == 1


@pytest.mark.parametrize("polish", [True, False])
def test_each_lp_of_a_batch(polish):
    lp, costs = ties.assignment(0), [ties.assignment(seed).c for seed in range(20)]
    for c, result in zip(costs, solve_batch(lp, c=costs, polish=polish), strict=True):
        assert_own_vertex(replace(lp, c=c), result, is_whole=True)


@pytest.mark.parametrize("family", ties.WHOLE)
def test_resolves(family):
    (solver := Solver(lp := family(0))).solve()
    for seed in range(1, 6):
        other = family(seed)
        solver.update(**({"c": other.c} if seed % 2 else {"row_lower": lp.row_lower * 1, "A": lp.A}))
        assert_own_vertex(solver.lp, solver.solve(), is_whole=True)


def test_a_resolve_that_stays_on_its_vertex_needs_no_test_of_it(monkeypatch):
    (solver := Solver(lp := ties.transport(0))).solve()
    first = solver.solve()
    monkeypatch.setattr(vertex_search, "freedom_on", None)
    solver.update(c=lp.c + (first.x == 0))
    assert_own_vertex(solver.lp, again := solver.solve())
    assert again.x.tolist() == first.x.tolist()


def test_highs_is_the_last_resort(without):
    without("vertex search")
    result = solve(lp := ties.assignment(0))
    assert (result.is_vertex, result.basis, result._route[-1]) == (True, None, "crossover")
    ties.assert_vertex(lp, result.x, is_whole=True)


def test_the_work_of_the_second_solve_is_limited(monkeypatch):
    monkeypatch.setattr(choices, "ALWAYS_A_VERTEX", 10)
    monkeypatch.setattr(choices, "vertex_allowance", lambda *_: 1.0)
    assert_optimal(lp := ties.symmetric(0, 150), result := solve(lp))
    assert (result.is_vertex, "within three times the work" in result.message) == (False, True)


def test_a_stop_in_the_second_solve_keeps_the_optimum(monkeypatch):
    monkeypatch.setattr(choices, "walk_steps", lambda *_: 0)
    lp, seen = ties.assignment(0), []
    inside = solve(lp, vertex=False, callback=seen.append)
    calls = iter(range(10**6))
    result = solve(lp, callback=lambda _: next(calls) > len(seen))
    assert (result.status, result.is_vertex, result.x.tolist()) == (Status.OPTIMAL, False, inside.x.tolist())
    assert "may not be a vertex: the time limit or an interrupt came first" in result.message


def test_a_lack_of_memory_does_not_lose_the_optimum(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(VertexSearch, "vertex", fail)
    ties.assert_vertex(lp := ties.assignment(0), solve(lp).x, is_whole=True)


def test_the_crossover_starts_from_our_vertex_and_the_log_times_both():
    result = solve(lp := ties.symmetric(0), crossover=True, verbose=(log := io.StringIO()))
    assert (result.is_vertex, result.x.tolist()) == (True, solve(lp).x.tolist())
    assert result.basis is not None
    assert re.search(r"Moving to a vertex took \S+ s\n.*Crossover by HiGHS took \S+ s", log.getvalue(), re.S)


@pytest.mark.parametrize("seed", [24, 64, 89])
@pytest.mark.parametrize("family", [ties.mixed, lps.feasible, lps.degenerate])
def test_with_no_costs_any_vertex_will_do(family, seed, either_way):
    lp = family(seed)
    assert_own_vertex(lp := replace(lp, c=0 * lp.c), solve(lp))
