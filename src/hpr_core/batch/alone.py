"""The problems of a batch that the barrier solves quickly. Each gets a core and a solve of its own."""

import numpy as np

from hpr_core.costs import choices
from hpr_core.devices.cpu.device import CpuDevice
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.runtime.team import Team
from hpr_core.solving import driver
from hpr_core.solving.state import SolveState
from hpr_core.solving.workspace import SCALED_MATRIX, Workspace
from hpr_core.termination.outcomes import Outcome


def each_alone(states: list[SolveState], first: ReducedProblem) -> list[Outcome]:
    """Solve each problem with the first one's scales and analysis.

    They share nothing that a solve changes, so no outcome depends on which thread came first. A callback is
    only ever called from the caller's thread.
    """
    shared, matrix, outcomes = states[0].context, first.matrix, {}
    is_small = choices.is_for_one_core(matrix.kkt.cost)
    in_parallel = is_small and len(states) > 1 and shared.device.is_host and not states[0].trace.is_watched
    matrix.prepare_copies(first.poll)

    def solve(k: int) -> None:
        state, context, workspace = states[k], states[k].context, Workspace()
        team = Team(1) if in_parallel else shared.team
        workspace.put(SCALED_MATRIX, matrix.copy_for(team), first.model.A, first.model.Q, team)
        device = CpuDevice(team) if in_parallel else shared.device
        state.move_to(context._replace(team=team, device=device, workspace=workspace))
        try:
            with np.errstate(all="ignore"):
                outcomes[k] = driver.solve(state)
        finally:
            state.problem = None  # It holds the factor.
            state.move_to(context)

    (shared.team if in_parallel else Team(1)).map_parts(len(states), solve)
    return [outcomes[k] for k in range(len(states))]
