"""Batches on the CUDA device."""

import dataclasses
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hpr_core
from hpr_core import Status
from hpr_core.devices.cuda.device import CudaDevice
from hpr_core.iteration.schedule import Schedule
from tests.devices.cuda.lps import assert_optimal, covering, optimum, solve

LP = covering(rows=7, columns=12, per_row=4)
LIMIT = {"max_iterations": 20_000, "polish": False}


def scenarios(count):
    rng = np.random.default_rng(0)
    vectors = {"c": LP.c, "row_lower": LP.row_lower}
    return {name: base * rng.uniform(0.5, 1.5, (count, len(base))) for name, base in vectors.items()}


def scenario(overrides, k):
    return dataclasses.replace(LP, **{name: rows[k] for name, rows in overrides.items()})


@pytest.fixture
def widths(monkeypatch):
    """The lanes of each stepper that is built. Rebuilds come early, as they would on a larger LP."""
    seen, stepper = [], CudaDevice.stepper

    def recording(self, given):
        seen.append(given.controls.shape[1])
        return stepper(self, given)

    monkeypatch.setattr(CudaDevice, "stepper", recording)
    monkeypatch.setattr(Schedule, "rebuild_is_affordable", lambda self, forced=False: True)
    return seen


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "cupdlpx", "reflection": 0.8}, {"method": "epr"}, {"online_preconditioning": True}],
    ids=str,
)
def test_scenarios(gpu, options):
    overrides = scenarios(5)
    results = hpr_core.solve_batch(LP, **overrides, device=gpu, **LIMIT, **options)
    assert len(results) == 5
    for k, result in enumerate(results):
        assert_optimal(result, scenario(overrides, k), gpu)


@pytest.mark.parametrize(("most_lanes", "widest"), [(CudaDevice.max_lanes, 64), (32, 32)])
def test_more_lps_than_a_group_has_lanes(gpu, widths, monkeypatch, most_lanes, widest):
    monkeypatch.setattr(CudaDevice, "max_lanes", most_lanes)
    overrides = scenarios(40)
    results = hpr_core.solve_batch(LP, **overrides, device=gpu, **LIMIT)
    for k in range(40):
        assert_optimal(results[k], scenario(overrides, k), gpu)
    assert max(widths) == widest
    assert widths[-1] <= 32  # Finished LPs have left.


def test_each_lp_has_its_own_status(watched_gpu):
    c, upper = np.tile(LP.c, (3, 1)), np.tile(LP.col_upper, (3, 1))
    upper[1] = 0.01
    c[2], upper[2] = -LP.c, np.inf
    results = hpr_core.solve_batch(LP, c=c, col_upper=upper, device=watched_gpu, **LIMIT)
    assert [result.status for result in results] == [Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED]
    assert results[1].ray @ LP.row_lower > np.maximum(LP.A.T @ results[1].ray, 0) @ upper[1]
    assert results[2].ray @ c[2] < 0


def test_strong_branching(gpu):
    branches = hpr_core.strong_branch(LP, solve(LP, gpu), device=gpu, **LIMIT)
    assert branches
    for branch in branches:
        lower, upper = LP.col_lower.copy(), LP.col_upper.copy()
        lower[branch.column], upper[branch.column] = math.ceil(branch.value), math.floor(branch.value)
        children = dataclasses.replace(LP, col_upper=upper), dataclasses.replace(LP, col_lower=lower)
        assert [branch.down, branch.up] == pytest.approx([optimum(lp) or math.inf for lp in children], 1e-6)


def test_bound_tightening(gpu):
    lp, columns = dataclasses.replace(LP, row_upper=LP.row_lower + 1), [0, 3, 7]
    lower, upper = hpr_core.tighten_bounds(lp, columns, device=gpu, **LIMIT)
    for j, low, high in zip(columns, lower, upper, strict=True):
        least, most = (optimum(dataclasses.replace(lp, c=np.eye(12)[j], maximize=up)) for up in (False, True))
        assert least - 1e-5 <= low <= least + 1e-9
        assert most - 1e-9 <= high <= most + 1e-5


def test_each_worker_of_an_executor_keeps_to_a_gpu_of_its_own(machine, monkeypatch):
    machine.gpus, both, taken, opening = 2, threading.Barrier(2), set(), CudaDevice.__init__

    def recording(self, cupy, gpu, demand):
        if threading.get_ident() not in dict(taken):
            both.wait(60)
        taken.add((threading.get_ident(), gpu))
        opening(self, cupy, gpu, demand)

    monkeypatch.setattr(CudaDevice, "__init__", recording)
    with ThreadPoolExecutor(2) as executor:
        results = hpr_core.solve_batch(
            LP, **scenarios(32), device="cuda", executor=executor, max_iterations=1
        )
    assert {result.device for result in results} == {"cuda:0", "cuda:1"}
    assert sorted(gpu for _, gpu in taken) == [0, 1]
