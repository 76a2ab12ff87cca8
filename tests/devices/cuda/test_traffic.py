"""What passes between the host and the device."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest

from hpr_core import Status
from hpr_core.devices.choice import open_device
from hpr_core.devices.cuda import stepper
from hpr_core.devices.cuda.device import CudaDevice
from hpr_core.devices.interface import Sums
from tests.devices.cuda.bench import Bench, matrix_with
from tests.devices.cuda.lps import covering, solve

A_CHECK = 2 * len(Sums._fields) * 8  # Bytes. Even one flag for each line of the LP below takes more.


class Counts(NamedTuple):
    uploads: int
    downloads: int
    replays: int
    builds: int


@pytest.mark.parametrize("method", ["hpr", "cupdlpx", "epr"])
def test_between_rebuilds_a_block_is_one_replay_and_a_few_scalars(machine, monkeypatch, method):
    marks, builds = [], []
    advance, build = stepper.CudaStepper.advance, CudaDevice.stepper

    def marking(self, steps):
        marks.append(Counts(len(machine.uploads), len(machine.downloads), machine.replays, len(builds)))
        advance(self, steps)

    monkeypatch.setattr(stepper.CudaStepper, "advance", marking)
    monkeypatch.setattr(CudaDevice, "stepper", lambda *given: builds.append(given) or build(*given))
    lp = covering(rows=250, columns=400)
    result = solve(lp, "cuda", method=method, tolerance=1e-12, max_iterations=600)
    assert result.status is Status.ITERATION_LIMIT

    blocks = [(before, after) for before, after in itertools.pairwise(marks) if before.builds == after.builds]
    assert len(blocks) > 10
    for before, after in blocks:
        copies = machine.uploads[before.uploads : after.uploads]
        copies += machine.downloads[before.downloads : after.downloads]
        assert after.replays == before.replays + 1
        assert 1 <= len(copies) <= 8
        assert max(copies) <= A_CHECK
    assert not [name for name in machine.launched if name.startswith("half_step")]


def test_graphs_are_captured_once_and_copy_nothing(machine):
    with open_device("cuda", 1, 0) as device:
        bench = Bench(device, matrix_with((1, 2)))
        steps = bench.stepper()
        bench.restart(1.0)
        copies = len(machine.uploads), len(machine.downloads)
        for count in (1, 64, 64, 1, 65, 64):
            steps.advance(count)
        assert (machine.captures, machine.replays) == (2, 7)
        assert (len(machine.uploads), len(machine.downloads)) == copies


def test_blocks_of_all_lengths_need_few_graphs():
    assert all(sum(stepper.graph_lengths(steps)) == steps for steps in range(2000))
    blocks = range(0, 100_000, stepper.STEPS_MULTIPLE)
    assert len({length for steps in blocks for length in stepper.graph_lengths(steps)}) == 8


def test_a_submatrix_is_made_on_the_device(machine):
    with open_device("cuda", 1, 0) as device:
        A = covering(rows=30, columns=40, per_row=40).A
        whole = device.matrix(A, np.arange(30), np.arange(40))
        machine.uploads.clear()
        device.submatrix(whole, np.arange(30), np.arange(40), np.full(30, 40))
    assert not machine.downloads
    assert sum(machine.uploads) < A.nnz
