"""`solve`: check what the user gave, and send it down the pipeline."""

from typing import Any

from hpr_core.clock import Clock
from hpr_core.devices.ranks import Ranks
from hpr_core.job import Job
from hpr_core.method.stopping import Magnitudes
from hpr_core.method.variants import Method, method_of
from hpr_core.options import Options, takes_options
from hpr_core.pipeline import Pipeline, with_pipeline
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.linear_program import LinearProgram, checked
from hpr_core.result.result import Result


@takes_options
def solve(lp: LinearProgram, *, comm: Any = None, **options: Any) -> Result:
    """Solve `lp`. Bad input raises `ValueError`; every other ending is a `Result` with a status.

    With an mpi4py communicator as `comm`, every rank calls this with its own block of the rows.
    """
    if comm is None:
        return solve_with(lp, Options.of(options), Ranks())

    from hpr_core.distributed import agreement, mpi_ranks

    ranks = mpi_ranks.MpiRanks(comm)
    chosen, block = ranks.together(lambda: (agreement.options_for_ranks(options, ranks), checked(lp)))
    agreement.check_agreement(block, chosen, ranks)
    return solve_with(block, chosen, ranks)


def solve_with(lp: LinearProgram, options: Options, ranks: Ranks, method: Method | None = None) -> Result:
    """`method` lets the benchmark's ablation combine choices that no option offers."""
    with Clock(options.time_limit, ranks) as clock:
        lp = checked(lp)
        start = ranks.together(lambda: WarmStart.of(options.warm_start, *lp.A.shape))

        def work(pipeline: Pipeline) -> Result:
            job = Job(lp, start, options, clock, ranks, pipeline.log, Magnitudes(lp.A, ranks))
            result = job.result(pipeline.solve(job), pipeline.device.name)
            pipeline.log.summary(result)
            return result

        return with_pipeline(lp, options, method or method_of(options), clock, ranks, work)
