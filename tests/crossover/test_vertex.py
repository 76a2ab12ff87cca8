"""The answer is the vertex of its basis, however the LP is stated."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, ranging, solve
from hpr_core.crossover import push, routes
from hpr_core.crossover.highs_process import ask_highs
from hpr_core.crossover.units import Units
from hpr_core.problem.model import Model
from hpr_core.result.result import Basis
from tests import lps
from tests.disguises import with_rows
from tests.lps import INF
from tests.oracle import assert_optimal, highs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def assert_vertex(lp, result):
    """The basis is square and regular, the other lines are where it says, and the duals fit it."""
    assert_optimal(lp, result, tolerance=1e-11)
    A, statuses = lp.A.toarray(), np.append(result.basis.columns, result.basis.rows)
    is_basic = statuses == "basic"
    assert is_basic.sum() == len(A) == np.linalg.matrix_rank(np.hstack([A, np.eye(len(A))])[:, is_basic])
    lower, upper = np.append(lp.col_lower, lp.row_lower), np.append(lp.col_upper, lp.row_upper)
    held = np.select([statuses == "lower", statuses == "upper"], [lower, upper], 0.0)
    assert np.append(result.x, A @ result.x)[~is_basic] == pytest.approx(held[~is_basic], abs=1e-9)
    assert np.append(result.z, result.y)[is_basic] == pytest.approx(0, abs=1e-9)
    assert (ranging(lp, result).cost_lower <= lp.c).all()  # It refuses a basis that is not optimal.


def test_crossover_gives_a_vertex():
    lp = LinearProgram([1, 1, 1], [[1, 1, 1], [1, 2, 3]], [6, -INF], [INF, 100], col_upper=5)
    assert np.count_nonzero(solve(lp, presolve=False, vertex=False).x) == 3
    assert sorted(solve(lp, presolve=False, crossover=True).x) == [0, 1, 5]


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("kind", [lps.feasible, lps.degenerate, lps.set_cover, lps.rank_deficient])
def test_crossover_makes_a_rough_answer_exact(kind, polish):
    lp = kind(7)
    assert_vertex(lp, solve(lp, tolerance=1e-4, polish=polish, crossover=True))


def with_bounds_as_rows(lp, rng):
    """Each bound is in its column, in a row or in two, or in all of these. One more row is empty."""
    n = len(lp.c)
    lower, upper = lp.col_lower, lp.col_upper
    stays = rng.random((2, n)) < 0.3
    stated = np.stack([~stays | (rng.random((2, n)) < 0.5), rng.random((2, n)) < 0.3])
    lp = replace(lp, col_lower=np.where(stays[0], lower, -INF), col_upper=np.where(stays[1], upper, INF))
    for has_lower, has_upper in stated:
        entries = rng.choice([-3, -1, 0.7, 1], n)
        ends = entries * np.where(has_lower, lower, -INF), entries * np.where(has_upper, upper, INF)
        lp = with_rows(lp, sp.diags_array(entries), np.minimum(*ends), np.maximum(*ends))
    return with_rows(lp, np.zeros((1, n)), -1, 0)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", [lps.feasible, lps.degenerate])
def test_bounds_stated_as_rows(kind, seed):
    lp = with_bounds_as_rows(kind(seed), np.random.default_rng(seed))
    assert_vertex(lp, solve(lp, crossover=True))


def test_an_lp_whose_rows_are_all_bounds():
    A = [[2, 0, 0, 0], [0, -1, 0, 0], [0, 0, 4, 0]]
    lp = LinearProgram([1, -1, 0, 3], A, [2, -5, 8], [INF, 0, 8], [0, 0, -INF, 1], 9)
    result = solve(lp, crossover=True)
    assert_vertex(lp, result)
    assert (result.x.tolist(), result.y.tolist()) == ([1, 5, 2, 1], [0.5, 1, 0])


@pytest.mark.parametrize("seed", range(4))
def test_a_vertex_in_any_units(seed):
    lp = with_bounds_as_rows(lps.degenerate(seed), np.random.default_rng(seed))
    other = lps.rescaled(lp, seed)
    result = solve(other, crossover=True)
    assert_optimal(other, result, highs(lp))
    assert sum((side == "basic").sum() for side in result.basis) == lp.A.shape[0]


def test_an_lp_whose_longer_rows_are_all_free():
    lp = LinearProgram([1, 1], [[1, 2], [4, 0]], row_lower=[-INF, 1])
    result = solve(lp, crossover=True)
    assert_vertex(lp, result)
    assert (result.x.tolist(), result.basis.rows.tolist()) == ([0.25, 0], ["basic", "lower"])


@pytest.mark.parametrize("seed", range(3 * len(lps.SEEDS)))
def test_tiny_lps_of_free_fixed_and_empty_lines(seed):
    rng, kinds = np.random.default_rng(seed), (lps.KINDS, ["free"], ["free", "lower"], ["free", "fixed"])
    shape, (rows, columns) = rng.integers(1, 6, 2), rng.integers(len(kinds), size=2)
    A = rng.integers(-3, 4, shape) * (rng.random(shape) < rng.choice([0.2, 0.5, 0.9]))
    lp = lps.around_optimum(rng, 1.0 * A, degenerate=0.5, row_kinds=kinds[rows], col_kinds=kinds[columns])
    assert_vertex(lp, solve(lp, crossover=True))


@pytest.mark.parametrize("weights", [(1, 1, 3), (3, 1, 1), (1, 3, -2)])
def test_a_symmetric_lp(weights):
    """Most of a circulant matrix is a band, whose inverse grows exponentially. Such a basis is of no use."""
    ring = sum(weight * np.roll(np.eye(200), shift, axis=1) for shift, weight in enumerate(weights))
    lp = LinearProgram(0, np.vstack([ring] * 3), sum(weights), sum(weights), 0, 2)
    result = solve(lp, crossover=True)
    assert_vertex(lp, result)
    assert result.x == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("seed", range(12, 20))
def test_costs_that_differ_by_less_than_highs_tells_apart(seed):
    lp, rng = lps.degenerate(seed), np.random.default_rng(seed)
    lp = replace(lp, col_lower=np.maximum(lp.col_lower, -9), col_upper=np.minimum(lp.col_upper, 9))
    lp.c += 1e-7 * rng.normal(size=len(lp.c))
    result = solve(lp, crossover=True)
    assert_optimal(lp, result)
    assert sum((side == "basic").sum() for side in result.basis) == lp.A.shape[0]


@pytest.mark.parametrize("failing", [{"crossover"}, {"crossover", "simplex"}])
@pytest.mark.parametrize("kind", [lps.feasible, lps.degenerate, lps.free_variables, lps.rank_deficient])
def test_highs_starts_afresh_where_the_push_fails(kind, failing, monkeypatch):
    def ask(task, model, arguments, poll):
        if (arguments[0] if task == "afresh" else task) in failing:
            raise RuntimeError("no basis")
        return ask_highs(task, model, arguments, poll)

    for module in (push, routes):
        monkeypatch.setattr(module, "ask_highs", ask)
    assert_vertex(kind(3), solve(kind(3), crossover=True))


def test_an_entry_that_only_looks_like_round_off_still_counts():
    lp = lps.textbook()
    model, cleaned = Model.of(lp), Model.of(replace(lp, A=[[1, 0], [0, 2], [3, 0]]))
    point = SimpleNamespace(x=np.array([2.0, 6]), y=np.array([0, -1.5, -1]), z=np.zeros(2))
    found = [each.x.tolist() for each in routes.Routes(model, cleaned.A, point, bool).from_the_point(bool)]
    assert (found[0], found[-1]) == ([4, 6], [2, 6])


def test_units_undo_a_scaling_of_a_matrix_of_ones():
    rng, ones = np.random.default_rng(0), lps.set_cover(0).A
    rows, columns = (np.exp2(rng.integers(-30, 30, size)) for size in ones.shape)
    A = sp.csr_array(sp.diags_array(rows) @ ones @ sp.diags_array(columns))
    model = Model(columns, A, rows, rows, 0 * columns, 1 / columns)
    scaled = Units.of(model, model.col_upper, rows, columns > 0).applied(model)
    assert {*scaled.A.data, *scaled.c, *scaled.row_lower, *scaled.col_upper} == {1}


def test_a_vertex_that_fails_the_stopping_test_is_not_taken(monkeypatch):
    origin = np.zeros(2), np.zeros(3), Basis(np.full(3, "basic"), np.full(2, "lower"))
    monkeypatch.setattr(routes.ScaledLP, "vertex", lambda *_: routes.Vertex(*origin))
    with pytest.warns(RuntimeWarning, match="at its vertex, the dual residual is"):
        result = solve(lps.textbook(), crossover=True)
    assert_optimal(lps.textbook(), result)
    assert result.basis is None
