"""The checks can fail: each fault planted here is caught by the comparison that the real code passes."""

import numpy as np
import pytest

from hpr_core.devices.cuda import module
from hpr_core.devices.cuda.stepper import CudaStepper
from hpr_core.devices.interface import COUNT
from tests.devices.cuda.bench import assert_matches_cpu, matrix_with, sums, two_epochs
from tests.devices.cuda.emulator import Build, KernelFault
from tests.devices.cuda.stand_in import Misuse

A = matrix_with((0, 3, 20, 600, 2100))


def compare():
    assert_matches_cpu("cuda", two_epochs, A)
    assert_matches_cpu("cuda", sums, A)


@pytest.fixture
def plant(machine, monkeypatch):
    """Replaces a piece of the kernels' text."""

    def replace(old, new):
        source = module.source(np.int32)
        assert source.count(old) == 1
        monkeypatch.setattr(module, "source", lambda offset: source.replace(old, new))
        monkeypatch.setattr(module, "_loaded", {})

    return replace


def test_without_a_fault_the_comparison_passes_on_portable_fibers_too(machine):
    machine.build = Build(portable=True)
    compare()
    assert machine.replays


@pytest.mark.parametrize("reason", ["Every warp has written", "Seat 0 has read", "Every thread learns"])
def test_a_removed_barrier(machine, plant, reason):
    plant(f"__syncthreads();  // {reason}", "//")
    with pytest.raises(AssertionError, match=r"differs from the CPU's|only part of a"):
        for machine.reverse in (False, True):
            compare()


def test_a_return_ahead_of_a_shuffle(plant):
    plant(
        "    double value = 0.0;\n    for (Offset",
        "if (share.row < 0) return {-1, 0}; double value = 0; for (Offset",
    )
    with pytest.raises(KernelFault, match="only part of a warp"):
        compare()


def test_a_write_past_the_end(machine, plant):
    machine.build = Build(watched=True)
    plant("if (k < lanes)", "if (k <= lanes)")
    with pytest.raises(KernelFault, match="outside the arrays"):
        compare()


@pytest.mark.parametrize(
    ("right", "wrong"), [(np.int32, int), (np.float64, np.float32), (np.bool_, np.int32)]
)
def test_a_wrong_scalar_width(machine, monkeypatch, right, wrong):
    launch = module.Kernels.launch

    def careless(self, name, blocks, groups, *arguments):
        launch(self, name, blocks, groups, *(wrong(a) if isinstance(a, right) else a for a in arguments))

    monkeypatch.setattr(module.Kernels, "launch", careless)
    with pytest.raises(Misuse, match=r"argument \d+ of half_step.* must be"):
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
    with pytest.raises(AssertionError, match="differs from the CPU's at stage 2"):  # The second epoch.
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
def test_other_work_during_a_capture(machine, monkeypatch, slip):
    monkeypatch.setattr(CudaStepper, "_count", lambda self, steps: slip(self))
    with pytest.raises(Misuse, match="during a capture"):
        compare()
    assert machine.captures == 1  # The stream was not left capturing.


def test_a_graph_that_outlives_an_array(machine):
    def script(bench):
        stepper = bench.stepper()
        stepper.advance(1)
        bench.controls = stepper._controls = bench.controls.copy()
        yield stepper.advance(1)

    with pytest.raises(Misuse, match="has been freed"):
        assert_matches_cpu("cuda", script, A)
