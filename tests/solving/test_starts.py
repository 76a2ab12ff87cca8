"""A start must never cost the answer."""

from dataclasses import replace

import numpy as np
import pytest

from hpr_core import solve, solve_batch
from hpr_core.solving.workspace import EFFORT
from tests import lps
from tests.oracle import assert_optimal

pytestmark = [
    pytest.mark.usefixtures("either_first"),
    pytest.mark.parametrize("seed", lps.SEEDS[::3]),
    pytest.mark.parametrize("options", [{}, {"polish": False, "presolve": False}], ids=str),
]
ENOUGH = {"max_iterations": 200_000}


@pytest.mark.parametrize("size", [1e3, 1e6, 1e9, 1e17, 1e300])
@pytest.mark.parametrize("kind", [lps.feasible, lps.free_variables, lps.rank_deficient])
def test_a_start_of_any_size(kind, size, seed, options):
    lp, rng = kind(seed), np.random.default_rng(seed)
    y, x = (size * rng.normal(size=count) for count in lp.A.shape)
    for start in ((x, y), (x, None), (None, y)):
        assert_optimal(lp, solve(lp, warm_start=start, **ENOUGH, **options))


@pytest.mark.parametrize("size", [1e-12, 1e6, 1e18])
@pytest.mark.parametrize("part", ["costs", "bounds"])
def test_the_result_of_an_lp_with_very_different_numbers(part, size, seed, options):
    lp = lps.degenerate(seed)
    names = ["c"] if part == "costs" else ["row_lower", "row_upper", "col_lower", "col_upper"]
    other = solve(
        replace(lp, **{name: size * getattr(lp, name) for name in names}), max_iterations=3000, **options
    )
    assert_optimal(lp, solve(lp, warm_start=other, **ENOUGH, **options))
    assert_optimal(lp, solve_batch(lp, c=[lp.c] * 2, warm_start=other, **ENOUGH, **options)[1])


@pytest.mark.parametrize("factor", [1e-30, 1e-4, 1e4, 1e30])
def test_a_wrong_sigma(factor, seed, options):
    lp = lps.feasible(seed)
    rough = solve(lp, max_iterations=50, **options)
    effort = rough._workspace.get(EFFORT)
    rough._workspace.put(EFFORT, effort._replace(inv_primal_weight=factor * effort.inv_primal_weight))
    assert_optimal(lp, solve(lp, warm_start=rough, **ENOUGH, **options))
