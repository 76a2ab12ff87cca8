"""The GPU against our CPU path and HiGHS, on generated problems."""

import math
import subprocess
from collections import Counter
from typing import Any
from unittest import mock

import hpr_core
from benchmarks import contestants, families
from benchmarks.common import in_own_process, table, timed
from benchmarks.cores import stages_timed
from benchmarks.sources import GENERATORS
from hpr_core.devices import choice
from hpr_core.devices.cuda.stepper import CudaStepper
from hpr_core.machine import available_threads
from hpr_core.problem.model import Model

TOLERANCE = 1e-4
AROUND_SECONDS, AROUND_PER_NONZERO = 10.0, 2e-7  # To start a contestant, pass it the problem and judge it.


def start(device: str) -> float:
    """Load the solver and open a device, and return the seconds that the device took."""
    contestants.load("hprlp")
    return timed(lambda: hpr_core.solve(families.flow(2000), device=device, max_iterations=100))[0]


def in_stages(lp: hpr_core.LinearProgram, limit: float, device: str) -> tuple[float, Counter]:
    """A solve's seconds, and those of each stage. The GPU's steps are waited for, or they would count
    later."""
    start(device)
    advance = CudaStepper.advance

    def waiting(stepper: CudaStepper, *arguments: Any) -> None:
        advance(stepper, *arguments)
        stepper._stream.synchronize()

    with mock.patch.object(CudaStepper, "advance", waiting), stages_timed() as stages:
        seconds = contestants.attempt("hprlp", lp, TOLERANCE, limit, device, is_started=True)
    return seconds, stages


def race(family: str, nonzeros: int, limit: float) -> None:
    lp, cpu = GENERATORS[family](nonzeros), f"{available_threads()} cores"
    print(f"`{lp}`, to {TOLERANCE:g} in {limit:g} s.\n\n{table(['Solver', 'seconds', 'stages'], [])}", end="")
    peer = ("benchmarks.contestants:attempt", "ipm-only" if lp.Q is None else "highs-qp", lp, TOLERANCE)
    calls = {
        "GPU": (f"{__name__}:in_stages", lp, limit, "cuda"),
        cpu: (f"{__name__}:in_stages", lp, limit, "cpu"),
        f"HiGHS, {peer[1]}": (*peer, limit, "cpu"),
    }
    for title, call in calls.items():
        try:
            found = in_own_process(*call, timeout=limit + AROUND_SECONDS + AROUND_PER_NONZERO * nonzeros)
        except subprocess.TimeoutExpired:
            found = math.inf
        except subprocess.CalledProcessError:
            print(f"| {title} | crashed | |")
            continue
        seconds, stages = found if isinstance(found, tuple) else (found, Counter())
        stages.pop("the rest", None)  # It includes the judge.
        whole = max(stages.total(), seconds if seconds < math.inf else 0.0)
        shares = ", ".join(f"{stage} {taken / whole:.0%}" for stage, taken in stages.most_common())
        print(table([], [[title, seconds if seconds < math.inf else "not solved", shares]]).splitlines()[-1])


def threshold(most_nonzeros: int) -> None:
    """Time ever larger problems on both devices. A program's first solve also pays for the GPU's start."""
    start("cpu")
    print(f"The GPU starts in {start('cuda'):.2f} s.", end=" ")
    print(f"`auto` takes it from {choice.LEAST_ENTRIES_FOR_A_GPU:,} entries.\n")
    print(table(["LP", "entries", "GPU, s", f"{available_threads()} cores, s"], []), end="")
    wins: dict[int, bool] = {}
    for nonzeros in (most_nonzeros // share for share in (100, 30, 10, 3, 1)):
        for family in (families.dispatch, families.set_cover, families.pagerank):
            entries = Model.of(lp := family(max(nonzeros, 300))).entries
            gpu, cpu = (
                contestants.attempt("hprlp", lp, TOLERANCE, 5, d, is_started=True) for d in ("cuda", "cpu")
            )
            wins[entries] = gpu < cpu
            cells = (taken if taken < math.inf else "not solved" for taken in (gpu, cpu))
            print(table([], [[family.__name__, entries, *cells]]).splitlines()[-1])
    last_loss = max((entries for entries, has_won in wins.items() if not has_won), default=0)
    first = min((entries for entries in wins if entries > last_loss), default=None)
    print(f"\nThe GPU wins from {first:,} entries on." if first else "\nThe GPU loses even on the largest.")
