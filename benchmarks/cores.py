"""Each stage's wall time on one thread and on two, and what that predicts for more cores.

A stage's serial share s follows from Amdahl's law, t2 = t1 (s + (1 - s) / 2). It counts waiting, and the wait
for memory too. Each problem has the same weight in the table, and each time is the best of the runs.
"""

import argparse
import contextlib
import functools
import importlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import hpr_core
from benchmarks.common import table, warm_up
from benchmarks.sources import add_groups, grouped_programs

REST = "the rest"
STAGES = {
    "presolve": ["solving.attempts:presolve"],
    "scaling": ["preparation.scaled_matrix:ScaledMatrix.on_device", "state.whole_lp:WholeLP.__init__"],
    "steps": ["state.compact_lp:CompactLP.advance"],
    "checks and restarts": ["solving.stages:iterate"],
    "rebuilds": ["iteration.builder:Builder.build", "iteration.builder:Builder.revise"],
    "ordering and analysis": [
        "factorisation.kkt_system:KktSystem.is_affordable",
        "factorisation.kkt_system:KktSystem.factor",
    ],
    "barrier": ["barrier.run:barrier", "barrier.run:begin", "barrier.run:Run._advance"],
    "polish": ["solving.finishers.polish:_polish", "barrier.run:Run._project"],
    "postsolve and test": ["reduced.problem:ReducedProblem.offer", "reduced.problem:ReducedProblem.examine"],
}


@contextlib.contextmanager
def stages_timed() -> Iterator[Counter]:
    """The seconds in each stage, without those of the stages that it calls."""
    seconds, open_stages, since = Counter(), [REST], [time.perf_counter()]

    def charge() -> None:
        now = time.perf_counter()
        seconds[open_stages[-1]] += now - since[0]
        since[0] = now

    def timed_as(stage: str, function: Callable) -> Callable:
        @functools.wraps(function)
        def timed(*arguments: Any, **keywords: Any) -> Any:
            charge()
            open_stages.append(stage)
            try:
                return function(*arguments, **keywords)
            finally:
                charge()
                open_stages.pop()

        return timed

    with contextlib.ExitStack() as undo:
        for stage, places in STAGES.items():
            for module, path in (place.split(":") for place in places):
                *classes, name = path.split(".")
                owner = functools.reduce(getattr, classes, importlib.import_module(f"hpr_core.{module}"))
                undo.callback(setattr, owner, name, original := getattr(owner, name))
                setattr(owner, name, timed_as(stage, original))
        since[0] = time.perf_counter()
        yield seconds
        charge()


def measure(lp: hpr_core.LinearProgram, runs: int, limit: float) -> np.ndarray:
    """Seconds, by threads and by stage."""
    found = []
    for threads in (1, 2) * runs:
        with stages_timed() as seconds:
            hpr_core.solve(lp, threads=threads, time_limit=limit, vertex=False)
        found.append([seconds[stage] for stage in (*STAGES, REST)])
    return np.array([min(found[first::2], key=sum) for first in (0, 1)])


def serial_share(one: float, two: float) -> float:
    return float(np.clip(2 * two / one - 1, 0, 1)) if one else 0.0


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_groups(parser, ["dispatch", "flow", "investment"])
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--limit", type=float, default=60.0)
    parser.add_argument("--each", action="store_true", help="print each problem's stages too")
    given = parser.parse_args(arguments)
    warm_up()
    names, shares = [*STAGES, REST], []
    for _, name, lp in grouped_programs(given):
        one, two = seconds = measure(lp, given.runs, given.limit)
        print(f"{name}: {one.sum():.2f} s on one, {two.sum():.2f} s on two", flush=True)
        if given.each:
            longest = (k for k in np.argsort(-two) if two[k] > two.sum() / 30)
            print("   ", ", ".join(f"{names[k]} {one[k]:.3f} and {two[k]:.3f}" for k in longest))
        shares.append(seconds / one.sum())
    one, two = 100 * np.mean(shares, axis=0)
    rows = [[*row, 100 * serial_share(*row[1:])] for row in zip(names, one, two, strict=True)]
    serial = sum(row[1] * row[3] for row in rows) / 100
    rows.append(["all", one.sum(), two.sum(), serial])
    rounded = [[name, *(f"{value:.1f}" for value in values)] for name, *values in rows]
    print(table(["stage", "one thread, %", "two threads, %", "serial, %"], rounded))
    speed_up = np.exp(np.mean([-np.log(seconds[1].sum()) for seconds in shares]))
    eight, sixteen = (100 / (serial + (100 - serial) / cores) for cores in (8, 16))
    print(f"Two threads: {speed_up:.2f} times one. Predicted: {eight:.1f} on 8 cores, {sixteen:.1f} on 16.")


if __name__ == "__main__":
    main()
