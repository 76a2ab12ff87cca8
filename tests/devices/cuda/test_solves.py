"""Whole solves on the CUDA device."""

import dataclasses
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.families import investment
from hpr_core import LinearProgram, Status
from hpr_core.cli import main
from hpr_core.devices.cuda.device import CudaDevice
from hpr_core.devices.cuda.stepper import CudaStepper
from hpr_core.iteration.schedule import Schedule
from tests import ties
from tests.adapters import cases
from tests.adapters.drivers import MODELERS, driver
from tests.devices.cuda.lps import assert_optimal, covering, solve

UNBOUNDED = dataclasses.replace(covering(), c=np.append(np.ones(59), -1), col_upper=np.inf)


@pytest.mark.parametrize("name", cases.SOLVED)
def test_known_answers(gpu, name):
    case = cases.SOLVED[name]
    result = solve(case.lp, gpu)
    assert (result.status, result.device) == (Status.OPTIMAL, gpu)
    for part in ("x", "y", "z", "objective"):
        np.testing.assert_allclose(getattr(result, part), getattr(case, part), atol=1e-6, err_msg=part)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"presolve": True},
        {"crossover": True},
        {"method": "cupdlpx"},
        {"method": "cupdlpx", "reflection": 0.5},
        {"method": "epr"},
        {"online_preconditioning": True},
    ],
    ids=str,
)
def test_methods_and_options(gpu, options):
    lp = covering()
    assert_optimal(solve(lp, gpu, **options), lp, gpu)


def test_a_whole_solve_stays_inside_its_arrays(watched_gpu):
    lp = covering(rows=8, columns=12, per_row=3)
    assert_optimal(solve(lp, watched_gpu), lp, watched_gpu)


@pytest.mark.parametrize("options", [{}, {"method": "epr"}, {"online_preconditioning": True}], ids=str)
def test_the_working_set(gpu, monkeypatch, options):
    sizes, submatrix = [], CudaDevice.submatrix

    def recording(self, matrix, lines, places, lengths):
        part = submatrix(self, matrix, lines, places, lengths)
        sizes.append(part._values.size)
        return part

    monkeypatch.setattr(CudaDevice, "submatrix", recording)
    monkeypatch.setattr(Schedule, "rebuild_is_affordable", lambda self, forced=False: True)
    lp = covering(rows=40, columns=200, per_row=20)
    assert_optimal(solve(lp, gpu, **options), lp, gpu)
    assert min(sizes) < lp.A.nnz / 2


def test_the_last_point_is_polished(gpu):
    lp = covering()
    result = solve(lp, gpu, tolerance=1e-6, polish=True)
    assert_optimal(result, lp, gpu)
    assert max(result.residuals) < 1e-11


def test_the_barrier_finishes_on_the_host(gpu):
    lp = investment(3000)
    result = solve(lp, gpu, polish=True)
    assert_optimal(result, lp, gpu)
    assert result.iterations > 0
    assert result.polish_steps > 5


def test_infeasible(gpu):
    lp = covering()
    lp = LinearProgram(lp.c, np.vstack([lp.A.toarray(), -np.ones(60)]), [*lp.row_lower, -1.0])
    result = solve(lp, gpu)
    assert result.status is Status.INFEASIBLE
    ray = result.ray / (result.ray @ lp.row_lower)
    assert ray.min() >= 0
    assert (lp.A.T @ ray).max() < 1e-6


def test_unbounded(gpu):
    lp = UNBOUNDED
    result = solve(lp, gpu)
    assert result.status is Status.UNBOUNDED
    ray = result.ray / -(result.ray @ lp.c)
    assert min(ray.min(), (lp.A @ ray).min(), (lp.A @ result.x - lp.row_lower).min()) > -1e-6


def test_a_stop_between_the_ray_and_a_feasible_point(gpu):
    seen = []

    def second_run_begins(progress):
        seen.append(progress.iterations)
        return seen.count(progress.iterations) > 1

    result = solve(UNBOUNDED, gpu, callback=second_run_begins)
    assert result.status is Status.INFEASIBLE_OR_UNBOUNDED
    assert result.ray @ UNBOUNDED.c < 0


