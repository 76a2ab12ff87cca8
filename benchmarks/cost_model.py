"""Each piece of work's measured time over its cost in `hpr_core/costs/cost_model.py`. Near 1 is good."""

import argparse
import math
from collections import Counter
from contextlib import ExitStack
from typing import Any
from unittest import mock

import hpr_core
from benchmarks.common import table, timed, warm_up
from benchmarks.sources import add_groups, grouped_programs
from hpr_core.barrier.run import Run
from hpr_core.costs import cost_model
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.iteration.iterates import Iterates
from hpr_core.solving import attempts

# Each function that is timed, and the account of its work, from its arguments.
PIECES: dict[str, tuple[Any, str, Any]] = {
    "presolve": (attempts, "presolve", None),
    "first-order steps": (Iterates, "advance", lambda _, lanes, schedule: schedule.work + schedule._upkeep),
    "analysis": (KktSystem, "is_affordable", lambda system, *_: system.cost.spent),
    "barrier steps": (Run, "_advance", lambda run, _: run._problem.barrier_work),
}


def ratios(lp: hpr_core.LinearProgram) -> list[float]:
    seconds, work = Counter(), Counter()

    def watched(piece: str, function: Any, account: Any) -> Any:
        def call(*arguments: Any) -> Any:
            before = account(*arguments) if account else 0.0
            time, value = timed(lambda: function(*arguments))
            seconds[piece] += time
            if account:
                work[piece] += account(*arguments) - before
            else:
                work[piece] += cost_model.PRESOLVE_CALL + cost_model.PRESOLVE_WHOLE * arguments[0].entries
            return value

        return call

    with ExitStack() as stack:
        for piece, (owner, name, account) in PIECES.items():
            stack.enter_context(mock.patch.object(owner, name, watched(piece, getattr(owner, name), account)))
        hpr_core.solve(lp, device="cpu")
    return [1e9 * seconds[piece] / work[piece] if work[piece] else math.nan for piece in PIECES]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_groups(parser, ["dispatch", "investment"])
    given = parser.parse_args(arguments)
    warm_up()
    rows = [[name, *(r if r == r else "-" for r in ratios(lp))] for _, name, lp in grouped_programs(given)]
    print(table(["LP", *PIECES], rows))


if __name__ == "__main__":
    main()
