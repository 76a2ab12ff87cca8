"""`solve`: check what the user gave, and send it down the pipeline."""

from typing import Any

import numpy as np

from hpr_core.clock import Clock
from hpr_core.devices.choice import open_device
from hpr_core.devices.ranks import Ranks
from hpr_core.job import Job
from hpr_core.method.stopping import Magnitudes
from hpr_core.method.variants import Method, method_of
from hpr_core.options import Options
from hpr_core.pipeline import Pipeline
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.linear_program import LinearProgram, checked
from hpr_core.result.log import Log
from hpr_core.result.result import Result


def solve(lp: LinearProgram, *, comm: Any = None, **options: Any) -> Result:
    """Solve `lp`."""
    chosen = Options.of(options)
    return solve_with(lp, chosen, method_of(chosen), Ranks())


def solve_with(lp: LinearProgram, options: Options, method: Method, ranks: Ranks) -> Result:
    with Clock(options.time_limit, ranks) as clock, np.errstate(all="ignore"):
        lp, log = checked(lp), Log(options.verbose)
        job = Job(
            lp,
            WarmStart.of(options.warm_start, *lp.A.shape),
            options,
            clock,
            ranks,
            log,
            Magnitudes(lp.A, ranks),
        )
        log.problem(job.model, lp.maximize)
        with open_device(options.device, options.threads, job.model.entries) as device:
            log.say(f"Device: {device.name}")
            result = job.result(Pipeline(options, method, clock, ranks, log, device).solve(job), device.name)
        log.summary(result)
        return result
