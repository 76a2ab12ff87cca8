"""Repairs cost what HiGHS's do, and their moves make the LP feasible."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, repair, solve
from tests import lps
from tests.oracle import highs
from tests.questions.test_conflict import INF, SEEDS, plan, too_cheap


def moved(found):
    return {(move.name, move.side): pytest.approx(move.amount) for move in found.moves}


def cheapest_by_highs(lp, weights):
    """The least cost, and the best objective at that cost. Each side of each line is a row with a slack."""
    lines, n = sp.vstack([lp.A, sp.eye_array(len(lp.c))]), len(lp.c)
    sides = np.concatenate([lp.row_lower, lp.col_lower, -lp.row_upper, -lp.col_upper])
    costs, is_hard = np.tile(np.where(weights == INF, 0, weights), 2), np.tile(weights == INF, 2)
    A = sp.hstack([sp.vstack([lines, -lines]), sp.eye_array(len(sides))])
    c, lower = np.append(np.zeros(n), costs), np.append(np.full(n, -INF), 0 * costs)
    elastic = LinearProgram(c, A, sides, INF, lower, np.append(np.full(n, INF), np.where(is_hard, 0, INF)))
    if (cost := highs(elastic)) is None:
        return None, None
    within = {"A": sp.vstack([A, -c[None]]), "row_lower": np.append(sides, -cost - 1e-10), "row_upper": INF}
    within |= {"offset": lp.offset, "maximize": lp.maximize}
    return cost, highs(replace(elastic, c=np.append(lp.c, 0 * costs), **within))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", [lps.infeasible, lambda seed: too_cheap(lps.set_cover(seed, 25, 60))])
def test_random_repairs_agree_with_highs(make, seed):
    lp, rng = make(seed), np.random.default_rng(seed)
    m, n = lp.A.shape
    weights = np.append(rng.choice([0.5, 1, 30, 1, INF], m), rng.choice([2, INF], n))
    cost, best = cheapest_by_highs(lp, weights)
    if cost is None:
        with pytest.raises(ValueError, match="hard limits conflict"):
            repair(lp, weights[:m], weights[m:])
        return
    found = repair(lp, weights[:m], weights[m:], optimize=best is not None and seed % 2 == 1)
    assert found.cost == pytest.approx(cost, rel=1e-6)
    costs = [weights[move.number + m * (move.kind == "column")] * move.amount for move in found.moves]
    assert sum(costs) == pytest.approx(cost, rel=1e-6)
    activity = lp.A @ found.x
    assert np.maximum(found.lp.row_lower - activity, activity - found.lp.row_upper).max() < 1e-6
    assert solve(replace(found.lp, c=0)).status is Status.OPTIMAL
    assert found.objective is None or found.objective == pytest.approx(best, rel=1e-5, abs=1e-5)


def test_a_plan_worked_by_hand():
    lp = plan()
    before, found = copy.deepcopy(lp), repair(lp, {"demand": 5, "kiln": 2})
    assert (found.cost, moved(found), found.objective) == (pytest.approx(6), {("kiln", "upper"): 3}, None)
    assert found.x[:2] == pytest.approx([7, 3])
    assert "kiln: a <= 4  (+3)" in str(found)
    assert moved(repair(lp, {"demand": 0.5})) == {("demand", "lower"): 3}
    assert moved(repair(lp, col_weights=[INF, 0.5, INF])) == {("b", "upper"): 3}
    assert moved(repair(lp, {"*": INF, "kiln": 9})) == {("kiln", "upper"): 3}
    for part in ("c", "row_lower", "row_upper", "col_lower", "col_upper"):
        assert getattr(lp, part).tolist() == getattr(before, part).tolist()


@pytest.mark.parametrize("options", [{}, {"polish": False, "presolve": False}], ids=str)
def test_of_limits_that_tie_only_one_moves(options):
    lp = LinearProgram(
        0, sp.vstack([sp.eye_array(30), np.ones((1, 30))]), [-INF] * 30 + [40], [1] * 30 + [INF]
    )
    assert [move.amount for move in repair(lp, **options).moves] == pytest.approx([10])


@pytest.mark.parametrize(
    ("change", "objective", "moves"),
    [
        ({"c": [1, 2, 3]}, 10, {("demand", "lower"): 3}),
        ({"c": [1, 2, -3], "maximize": True, "offset": 1}, 14, {("kiln", "upper"): 3}),
        ({"c": [-10, -9, 0], "Q": [2, 0, 0]}, -52, {("demand", "lower"): 2, ("kiln", "upper"): 1}),
    ],
)
def test_the_objective_chooses_among_the_cheapest(change, objective, moves):
    found = repair(replace(plan(), **change), optimize=True)
    assert (found.cost, found.objective, moved(found)) == (pytest.approx(3), pytest.approx(objective), moves)


@pytest.mark.parametrize("lp", [lps.feasible(0), lps.unbounded(0), LinearProgram([1], np.zeros((0, 1)))])
@pytest.mark.parametrize("weights", [(None, None), (0, 0), (INF, 1), (INF, INF)], ids=str)
def test_a_feasible_lp_costs_nothing(lp, weights):
    found = repair(lp, *weights)
    assert (found.cost, found.moves, "feasible as it is" in str(found)) == (0, (), True)


def test_optimising_a_feasible_lp_solves_it():
    assert repair(lps.textbook(), optimize=True).objective == pytest.approx(36)
    with pytest.raises(ValueError, match="unbounded among the cheapest repairs"):
        repair(lps.unbounded(0), optimize=True)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_unit_of_the_weights_does_not_matter(scale):
    found = repair(plan(), scale * np.array([3, 2, 1, 1]))
    assert (found.cost / scale, moved(found)) == (pytest.approx(6), {("kiln", "upper"): 3})


def test_a_small_move_beside_a_large_one_is_kept():
    found = repair(LinearProgram(0, np.eye(2), [2e6, 1 + 1e-4], col_upper=[1e6, 1]))
    assert [move.amount for move in found.moves] == pytest.approx([1e6, 1e-4])


def test_a_limit_of_weight_0_moves_no_further_than_it_must():
    found = repair(plan(), {"kiln": 0})
    assert (found.cost, moved(found)) == (0, {("kiln", "upper"): 3})


def test_crossed_limits():
    lp = replace(lps.textbook(), row_lower=[6, 0, 0], col_lower=[0, 2], col_upper=[INF, 1])
    found = repair(lp, col_weights=3)
    assert (found.cost, solve(found.lp).status) == (pytest.approx(5), Status.OPTIMAL)
    with pytest.raises(ValueError, match=r"(?s)hard limits conflict.*column 1 are crossed"):
        repair(lp)
    with pytest.raises(ValueError, match="row 0 must lie from inf"):
        repair(replace(lps.textbook(), row_lower=[INF, 0, 0]))


def test_hard_limits_in_conflict_are_named():
    with pytest.raises(ValueError, match=r"(?s)hard limits conflict.*demand: a \+ b >= 10.*kiln"):
        repair(plan(), [INF, INF, 1, 1])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"row_weights": [1, -2, 1, 1]}, r"row_weights\[1\] is -2.0"),
        ({"col_weights": np.nan}, "col_weights is NaN"),
        ({"row_weights": [1, 1]}, "one number or 4 of them"),
        ({"row_weights": {"kilm": 1}}, "named 'kilm'; did you mean 'kiln'"),
        ({"col_weights": {"a": -INF}}, r"col_weights\['a'\] is -inf"),
        ({"row_weights": "heavy"}, "real numbers"),
        ({"optimize": "no"}, "True or False"),
        ({"crossover": True}, "does not apply to repair"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        repair(plan(), **arguments)


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_iterations": 0, "polish": False}])
def test_a_limit_is_no_answer(limit):
    with pytest.raises(RuntimeError, match="no cheapest repair was found"):
        repair(too_cheap(lps.set_cover(0, 25, 60)), **limit)
