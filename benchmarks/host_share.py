"""The host's seconds in a whole GPU solve, and in a re-solve after new costs. It needs no GPU.

The CPU stands in for an H100. It takes that card's costs, so the solve makes the same choices as there, and
the time inside the device's calls is left out. Each such call is charged what one of CuPy's should take.
"""

import argparse
import functools
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp

import hpr_core
from benchmarks.common import in_own_process, table, warm_up
from benchmarks.sources import add_baseline, add_sources, programs, versions
from hpr_core.costs import cost_model
from hpr_core.devices.cpu.device import CpuDevice, CpuStepper
from hpr_core.devices.interface import Device

H100 = 12 / (0.8 * 3350)  # Nanoseconds for an entry.
ON_THE_HOST = ("order", "get", "make_room")


class Meter:
    """The seconds inside the device's calls, their number, and the bytes that they copy to it."""

    seconds, calls, uploaded, is_inside = 0.0, 0, 0, False

    @classmethod
    def off_the_host(cls, function: Callable) -> Callable:
        @functools.wraps(function)
        def metered(*arguments: Any, **keywords: Any) -> Any:
            if cls.is_inside:
                return function(*arguments, **keywords)
            matrices = (A for A in arguments if sp.issparse(A))
            cls.uploaded += sum(A.data.nbytes + A.indices.nbytes + A.indptr.nbytes for A in matrices)
            cls.uploaded += arguments[0].nbytes if function is CpuDevice.put else 0
            began, cls.is_inside = time.perf_counter(), True
            try:
                return function(*arguments, **keywords)
            finally:
                cls.seconds, cls.calls = cls.seconds + time.perf_counter() - began, cls.calls + 1
                cls.is_inside = False

        return metered

    @classmethod
    def read(cls) -> np.ndarray:
        on_host = time.perf_counter() - cls.seconds + cls.calls * cost_model.GPU_CALL / 1e9
        return np.array([on_host, cls.uploaded / 1e6])


class ArrayModule:
    def __getattr__(self, name: str) -> Any:
        return Meter.off_the_host(getattr(np, name))


class PretendedGpu(CpuDevice):
    name, is_host, steps_multiple = "cuda:0", False, 32
    xp: Any = ArrayModule()
    nanoseconds_per_entry = H100
    nanoseconds_per_launch, nanoseconds_per_call = cost_model.GPU_LAUNCH, cost_model.GPU_CALL

    def __init__(self, name: str, team: Any, *_: Any) -> None:
        super().__init__(team)
        for method in filter(callable, map(vars(Device).get, vars(Device))):
            if (own := method.__name__) not in ON_THE_HOST and not own.startswith("_"):
                setattr(self, own, Meter.off_the_host(getattr(self, own)))

    def get(self, array: np.ndarray) -> np.ndarray:
        return array.copy()

    def make_room(self) -> None:
        """Do nothing, as a GPU does."""


def measure(lp: hpr_core.LinearProgram, options: dict) -> list[Any]:
    warm_up()
    solver = hpr_core.Solver(lp, **options)
    with (
        mock.patch("hpr_core.solving.context.open_device", PretendedGpu),
        mock.patch.object(CpuStepper, "advance", Meter.off_the_host(CpuStepper.advance)),
    ):
        before, result, cold = Meter.read(), solver.solve(), Meter.read()
        solver.update(c=lp.c * np.random.default_rng(0).uniform(0.99, 1.01, len(lp.c)))
        updated, again, warm = Meter.read(), solver.solve(), Meter.read()
    statuses = "/".join(dict.fromkeys((result.status.name, again.status.name)))
    return [statuses, result.iterations, *(cold - before).tolist(), *(warm - updated).tolist()]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser, ["dispatch", "pagerank"])
    add_baseline(parser)
    parser.set_defaults(nonzeros=[1e7])
    parser.add_argument("--tolerance", type=float, default=1e-4)
    parser.add_argument("--threads", type=int, help="default: all cores")
    given = parser.parse_args(arguments)
    rows, options = [], {"tolerance": given.tolerance, "threads": given.threads}
    for name, lp in programs(given):
        for version, source in versions(given).items():
            found = in_own_process("benchmarks.host_share:measure", lp, options, source=source)
            rows.append([name, int(lp.A.nnz), version, *found])
    titles = ["status", "iterations", "host s", "MB uploaded", "re-solve: host s", "MB uploaded"]
    print(table(["LP", "nonzeros", "version", *titles], rows))


if __name__ == "__main__":
    main()
