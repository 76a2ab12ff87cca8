"""What passes between the host and the device."""

import itertools
import pickle
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

import hpr_core
from hpr_core import Status
from hpr_core.costs import cost_model
from hpr_core.devices.cuda import stepper
from hpr_core.devices.cuda.device import CudaDevice
from hpr_core.devices.interface import Sums
from hpr_core.iteration.schedule import Schedule
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from tests.devices.cuda.bench import Bench, matrix_with, opened
from tests.devices.cuda.lps import assert_optimal, covering, solve

A_CHECK = 2 * len(Sums._fields) * 8  # Bytes. Even one flag for each line of the LP below takes more.


class Counts(NamedTuple):
    uploads: int
    downloads: int
    launches: int
    builds: int


@pytest.mark.parametrize("method", ["hpr", "cupdlpx", "epr"])
def test_between_rebuilds_a_major_iteration_is_a_few_launches_and_scalars(machine, monkeypatch, method):
    marks, builds = [], []
    advance, build = stepper.CudaStepper.advance, CudaDevice.stepper

    def marking(self, steps, record=True):
        marks.append(Counts(len(machine.uploads), len(machine.downloads), len(machine.launched), len(builds)))
        advance(self, steps)

    monkeypatch.setattr(stepper.CudaStepper, "advance", marking)
    monkeypatch.setattr(CudaDevice, "stepper", lambda *given: builds.append(given) or build(*given))
    lp = covering(rows=250, columns=400)
    result = solve(lp, "cuda", method=method, tolerance=1e-12, max_iterations=600)
    assert result.status is Status.ITERATION_LIMIT

    majors = [(before, after) for before, after in itertools.pairwise(marks) if before.builds == after.builds]
    assert len(majors) > 10
    for before, after in majors:
        copies = machine.uploads[before.uploads : after.uploads]
        copies += machine.downloads[before.downloads : after.downloads]
        assert after.launches - before.launches <= 30
        assert 1 <= len(copies) <= 8
        assert max(copies) <= A_CHECK
    assert machine.replays > 10


def test_one_graph_is_captured_and_copies_nothing(machine):
    with opened("cuda") as device:
        bench = Bench(device, matrix_with((1, 2)))
        steps = bench.stepper()
        bench.restart(1.0)
        copies = len(machine.uploads), len(machine.downloads)
        for count in (1, 64, 64, 1, 65, 64):
            steps.advance(count)
        assert (machine.captures, machine.replays) == (1, 8)
        assert (len(machine.uploads), len(machine.downloads)) == copies


def test_a_rebuild_with_its_capture_stays_well_within_its_price(machine, monkeypatch):
    marks, advance = [], stepper.CudaStepper.advance

    def marking(self, steps, record=True):
        marks.append((self, len(machine.launched)))
        advance(self, steps)

    monkeypatch.setattr(stepper.CudaStepper, "advance", marking)
    monkeypatch.setattr(Schedule, "rebuild_is_affordable", lambda self, forced=False: True)
    monkeypatch.setattr("hpr_core.preparation.norm.NormEstimates.lam", lambda self, A, weights, bound: bound)
    solve(covering(rows=250, columns=900), "cuda", tolerance=1e-12, max_iterations=600)
    rebuilds = [end - begin for (old, begin), (new, end) in itertools.pairwise(marks) if old is not new]
    assert len(rebuilds) > 2
    assert machine.captures <= 1 + len(rebuilds)
    assert max(rebuilds) + 2 * stepper.STEPS_MULTIPLE + 1 <= cost_model.REBUILD_CALLS / 2


def test_the_host_may_reuse_an_array_as_soon_as_it_is_uploaded(machine):
    values = np.ones(5)
    with opened("cuda") as device:
        on_device = device.put(values)
        values[:] = 2.0
        assert on_device.get().tolist() == [1.0] * 5


