"""What a solve asks for on the GPU, what it takes, and what it leaves behind."""

import numpy as np
import pytest

import hpr_core
from benchmarks import families
from hpr_core import DeviceError
from hpr_core.devices.interface import Demand
from hpr_core.iteration.schedule import Schedule
from tests.devices.cuda.lps import covering, solve


def demand_of(lp):
    return Demand(lp.A.nnz, sum(lp.A.shape))


@pytest.mark.parametrize("family", [families.dispatch, families.set_cover])
def test_the_check_asks_for_about_what_a_solve_takes(emptied, monkeypatch, family):
    monkeypatch.setattr(Schedule, "rebuild_is_affordable", lambda self, forced=False: True)
    lp = family(40_000)
    needed = demand_of(lp).bytes(lanes=1)
    emptied.total_bytes = needed
    solve(lp, "cuda", max_iterations=200)
    assert emptied.peak_bytes > 0.6 * needed
    emptied.total_bytes = needed - 1
    with pytest.raises(DeviceError, match="too little memory"):
        solve(lp, "cuda")


@pytest.mark.parametrize("room", [1.0, 1.5])
def test_a_batch_needs_its_matrix_once_and_narrows_to_fit(emptied, room):
    lp = covering(rows=200, columns=200, per_row=150)
    emptied.total_bytes = int(room * demand_of(lp).bytes(lanes=1))
    c = np.outer(np.arange(1, 9), lp.c)
    results = hpr_core.solve_batch(lp, c=c, device="cuda", polish=False, max_iterations=40)
    assert [result.device for result in results] == ["cuda:0"] * 8


def test_nothing_stays_on_the_gpu_or_pinned_on_the_host(emptied):
    before = dict(emptied.allocated)
    solve(covering(), "cuda", polish=True)
    assert (emptied.allocated, emptied.pinned) == (before, {})
