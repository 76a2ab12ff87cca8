"""The barrier's cold start."""

from dataclasses import replace

import numpy as np

from hpr_core import solve
from tests import lps
from tests.oracle import assert_optimal, highs


def test_bounds_that_stand_for_none_do_not_draw_it_out():
    first_objectives = []
    for lp in map(lps.feasible, range(20)):
        boxed, records = (
            replace(lp, col_lower=lp.col_lower.clip(-1e6), col_upper=lp.col_upper.clip(max=1e6)),
            [],
        )
        assert_optimal(boxed, solve(boxed, presolve=False, callback=records.append), highs(lp))
        first_objectives.append(abs(records[0].objective))
    assert np.median(first_objectives) < 1e4  # From the middle of the bounds, it is over 1e6.
