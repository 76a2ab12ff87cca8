"""What the host does during a GPU solve, from the first step to the verdict. It needs CuPy, but no GPU.

The solve runs on the tests' pretended H100. Time inside CUDA's entry points counts as the GPU's.
"""

import argparse
import time
from typing import Any

import numpy as np

import hpr_core
from benchmarks.common import in_own_process, table, warm_up
from benchmarks.families import dispatch
from benchmarks.scale import steps_alone, watch_steps
from benchmarks.sources import add_baseline, add_sources, programs, versions


def measure(lp: hpr_core.LinearProgram, small: hpr_core.LinearProgram, options: dict) -> list[Any]:
    from hpr_core.devices.cuda import library
    from hpr_core.devices.cuda.stepper import CudaStepper
    from tests.devices.cuda.host import install, machine

    def read() -> np.ndarray:
        return np.array(
            [time.perf_counter() - machine.seconds, sum(machine.uploads + machine.downloads) / 1e6]
        )

    install()
    library.driver_is_installed = lambda: True
    warm_up()
    steps_alone(small, device="cuda", **options)  # Compiles.
    marks = watch_steps(CudaStepper, read)
    result = steps_alone(lp, device="cuda", **options)
    return [result.status.name, result.iterations, marks[-1][2], *(read() - marks[0][0]).tolist()]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser, ["dispatch", "flow"])
    add_baseline(parser)
    parser.set_defaults(nonzeros=[2e6])
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--iterations", type=int, default=2000, help="a pretended step is slow")
    given = parser.parse_args(arguments)
    rows, small, options = (
        [],
        dispatch(100_000),
        {"tolerance": given.tolerance, "max_iterations": given.iterations},
    )
    for name, lp in programs(given):
        for version, source in versions(given).items():
            found = in_own_process("benchmarks.host_share:measure", lp, small, options, source=source)
            rows.append([name, int(lp.A.nnz), version, *found])
    print(table(["LP", "nonzeros", "version", "status", "iterations", "builds", "host s", "MB copied"], rows))


if __name__ == "__main__":
    main()
