"""The LPs of a batch that the barrier solves quickly: one to each core, by the plan of a single solve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpr_core.costs import choices
from hpr_core.devices.cpu.device import CpuDevice
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.team import Team
from hpr_core.solving.context import Kept
from hpr_core.solving.plan import optimise
from hpr_core.solving.state import SolveState
from hpr_core.termination.outcomes import Outcome


def each_alone(
    lps: list[SolveState], first: ReducedProblem, finish: Callable[[SolveState, Outcome], Outcome]
) -> list[Outcome]:
    """They share the first one's scales and analysis, but nothing that a solve changes. So no outcome depends
    on which thread came first. A callback is only ever called from the caller's thread."""
    shared, matrix, outcomes = lps[0].context, first.matrix, {}
    is_small = choices.is_for_one_core(matrix.kkt.cost)
    in_parallel = is_small and len(lps) > 1 and shared.device.is_host and not lps[0].trace.is_watched
    matrix.prepare_copies(first.poll)

    def solve(k: int) -> None:
        lp, context, kept = lps[k], lps[k].context, Kept(1)
        team, device = (kept.team, CpuDevice(kept.team)) if in_parallel else (shared.team, shared.device)
        kept.matrix = matrix.copy_for(team)
        lp.move_to(replace(context, team=team, device=device, kept=kept))
        try:
            with np.errstate(all="ignore"):
                outcomes[k] = finish(lp, optimise(lp))
        finally:
            lp.move_to(context)

    (shared.team if in_parallel else Team(1)).map_parts(len(lps), solve)
    return [outcomes[k] for k in range(len(lps))]
