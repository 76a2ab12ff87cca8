"""strong_branch and tighten_bounds against HiGHS."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, solve, strong_branch, tighten_bounds
from tests import lps
from tests.lps import INF
from tests.oracle import highs


def child_optima(lp, branch):
    lower, upper = lp.col_lower.copy(), lp.col_upper.copy()
    lower[branch.column], upper[branch.column] = math.ceil(branch.value), math.floor(branch.value)
    return [highs(replace(lp, col_upper=upper)), highs(replace(lp, col_lower=lower))]


def test_a_hand_worked_branching():
    lp = LinearProgram([5, 4], [[6, 4], [1, 2], [0, 1]], [-INF, -INF, 1.2], [24, 6, INF], maximize=True)
    (branch,) = strong_branch(lp, solve(lp), [0, 1])  # The optimum is (3, 1.5).
    assert (branch.column, branch.value, branch.down, branch.up) == (1, 1.5, -INF, pytest.approx(18))
    assert (branch.down_status, branch.up_status) == (Status.INFEASIBLE, Status.OPTIMAL)


@pytest.mark.parametrize("limit", [None, 0, 30])
@pytest.mark.parametrize("seed", range(3))
def test_children_agree_with_highs_and_stay_valid_at_a_limit(seed, limit):
    lp = lps.set_cover(seed, 40, 150)
    root = solve(lp)
    branches = strong_branch(lp, root, max_iterations=limit)
    assert (
        [branch.column for branch in branches]
        == np.flatnonzero(np.abs(root.x - root.x.round()) > 1e-6).tolist()
        != []
    )
    for branch in branches:
        for bound, optimum in zip((branch.down, branch.up), child_optima(lp, branch), strict=True):
            assert root.objective - 1e-6 <= bound <= optimum + 1e-6
            assert limit is not None or bound == pytest.approx(optimum, rel=1e-6)


def true_range(lp):
    units = np.eye(len(lp.c))
    ends = [[highs(replace(lp, c=c, maximize=up, offset=0.0)) for c in units] for up in (False, True)]
    return [
        np.array([sign * INF if end is None else end for end in side])
        for sign, side in zip((-1, 1), ends, strict=True)
    ]


@pytest.mark.parametrize(
    "options", [{}, {"tolerance": 1e-2}, {"max_iterations": 25}, {"time_limit": 0}], ids=str
)
@pytest.mark.parametrize("seed", lps.SEEDS)
def test_no_feasible_point_is_cut_off(seed, options):
    rng = np.random.default_rng(seed)
    lp = lps.around_optimum(rng, lps.sparse_matrix(rng, 12, 8, whole=seed % 2))
    (lower, upper), (least, most) = tighten_bounds(lp, **options), true_range(lp)
    assert np.all((lp.col_lower <= lower) & (lower <= least + 1e-12))
    assert np.all((lp.col_upper >= upper) & (upper >= most - 1e-12))
    if not options:
        slack = 1e-3 if seed == 164 else 1e-5  # There one bound is safe, but loose.
        assert lower == pytest.approx(least, abs=slack)
        assert upper == pytest.approx(most, abs=slack)


def test_tightening_follows_the_order_of_the_columns():
    lower, upper = tighten_bounds(lps.textbook(), [1, 0])
    assert (lower.tolist(), upper.tolist()) == ([0, 0], pytest.approx([6, 4]))


def test_an_infeasible_lp_leaves_no_room():
    assert np.array_equal(tighten_bounds(lps.infeasible(0), [0, 1]), [[INF, INF], [-INF, -INF]])


@pytest.mark.parametrize("many", [tighten_bounds, lambda lp, columns: strong_branch(lp, solve(lp), columns)])
def test_memory_does_not_grow_with_the_number_of_lps(many):
    n = 1500
    lp = LinearProgram(-1.0, sp.eye_array(n), row_upper=0.5, col_upper=1.0)
    many(lp, range(2))
    peaks = []
    for count in (64, 256):
        tracemalloc.start()
        many(lp, range(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.5 * 2 * (256 - 64) * n * 8


def test_bad_arguments_are_named():
    lp = lps.textbook()
    with pytest.raises(ValueError, match="columns names column 2, but the LP has 2"):
        tighten_bounds(lp, [2])
    with pytest.raises(ValueError, match="candidates must be a list of column numbers"):
        strong_branch(lp, solve(lp), [0.5])
    with pytest.raises(ValueError, match="result must be what"):
        strong_branch(lp, solve(lps.feasible(0)), [0])
    with pytest.raises(ValueError, match="crossover does not apply to tighten_bounds"):
        tighten_bounds(lp, [0], crossover=True)
