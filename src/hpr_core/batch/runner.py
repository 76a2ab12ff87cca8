"""Send LPs that share a matrix through the loop, as many side by side as the device holds."""

import copy
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

from hpr_core.arrays import Floats
from hpr_core.clock import Clock, Stopped
from hpr_core.devices.ranks import Ranks
from hpr_core.job import Job
from hpr_core.method.engine import Engine
from hpr_core.method.referee import Outcome
from hpr_core.method.stopping import Magnitudes
from hpr_core.method.variants import method_of
from hpr_core.options import Options
from hpr_core.pipeline import Pipeline, with_pipeline
from hpr_core.preparation.reduction import Reduction
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.limits import host_memory
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.log import Log
from hpr_core.result.status import Status

T = TypeVar("T")
BYTES_PER_LINE_AND_LANE = 250  # The iterates, the checks' vectors, and the temporaries of a rebuild.
MEMORY_SHARE = 0.5


class Scenario(NamedTuple):
    changes: dict[str, Floats]  # Checked vectors that replace the base LP's.
    start: WarmStart


class Runner:
    """`lp` has been checked."""

    def __init__(self, lp: LinearProgram, pipeline: Pipeline) -> None:
        self.pipeline, self._lp = pipeline, lp
        self._magnitudes = Magnitudes(lp.A, pipeline.ranks)
        self._engine: Engine | None = None
        device = pipeline.device
        memory = MEMORY_SHARE * min(device.free_memory(), host_memory())
        fitting = int(min(device.max_lanes, memory / (BYTES_PER_LINE_AND_LANE * (sum(lp.A.shape) + 1))))
        self._width = 1 if pipeline.method.direct else max(1, fitting - fitting % device.lanes_per_group)

    def job(self, scenario: Scenario, options: Options | None = None) -> Job:
        lp, pipeline = copy.copy(self._lp), self.pipeline
        vars(lp).update(scenario.changes)
        return Job(
            lp,
            scenario.start,
            options or pipeline.options,
            pipeline.clock,
            pipeline.ranks,
            Log(False),
            self._magnitudes,
        )

    def outcomes(self, scenarios: Iterable[Scenario]) -> Iterator[tuple[Job, Outcome]]:
        """In order. Scenarios are drawn only when there is room for them."""
        waiting, done = iter(scenarios), 0
        while jobs := [self.job(scenario) for scenario in itertools.islice(waiting, self._width)]:
            yield from zip(jobs, self.side_by_side(jobs, self.pipeline.options.max_iterations), strict=True)
            done += len(jobs)
            self.pipeline.log.say(f"{done:,} LPs done after {self.pipeline.clock.seconds():.2f} s")

    def side_by_side(self, jobs: list[Job], max_iterations: int | None) -> list[Outcome]:
        outcomes = {job: job.at_start(Status.INFEASIBLE) for job in jobs if job.crossed}
        try:
            outcomes |= self._iterate([job for job in jobs if not job.crossed], max_iterations)
        except Stopped as stop:
            outcomes |= {job: job.at_start(stop.status) for job in jobs if not job.crossed}
        return [outcomes[job] for job in jobs]

    def _iterate(self, jobs: list[Job], max_iterations: int | None) -> dict[Job, Outcome]:
        if not jobs:
            return {}
        pipeline, starts = self.pipeline, [job.start for job in jobs]
        pipeline.clock.poll()
        self._engine = self._engine or Engine(
            self._lp.A, pipeline.device, pipeline.ranks, pipeline.clock, starts[0].tuning
        )
        referees = [job.referee(Reduction(job.model)) for job in jobs]
        for job, tuning in zip(
            jobs, self._engine.run(referees, starts, pipeline.method, max_iterations), strict=True
        ):
            job.tuning = tuning
        return {job: referee.outcome for job, referee in zip(jobs, referees, strict=True) if referee.outcome}


def with_runner(
    lp: LinearProgram, options: Options, clock: Clock, count: int, work: Callable[[Runner], T]
) -> T:
    """Presolve would leave each LP a matrix of its own, so a batch goes without."""
    options, lanes = replace(options, presolve=False), min(count, 8)
    return with_pipeline(
        lp, options, method_of(options), clock, Ranks(), lambda pipeline: work(Runner(lp, pipeline)), lanes
    )
