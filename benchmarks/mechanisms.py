"""What each mechanism is worth: the counted work with it switched off, over the work with all of them on."""

import argparse
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import hpr_core
from benchmarks.common import shifted_mean, table
from benchmarks.counting import counted
from benchmarks.families import FAMILIES
from benchmarks.sources import programs

SHIFT = 0.01  # Nominal seconds, in the geometric mean.
LOST = 5.0  # An LP is given so many times its usual work, and a tenth of a second.

# What switches each one off: options, or new values for names in `hpr_core`.
MECHANISMS: dict[str, dict[str, Any]] = {
    "Presolve": {"presolve": False},
    "Folding": {"preparation.presolve.folding.MOST_COLOURINGS": 0},
    "Curtis-Reid scaling": {"preparation.scaling.FITTING_ROUNDS": 0},
    "The choice of its strength": {"preparation.scaling.STRENGTHS": {0.5: 1.0}},
    "The estimate of the norm": {"preparation.norm.squared_norm": lambda A, weights, bound, stop: bound},
    "Adaptive rescaling": {"state.rescaling.FIRST_AT": math.inf},
    "The working set": {"state.working_set.WorkingSet.revise": lambda *_, violated: False},
    "Its wider margins after setbacks": {"state.working_set.MOST_SETBACKS": 0},
    "Leaving out its empty rows": {"state.compact_lp._settled_rows": lambda whole, frozen: None},
    "Checks at restarts": {"iteration.schedule.CHECK_SPACING_AT_RESTART": math.inf},
    "Smoothing of sigma": {"iteration.sigma.TRUST": 1.0},
    "The barrier finish": {"polish": False},
    "The barrier first on small LPs": {"costs.choices.QUICK_STEP": 0.0},
    "Finite termination": {"barrier.loop.SHOWS_ACTIVE_SET": 0},
    "Gondzio's correctors": {"costs.choices.correctors": lambda price: 0},
}


def work_of(lp: hpr_core.LinearProgram, changes: dict[str, Any], limit: float) -> tuple[float, bool]:
    """Nominal seconds, and whether they solved it."""
    with ExitStack() as stack:
        for name, value in changes.items():
            if "." in name:
                stack.enter_context(mock.patch(f"hpr_core.{name}", value))
        work = stack.enter_context(counted(limit))
        options = {name: value for name, value in changes.items() if "." not in name}
        result = hpr_core.solve(lp, device="cpu", time_limit=1e6, vertex=False, **options)
        is_solved = result.status.name == "OPTIMAL"
    return work[0] if is_solved else limit, is_solved


def column(given: argparse.Namespace, folder: Path | None) -> list[str]:
    runs, base = [], {"polish": not given.steps_alone}
    for _, lp in programs(argparse.Namespace(folder=folder, families=FAMILIES, nonzeros=[given.nonzeros])):
        usual, is_solved = work_of(lp, base, given.limit)
        if is_solved:
            limit = LOST * usual + 0.1
            runs.append(
                [(usual, True), *(work_of(lp, base | MECHANISMS[name], limit) for name in given.only)]
            )
    work, solved = np.array(runs).T
    ratios = [shifted_mean(each, SHIFT) / shifted_mean(work[0], SHIFT) for each in work[1:]]
    lost = np.count_nonzero(solved[1:] == 0, axis=1)
    cells = (
        f"{ratio:.2f}" + (f" ({count})" if count else "") for ratio, count in zip(ratios, lost, strict=True)
    )
    return [str(len(runs)), *cells]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="MPS files to use instead of generated LPs")
    parser.add_argument("--nonzeros", type=float, default=3e4, help="the size of the generated LPs")
    parser.add_argument("--limit", type=float, default=1.0, help="LPs of more nominal seconds are left out")
    parser.add_argument(
        "--only", nargs="+", choices=MECHANISMS, default=list(MECHANISMS), metavar="MECHANISM"
    )
    parser.add_argument("--steps-alone", action="store_true", help="with polish=False throughout")
    given = parser.parse_args(arguments)
    columns = {
        folder.name if folder else "generated": column(given, folder) for folder in given.folders or [None]
    }
    print(table(["switched off", *columns], zip(["LPs", *given.only], *columns.values(), strict=True)))
    print(f"In brackets: the LPs that took over {LOST:g} times their usual work, and count as that.")


if __name__ == "__main__":
    main()
