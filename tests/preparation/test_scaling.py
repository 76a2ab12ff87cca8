"""Scaling that suits the LP: the fit at the start, and rescaling along the way."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.families import dispatch, flow
from hpr_core import solve
from hpr_core.iteration.variants import Method
from hpr_core.state.rescaling import Rescaling
from tests import lps
from tests.oracle import assert_optimal, highs

STEPS = {"polish": False, "presolve": False, "max_iterations": 500_000}


@pytest.mark.parametrize("size", [1e-9, 1e-30])
def test_tiny_entries_do_not_wreck_the_scaling(size):
    lp, rng = dispatch(3000), np.random.default_rng(0)
    noisy = replace(lp, A=lp.A + size * lps.sparse_matrix(rng, *lp.A.shape, 2))
    result = solve(noisy, **STEPS)
    assert_optimal(noisy, result, highs(lp))
    assert result.iterations < 4 * solve(lp, **STEPS).iterations


def test_wild_units_are_undone():
    lp = flow(2000)
    result = solve(lps.rescaled(lp, 0), **STEPS)
    assert result.objective == pytest.approx(highs(lp), rel=1e-6)
    assert result.iterations < 6 * solve(lp, **STEPS).iterations


def test_rescaling_saves_steps_and_keeps_the_norm_within_one(monkeypatch):
    lp, norms, weights = dispatch(6000), [], Rescaling.weights

    def watched(self, A, inherited, *, is_part):
        found = weights(self, A, inherited, is_part=is_part)
        if not is_part:
            rows, columns = (np.argsort(lines)[(lines < 0).sum() :] for lines in (A.rows, A.columns))
            r, s = np.sqrt(found.rows.ravel()[rows]), np.sqrt(found.columns.ravel()[columns])
            norms.append(np.linalg.norm((sp.diags_array(r) @ lp.A @ sp.diags_array(s)).toarray(), 2))
        return found

    monkeypatch.setattr(
        "hpr_core.solving.first_order.method_of", lambda _: Method(working_set=False, rescaling=False)
    )
    level = solve(lp, **STEPS)
    monkeypatch.setattr(Rescaling, "weights", watched)
    monkeypatch.setattr("hpr_core.solving.first_order.method_of", lambda _: Method(working_set=False))
    rescaled = solve(lp, **STEPS)
    assert_optimal(lp, rescaled)
    assert rescaled.iterations < level.iterations
    assert len(norms) > 2
    assert max(norms) <= 1 + 1e-12
