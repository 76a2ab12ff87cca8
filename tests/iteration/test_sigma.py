"""What keeps sigma from running away."""

import pytest

from hpr_core.iteration.sigma import SmoothedSigma
from hpr_core.result.progress import Residuals
from hpr_core.state.compact_lp import Movement

ONLY_Y_MOVES = Movement(1.0, 1.0, 0.0, 1e-40, 1e40)


def test_sigma_waits_for_the_next_check():
    sigma, stale = SmoothedSigma(1.0), Residuals(0.1, 0.1, 0.1)
    for _ in range(20):
        sigma.update(ONLY_Y_MOVES, stale, 0)
    assert 1e-4 < (waiting := sigma.inv_primal_weight) < 1e-2
    sigma.update(ONLY_Y_MOVES, Residuals(0.2, 0.1, 0.1), 0)
    assert sigma.inv_primal_weight < waiting


@pytest.mark.parametrize(("lagging_side", "falls"), [(1, False), (0, True), (-1, True)])
def test_sigma_does_not_move_against_columns_that_alone_fail(lagging_side, falls):
    (sigma := SmoothedSigma(1.0)).update(ONLY_Y_MOVES, Residuals(1e-9, 1e-9, 1e-9), lagging_side)
    assert (sigma.inv_primal_weight < 1) == falls