@pytest.mark.parametrize(("overflows", "status"), [(1, Status.OPTIMAL), (100, Status.NUMERICAL_ERROR)])
def test_overflow(gpu, monkeypatch, overflows, status):
    left, advance = [overflows], CudaStepper.advance

    def overflowing(self, steps, record=True):
        if steps > 1 and left[0]:
            left[0] -= 1
            self._sides[0].now[...] = np.inf
        advance(self, steps)

    monkeypatch.setattr(CudaStepper, "advance", overflowing)
    result = solve(covering(), gpu)
    assert result.status is status
    assert np.isfinite(result.objective)


def test_warm_starts_cross_between_devices(gpu):
    lp = covering()
    on_cpu, on_gpu = solve(lp, "cpu"), solve(lp, gpu)
    assert solve(lp, gpu, warm_start=on_cpu).iterations == 0
    assert solve(lp, "cpu", warm_start=on_gpu).iterations == 0
    nearby = dataclasses.replace(lp, row_lower=lp.row_lower * 1.000001)
    result = solve(nearby, gpu, warm_start=on_gpu)
    assert_optimal(result, nearby, gpu)
    assert 0 < result.iterations < on_gpu.iterations


@pytest.mark.parametrize("limit", [0, 1, 45])
def test_the_iteration_limit_is_exact(gpu, limit):
    result = solve(covering(), gpu, max_iterations=limit)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, limit)


def test_the_time_limit_stops_a_running_solve(gpu, monkeypatch):
    def run_out(progress):
        if progress.iterations:
            monkeypatch.setattr("hpr_core.runtime.clock.Clock.seconds", lambda self: 1e6)

    result = solve(covering(), gpu, time_limit=1e4, callback=run_out)
    assert result.status is Status.TIME_LIMIT
    assert result.iterations > 0


@pytest.mark.parametrize(
    "stop", [lambda: True, lambda: signal.raise_signal(signal.SIGINT)], ids=["callback", "ctrl-c"]
)
def test_interrupts(gpu, stop):
    result = solve(covering(), gpu, callback=lambda progress: progress.iterations > 0 and stop())
    assert result.status is Status.INTERRUPTED
    assert result.iterations > 0


def test_solves_in_threads_repeat_bit_for_bit(gpu):
    lps = [covering(seed) for seed in range(3)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda lp: solve(lp, gpu), lps))
    for lp, result in zip(lps, together, strict=True):
        assert_optimal(result, lp, gpu)
        np.testing.assert_array_equal(result.x, solve(lp, gpu).x)


@pytest.mark.parametrize("name", MODELERS)
def test_through_each_modeler(gpu, monkeypatch, name):
    modeler, case = driver(name), cases.SOLVED["range rows"]
    steppers, stepper = [], CudaDevice.stepper
    monkeypatch.setattr(CudaDevice, "stepper", lambda *given: steppers.append(given) or stepper(*given))
    answer = modeler.solve(case.lp, device=gpu, presolve=False)
    assert answer.status == modeler.STATUSES["OPTIMAL"]
    np.testing.assert_allclose([*answer.x, *answer.y], [*case.x, *case.y], atol=1e-6)
    assert steppers
    for lp, status in ((cases.INFEASIBLE, "INFEASIBLE"), (cases.UNBOUNDED, "UNBOUNDED")):
        assert modeler.solve(lp, device=gpu, presolve=False).status == modeler.STATUSES[status]


def test_through_the_command_line(gpu, tmp_path, capsys):
    model = tmp_path / "model.lp"
    model.write_text("Minimize\n a + 2 b\nSubject To\n a + b >= 1\n a - b <= 0.5\nEnd\n")
    assert main(["solve", str(model), "--device", gpu]) == 0
    assert gpu in capsys.readouterr().out


@pytest.mark.parametrize("family", ties.FAMILIES)
def test_tied_lps_end_at_a_vertex(gpu, family):
    result = solve(lp := family(0), gpu)
    assert (result.is_vertex, "crossover" in result._route) == (True, False)
    ties.assert_vertex(lp, result.x, is_whole=family in ties.WHOLE)


def test_the_second_solve_runs_on_the_device(gpu, monkeypatch):
    steppers, stepper = [], CudaDevice.stepper
    monkeypatch.setattr(CudaDevice, "stepper", lambda *given: steppers.append(given) or stepper(*given))
    monkeypatch.setattr("hpr_core.costs.choices.walk_steps", lambda *_: 0)
    solve(lp := ties.assignment(0), gpu, vertex=False)
    first = len(steppers)
    ties.assert_vertex(lp, solve(lp, gpu).x, is_whole=True)
    assert len(steppers) > 2 * first
