"""The checks can fail: each fault planted here is caught by the comparison that the real code passes."""

import contextlib
import re

import numpy as np
import pytest

from hpr_core import DeviceError
from hpr_core.devices.cuda import module
from hpr_core.devices.cuda.stepper import STEPS_MULTIPLE, CudaStepper
from hpr_core.devices.interface import CONTROLS, COUNT
from tests.devices.cuda.bench import assert_matches_cpu, matrix_with, opened, replays, sums, two_epochs
from tests.devices.cuda.host import Misuse

A = matrix_with((0, 3, 20, 600, 2100))


def compare():
    assert_matches_cpu("cuda", replays, matrix_with((0, 3)))
    assert_matches_cpu("cuda", two_epochs, A)
    assert_matches_cpu("cuda", sums, A)


@contextlib.contextmanager
def refused(machine, reason):
    """The machine notes a misuse, and the solver sees an error of CUDA's."""
    with pytest.raises((DeviceError, RuntimeError)):
        yield
    assert re.search(reason, machine.misuses[0])
    machine.misuses.clear()


@pytest.fixture
def plant(machine, monkeypatch):
    """Replaces a piece of the kernels' text."""

    def replace(old, new):
        assert module.source(np.int32).count(old) == 1
        monkeypatch.setattr(
            module, "source", lambda *given, source=module.source: source(*given).replace(old, new)
        )
        monkeypatch.setattr(module, "_loaded", {})

    return replace


def test_without_a_fault_the_comparison_passes(watched):
    compare()
    assert watched.replays


@pytest.mark.parametrize("reason", ["Every warp has written", "Seat 0 has read", "Every thread learns"])
def test_a_removed_barrier(machine, watched, plant, reason):
    plant(f"__syncthreads();  // {reason}", "//")
    with pytest.raises((AssertionError, DeviceError, ValueError)) as caught:
        for machine.reverse in (False, True):
            compare()
    signs = "differs from the CPU's|only part of a|Negative dim|outside the arr"  # The last two: a miscount.
    assert re.search(signs, str([caught.value, *machine.misuses]))
    machine.misuses.clear()


def test_a_return_ahead_of_a_shuffle(machine, plant):
    plant("    const double* own_lane =", "if (share.row < 0) return {-1, 0}; const double* own_lane =")
    with refused(machine, "only part of a warp"):
        compare()


def test_a_write_past_the_end(watched, plant):
    plant("controls[COUNT * lanes + k]", f"controls[{CONTROLS} * lanes + k]")
    with refused(watched, "outside the arrays.*count_steps"):
        compare()


@pytest.mark.parametrize(
    ("right", "wrong"), [(np.int32, int), (np.float64, np.float32), (np.bool_, np.int32)]
)
def test_a_wrong_scalar_width(machine, monkeypatch, right, wrong):
    launch = module.Kernels.launch

    def careless(self, name, blocks, groups, *arguments):
        launch(self, name, blocks, groups, *(wrong(a) if isinstance(a, right) else a for a in arguments))

    monkeypatch.setattr(module.Kernels, "launch", careless)
    with pytest.raises(Misuse, match=r"argument \d+ of .* must be"):
        compare()


def test_a_stale_sigma_in_the_graph(machine, monkeypatch):
    advance, captured = CudaStepper.advance, {}

    def stale(self, steps):
        live = self._controls
        self._controls = captured.setdefault(self, live.copy())
        self._controls[COUNT] = live[COUNT]
        advance(self, steps)
        live[COUNT], self._controls = self._controls[COUNT], live

    monkeypatch.setattr(CudaStepper, "advance", stale)
    with pytest.raises(AssertionError, match="differs from the CPU's at stage 1"):  # The second epoch.
        compare()


@pytest.mark.parametrize(
    "slip",
    [
        lambda stepper: stepper._controls.get(),
        lambda stepper: stepper._controls + 1.0,
        lambda stepper: stepper._stream.synchronize(),
    ],
    ids=["copy", "allocation", "synchronisation"],
)
def test_other_work_during_a_capture(watched, monkeypatch, slip):
    monkeypatch.setattr(CudaStepper, "_count", lambda self, steps: slip(self))
    with pytest.raises((DeviceError, RuntimeError)) as caught:  # CuPy refuses some of these by itself.
        compare()
    assert re.search("during a capture|is capturing", str([caught.value, *watched.misuses]))
    watched.misuses.clear()
    assert watched.captures == 1  # The stream was not left capturing.


def test_a_graph_that_outlives_an_array(watched):
    def script(bench):
        stepper = bench.stepper()
        stepper.advance(STEPS_MULTIPLE)
        bench.controls = stepper._controls = bench.controls.copy()
        stepper.advance(STEPS_MULTIPLE)
        yield bench.state()

    with refused(watched, "outside the arrays"):
        assert_matches_cpu("cuda", script, A)


def test_arrays_that_a_kernel_would_misread(machine):
    with opened("cuda") as device:
        for array, reason in ((device.zeros([6])[::2], "strides"), (device.put(np.zeros(3, "f4")), r"f8\*")):
            with pytest.raises(Misuse, match=reason):
                device._kernels.launch("count_steps", 1, 1, array, np.int32(1), np.int32(1))


def test_work_outside_the_device(machine, cupy):
    with refused(machine, "default stream"):
        cupy.zeros(3)


def test_a_reduction_that_only_a_gpu_could_run(machine):
    """CuPy's own sums are precompiled, so a solver that used one could pass no test here."""
    with pytest.raises((DeviceError, RuntimeError, AssertionError)), opened("cuda") as device:
        assert float(device.put(np.ones(100)).sum()) == 100
    machine.misuses.clear()
