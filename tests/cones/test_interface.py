"""`ConeProgram`'s checks, re-solves, and all that refuses a cone."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import hpr_core
from hpr_core import ConeProgram, LinearProgram, Solver, Status, solve
from tests.cones import planted

INF = np.inf


def disc(**changes):
    """Minimise 3x + 4y on the unit disc."""
    given = {"c": [3, 4], "G": np.eye(3, 2, -1), "h": [1, 0, 0], "soc": [3], "col_lower": -INF}
    return ConeProgram(**given | changes)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_duals_signs(sign):
    result = solve(disc(maximize=sign < 0))
    assert (result.objective, len(result.y)) == (pytest.approx(-5 * sign), 0)
    np.testing.assert_allclose(result.x, [-0.6 * sign, -0.8 * sign], atol=1e-7)
    np.testing.assert_allclose(result.cone_duals, [5 * sign, 3, 4], atol=1e-6)


def test_without_cones_it_is_the_lp():
    given = [1, 2], [[1, 1]], 1
    ours, plain = solve(ConeProgram(*given, G=np.zeros((0, 2)))), solve(LinearProgram(*given))
    assert (ours.x.tolist(), ours.cone_duals.tolist(), plain.cone_duals) == (plain.x.tolist(), [], None)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"soc": [2]}, "add up to 2, but G has 3 rows"),
        ({"soc": [3, 0]}, r"soc\[1\] is 0"),
        ({"soc": [1.5, 1.5]}, "whole number"),
        ({"soc": [np.nan]}, r"soc\[0\] is nan"),
        ({"soc": 3}, "must be a list"),
        ({"exp": 1}, "add up to 3, and the 1 cones of exp and power need 3 more, but G has 3 rows"),
        ({"soc": [], "exp": [1]}, "exp must be the number"),
        ({"soc": [], "exp": 0.5}, "exp must be the number"),
        ({"soc": [6], "exp": -1}, "exp must be the number"),
        ({"soc": [], "power": 0.5}, "power must be a list"),
        ({"soc": [], "power": [1]}, r"power\[0\] is 1"),
        ({"soc": [], "power": [0]}, "strictly between 0 and 1"),
        ({"soc": [], "power": [np.nan]}, r"power\[0\] is nan"),
        ({"h": [1, 0]}, "G has 3 rows"),
        ({"h": [1, np.nan, 0]}, r"h\[1\] is NaN"),
        ({"h": [INF, 0, 0]}, "must be finite"),
        ({"G": np.full((3, 2), np.nan)}, r"G\[0, 0\] is NaN"),
        ({"G": [1, 2, 3]}, "two dimensions"),
        ({"A": np.eye(3), "c": [1, 1, 1]}, "A has 3 columns"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(ValueError, match=words):
        disc(**changes)


def test_edits_are_checked_and_the_users_arrays_stay():
    G, h = sp.csr_array(np.eye(3, 2, -1)), np.array([1.0, 0, 0])
    problem = disc(G=G, h=h)
    problem.h[0] = 2
    assert solve(pickle.loads(pickle.dumps(problem))).objective == pytest.approx(-10)
    assert (h.tolist(), G.data.tolist()) == ([1, 0, 0], [1, 1])
    problem.soc = [2]
    with pytest.raises(ValueError, match="add up"):
        solve(problem)


@pytest.mark.parametrize("polish", [True, False])
def test_a_solver_follows_every_update(polish):
    solver = Solver(disc(), polish=polish)
    for change, value in (
        (lambda: None, -5),
        (lambda: solver.update(h=[2, 0, 0]), -10),
        (lambda: solver.update(c=[0, 1]), -2),
        (lambda: solver.update(G=2 * np.eye(3, 2, -1)), -1),
        (lambda: solver.add_rows([1, 0], lower=0.6), -0.8),
        (lambda: solver.add_columns([-1], [0], upper=1), -1.8),
        (lambda: solver.update(G=np.eye(2, 3), h=[1, 0], soc=[2], col_upper=[2, INF, 1]), -4),
        (lambda: solver.update(soc=[1, 1]), -1),
    ):
        change()
        result = solver.solve()
        planted.assert_optimal(solver.lp, result, value)


@pytest.mark.parametrize("polish", [True, False])
def test_warm_starts(polish):
    problem, value = planted.optimum(1)
    first = solve(problem, polish=polish)
    for start in (first, (first.x, first.y, first.cone_duals)):
        planted.assert_optimal(problem, again := solve(problem, warm_start=start, polish=polish), value)
        assert again.iterations <= first.iterations / 4
    for start in ((first.x, first.y), (1e6 + first.x, -first.y, -1e6 * first.cone_duals)):
        planted.assert_optimal(problem, solve(problem, warm_start=start, polish=polish), value)
    with pytest.raises(ValueError, match="cone duals of shape"):
        solve(problem, warm_start=(first.x, first.y, [1.0]))


@pytest.mark.parametrize("sizes", [[3] * 4000, [12_000], [2, 4, 5, 300] * 20], ids=["many", "one", "mixed"])
@pytest.mark.parametrize("polish", [True, False])
def test_the_threads_change_nothing(sizes, polish):
    rng, rows = np.random.default_rng(0), sum(sizes)
    heads, G = np.cumsum(sizes) - sizes, sp.diags_array(rng.uniform(1, 2, rows)).tolil()
    G[heads, heads], h = 0, np.zeros(rows)
    h[heads], c = 1, rng.normal(size=rows)
    c[heads] = 0
    problem = ConeProgram(c, G=G, h=h, soc=sizes, col_lower=-INF)
    value = -sum(
        np.linalg.norm(part[1:]) for part in np.split(c / np.maximum(G.diagonal(), 1), np.cumsum(sizes)[:-1])
    )
    one, two = (solve(problem, polish=polish, threads=threads) for threads in (1, 2))
    planted.assert_optimal(problem, one, value)
    assert one.x.tobytes() == two.x.tobytes()


def test_a_stopped_solve_goes_on():
    problem, value = planted.optimum(2)
    stopped = solve(problem, max_iterations=20)
    assert stopped.status is Status.ITERATION_LIMIT
    planted.assert_optimal(problem, solve(problem, warm_start=stopped), value)


@pytest.mark.parametrize(
    "call",
    [
        lambda p, _: solve(p, crossover=True),
        lambda p, _: solve(p, method="epr"),
        lambda p, _: solve(p, method="hpr-direct"),
        lambda p, _: solve(p, online_preconditioning=True),
        lambda p, _: hpr_core.solve_batch(p, c=[[1, 1], [1, 2]]),
        lambda p, _: hpr_core.conflict(p),
        lambda p, _: hpr_core.repair(p),
        lambda p, _: hpr_core.ranging(p, solve(p)),
        lambda p, folder: hpr_core.write(p, folder / "disc.mps"),
    ],
)
def test_refusals(call, tmp_path):
    with pytest.raises(ValueError, match="has cones"):
        call(replace(disc(), A=[[1, 1]], row_lower=-INF, row_upper=INF), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_solver_takes_a_subclass_with_arguments_of_its_own():
    class Diet(LinearProgram):
        def __init__(self, need):
            super().__init__([1, 2], [[1, 1]], need)

    class Disc(ConeProgram):
        def __init__(self, radius):
            super().__init__([3, 4], G=np.eye(3, 2, -1), h=[radius, 0, 0], soc=[3], col_lower=-INF)

    assert [Solver(problem).solve().objective for problem in (Diet(3), Disc(2))] == pytest.approx([3, -10])


@pytest.mark.parametrize("polish", [True, False])
def test_a_solver_follows_the_kind_of_its_cones(polish):
    """The entries are (x, 1, 2), and x is as small or as large as the cone allows."""
    solver = Solver(ConeProgram([1], G=[[1], [0], [0]], h=[0, 1, 2], soc=[3]), polish=polish)
    for changes, value in (
        ({}, 5**0.5),
        ({"soc": [], "power": [0.5]}, 4),
        ({"power": [0.25]}, 16),
        ({"power": [], "exp": 1, "maximize": True}, np.log(2)),
        ({"h": [0, 1, 3]}, np.log(3)),
    ):
        solver.update(**changes)
        assert solver.solve().objective == pytest.approx(value, rel=1e-6)
