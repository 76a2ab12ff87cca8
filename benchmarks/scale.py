"""Where the time goes on very large LPs, with the steps alone. Linux only."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import hpr_core
from benchmarks.common import in_own_process, memory, memory_besides, table, warm_up
from benchmarks.sources import add_baseline, add_sources, programs, versions


def steps_alone(lp: hpr_core.LinearProgram, **options: Any) -> hpr_core.Result:
    return hpr_core.solve(lp, polish=False, **options)


def watch_steps(stepper: type, read: Callable[[], Any]) -> list[tuple[Any, Any, int]]:
    """A list that grows by two readings around each run of steps, and the number of its compact LP."""
    marks, advance = [], stepper.advance

    def watched(self: Any, *arguments: Any, **keywords: Any) -> None:
        number, before = vars(self).setdefault("number", marks[-1][2] + 1 if marks else 1), read()
        advance(self, *arguments, **keywords)
        marks.append((before, read(), number))

    stepper.advance = watched
    return marks


def measure(lp: hpr_core.LinearProgram, tolerance: float, limit: float) -> list[Any]:
    from hpr_core.devices.cpu.device import CpuStepper

    warm_up()
    marks, before, began = watch_steps(CpuStepper, time.perf_counter), memory_besides(lp), time.perf_counter()
    result = steps_alone(lp, tolerance=tolerance, time_limit=limit, device="cpu")
    loop, stepping = marks[-1][1] - marks[0][0], sum(end - start for start, end, _ in marks)
    return [
        *(marks[0][0] - began, loop, f"{stepping / loop:.0%}", marks[-1][2]),
        *(result.iterations, 1e3 * stepping / result.iterations, max(result.residuals)),
        *(result.seconds, (memory("VmHWM") - before) / 1e9),
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser, ["dispatch", "pagerank"])
    add_baseline(parser)
    parser.set_defaults(nonzeros=[2e7])
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--limit", type=float, default=60.0)
    given = parser.parse_args(arguments)
    rows = []
    for name, lp in programs(given):
        for version, source in versions(given).items():
            found = in_own_process(
                "benchmarks.scale:measure", lp, given.tolerance, given.limit, source=source
            )
            rows.append([name, int(lp.A.nnz), version, *found])
    titles = [
        "set-up s",
        "loop s",
        "in steps",
        "builds",
        "iterations",
        "ms a step",
        "error",
        "all s",
        "peak GB",
    ]
    print(table(["LP", "nonzeros", "version", *titles], rows))


if __name__ == "__main__":
    main()