@pytest.mark.parametrize("options", [{}, {"online_preconditioning": True}], ids=str)
def test_no_vector_crosses_between_the_first_step_and_the_verdict(machine, monkeypatch, options):
    marks, sizes, advance = [], set(), stepper.CudaStepper.advance

    def marking(self, steps, record=True):
        marks.append((len(machine.uploads), len(machine.downloads)))
        sizes.add(self._sides[0].now.size)
        advance(self, steps)

    monkeypatch.setattr(stepper.CudaStepper, "advance", marking)
    monkeypatch.setattr(Schedule, "rebuild_is_affordable", lambda self, forced=False: True)
    solve(covering(rows=250, columns=900), "cuda", tolerance=1e-12, max_iterations=600, **options)
    (uploads, downloads) = (slice(*ends) for ends in zip(marks[0], marks[-1], strict=True))
    assert len(sizes) > 2
    assert max(machine.uploads[uploads] + machine.downloads[downloads]) <= A_CHECK


@pytest.mark.parametrize("entries", [10**6, 15 * 10**6, 10**9])
def test_each_piece_of_a_long_major_iteration_is_only_replays(machine, entries):
    machine.gigabytes_per_second = 600
    schedule = Schedule(opened("cuda"), Ranks(), Clock(None, Ranks()), None, 0)
    schedule.resize(entries, entries, 1)
    assert all(
        steps % stepper.STEPS_MULTIPLE == 0 for epoch in (100, 10**6) for steps in schedule.pieces(epoch)
    )


def test_the_clock_waits_for_the_gpu(machine, monkeypatch):
    waiting, alarm = [], Clock.alarm

    def looking(self):
        waiting.append(max(len(stream.waiting) for stream in machine.streams) if machine.replays else 0)
        return alarm(self)

    monkeypatch.setattr(Clock, "alarm", looking)
    monkeypatch.setattr(Schedule, "pieces", lambda self, epoch: [32, 32, 32])
    monkeypatch.setattr("hpr_core.preparation.norm.NormEstimates.lam", lambda self, A, weights, bound: bound)
    solve(covering(), "cuda")
    assert machine.replays > 6
    assert max(waiting) < 32


def test_prices_follow_the_bandwidth(machine):
    fast = opened("cuda").nanoseconds_per_entry
    machine.gigabytes_per_second = 335
    assert opened("cuda").nanoseconds_per_entry == pytest.approx(10 * fast)


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize("is_quadratic", [False, True])
def test_a_re_solve_uploads_only_vectors(machine, presolve, is_quadratic):
    lp, options = covering(rows=60, columns=80, per_row=30), {"polish": False, "vertex": False}
    half = np.random.default_rng(0).normal(size=(5, 80))
    lp, a_vector = replace(lp, Q=half.T @ half if is_quadratic else None), 8 * (80 + 8)
    solver = hpr_core.Solver(lp, device="cuda", presolve=presolve, tolerance=1e-6, **options)
    solver.solve()
    changes = [{"c": 1.1 * lp.c[::-1]}, {"row_lower": 0.9 * lp.row_lower}, {"A": 2 * lp.A}, {"col_upper": 5}]
    for change in [*changes, {"Q": 3 * lp.Q}] if is_quadratic else changes:
        solver.update(**change)
        machine.uploads.clear()
        assert solver.solve().objective == pytest.approx(hpr_core.solve(solver.lp).objective, rel=1e-4)
        assert (max(machine.uploads) > a_vector) == ("A" in change or "Q" in change)


def test_a_solver_outlives_a_failure_of_its_gpu(machine):
    solver = hpr_core.Solver(lp := covering(), device="cuda", polish=False, presolve=False)
    solver.solve()
    machine.failing = {"cuLaunchKernel": 719}
    with pytest.raises(hpr_core.DeviceError):
        solver.solve()
    machine.failing = {}
    assert_optimal(solver.solve(), lp, "cuda:0")
    assert_optimal(pickle.loads(pickle.dumps(solver)).solve(device="cpu"), lp, "cpu")
