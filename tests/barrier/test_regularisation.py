"""The proximal terms must not hold a run back."""

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, Status, solve


@pytest.mark.parametrize(("points", "objective"), [(1000, -56.01376987446), (2000, -112.22592977399)])
def test_duals_that_must_grow_far_do_not_stall_the_run(points, objective):
    """The convex curve nearest to a noisy wave. Its duals are double sums of the misses, so they are huge."""
    wave = np.sin(np.linspace(0, 4 * np.pi, points)) + 0.1 * np.sin(np.arange(points))
    bends = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(points - 2, points))
    result = solve(LinearProgram(-wave, bends, row_lower=0, col_lower=-np.inf, Q=sp.eye_array(points)))
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(objective, rel=1e-8))
    assert result.iterations == 0
    assert result.polish_steps < 60
