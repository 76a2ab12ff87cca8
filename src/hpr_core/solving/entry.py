"""`solve`: check what the user gave, and carry out the plan."""

from typing import Any

from hpr_core.options import Options, takes_options
from hpr_core.problem.cone_program import cone_rows
from hpr_core.problem.linear_program import LinearProgram, checked
from hpr_core.result.result import Result
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.solving import driver, plan
from hpr_core.solving.context import Context, on_device
from hpr_core.solving.signs import result_of, state_of
from hpr_core.solving.warm_start import WarmStart
from hpr_core.solving.workspace import Workspace


@takes_options
def solve(lp: LinearProgram, *, comm: Any = None, **options: Any) -> Result:
    """Solve `lp`. Bad input raises `ValueError`; every other ending is a `Result` with a status.

    With an mpi4py communicator as `comm`, every rank calls this with its own share of the rows.
    """
    if comm is None:
        ranks, chosen = Ranks(), Options.of(options)
    else:
        from hpr_core.runtime.mpi_ranks import MpiRanks
        from hpr_core.solving.agreement import agreed_options

        chosen = agreed_options(lp, options, ranks := MpiRanks(comm))
    with Clock(chosen.time_limit, ranks) as clock:
        return solve_checked(checked(lp), chosen, clock, ranks, None, Workspace())


def solve_checked(
    lp: LinearProgram,
    options: Options,
    clock: Clock,
    ranks: Ranks,
    start: WarmStart | None,
    workspace: Workspace,
) -> Result:
    """Solve a checked `lp`. A checked `start` takes the place of the option."""
    start = start or ranks.together(lambda: WarmStart.of(options.warm_start, lp.A.shape, cone_rows(lp)))

    def answer(context: Context) -> Result:
        state = state_of(lp, start, context)
        context.log.summary(result := result_of(lp, state, driver.solve(state)))
        return result

    return on_device(lp, plan.PLAN, options, workspace, clock, ranks, 1, answer)
