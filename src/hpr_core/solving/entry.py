"""`solve`: check what the user gave, and carry out the plan."""

from typing import Any

from hpr_core.options import Options, takes_options
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.linear_program import LinearProgram, checked
from hpr_core.result.result import Result
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.solving.context import Context, Kept, on_device
from hpr_core.solving.plan import optimise, resolve_status
from hpr_core.solving.state import SolveState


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
        return solve_checked(checked(lp), chosen, clock, ranks)


def solve_checked(
    lp: LinearProgram,
    options: Options,
    clock: Clock,
    ranks: Ranks,
    start: WarmStart | None = None,
    kept: Kept | None = None,
) -> Result:
    """A checked `start` takes the place of the option."""
    start = start or ranks.together(lambda: WarmStart.of(options.warm_start, *lp.A.shape))

    def answer(context: Context) -> Result:
        stated = SolveState(lp, context.model, start, context, context.magnitudes)
        result = stated.result(resolve_status(stated, optimise(stated)))
        context.log.summary(result)
        return result

    return on_device(lp, options, clock, ranks, answer, 1, kept)
