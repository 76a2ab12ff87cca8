"""The path of one LP: presolve, iterate, settle what is left open, cross over."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from hpr_core.clock import Clock, Stopped
from hpr_core.devices.choice import open_device
from hpr_core.devices.interface import Device, DeviceError
from hpr_core.devices.ranks import Ranks
from hpr_core.job import Job
from hpr_core.method import certificates
from hpr_core.method.engine import Engine
from hpr_core.method.referee import Outcome
from hpr_core.method.stopping import StoppingTest
from hpr_core.method.variants import Method
from hpr_core.options import Options
from hpr_core.preparation.reduction import Reduction
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.result.crossover import to_vertex
from hpr_core.result.log import Log
from hpr_core.result.status import Status
from hpr_core.result.tidy import tidied

T = TypeVar("T")
FINISHING_SECONDS_PER_ENTRY = 2e-8  # For the last check, postsolve and the stopping test.


@dataclass(frozen=True)
class Pipeline:
    options: Options
    method: Method
    clock: Clock
    ranks: Ranks
    log: Log
    device: Device

    def solve(self, job: Job) -> Outcome:
        if job.crossed:
            return job.at_start(Status.INFEASIBLE)
        return self.settle(job, self._optimise(job, job.test, job.start, 0))

    def settle(self, job: Job, outcome: Outcome) -> Outcome:
        """What follows the main run."""
        if outcome.status is Status.INFEASIBLE_OR_UNBOUNDED:
            return self._decide_feasibility(job, outcome)
        if outcome.status is not Status.OPTIMAL:
            return outcome
        point = to_vertex(job.test, outcome.point, self.clock) if self.options.crossover else outcome.point
        return replace(outcome, point=tidied(job.test, point))

    def _optimise(self, job: Job, test: StoppingTest, start: WarmStart, iterations: int) -> Outcome:
        try:
            self.clock.poll()
            if self.options.presolve:
                outcome = self._with_presolve(job, test, start, iterations)
                if outcome is not None and outcome.status is not Status.NUMERICAL_ERROR:
                    return outcome
                if outcome is not None:
                    self.log.say("The restored point falls short: going on without presolve")
                    start, iterations = WarmStart(outcome.point.x, outcome.point.y), outcome.iterations
            return self._iterate(job, test, Reduction(test.model), start, iterations)
        except Stopped as stop:
            return replace(job.at_start(stop.status, start=start), iterations=iterations)

    def _with_presolve(
        self, job: Job, test: StoppingTest, start: WarmStart, iterations: int
    ) -> Outcome | None:
        """None if presolve is of no use."""
        from hpr_core.preparation.presolve.presolver import presolve  # Loads Numba.

        reduction = presolve(test.model, self.clock.poll)
        if reduction.farkas_hint is None:
            self.log.presolved(test.model, reduction.model)
            return self._iterate(job, test, reduction, start, iterations) if reduction.changes_lp else None
        ray = certificates.farkas_ray(test, reduction.restore_farkas_ray(reduction.farkas_hint))
        if ray is None:
            return None
        self.log.say("Presolve found rows that conflict")
        return replace(job.at_start(Status.INFEASIBLE, ray), iterations=iterations)

    def _iterate(
        self, job: Job, test: StoppingTest, reduction: Reduction, start: WarmStart, iterations: int
    ) -> Outcome:
        referee = job.referee(reduction, test)
        engine = Engine(reduction.model.A, self.device, self.ranks, self.clock, start.tuning)
        (job.tuning,) = engine.run([referee], [start], self.method, self.options.max_iterations, iterations)
        assert referee.outcome is not None
        return referee.outcome

    def _decide_feasibility(self, job: Job, open_case: Outcome) -> Outcome:
        """An improving ray means unbounded only if some point is feasible: an LP without costs."""
        self.log.say("There is no optimum: looking for a feasible point")
        model = replace(job.model, c=np.zeros_like(job.model.c), offset=0.0)
        test = StoppingTest(model, self.options.tolerance, self.ranks, job.test.magnitudes)
        found = self._optimise(job, test, WarmStart(), open_case.iterations)
        point = job.test.assess(found.point.x, found.point.y)
        if found.status is Status.INFEASIBLE:
            return replace(found, point=point)
        status = Status.UNBOUNDED if found.status is Status.OPTIMAL else Status.INFEASIBLE_OR_UNBOUNDED
        return Outcome(status, point, found.iterations, open_case.ray)


def with_pipeline(
    lp: LinearProgram,
    options: Options,
    method: Method,
    clock: Clock,
    ranks: Ranks,
    work: Callable[[Pipeline], T],
    lanes: int = 1,
) -> T:
    """Open a device and run `work`. If a GPU that "auto" picked fails on the way, start again on the CPU."""
    model, log = Model.of(lp), Log(options.verbose)
    log.problem(model, lp.maximize, f" on the first of {ranks.size} ranks" if ranks.size > 1 else "")
    clock.reserve = FINISHING_SECONDS_PER_ENTRY * model.entries
    entries = model.entries * lanes

    def attempt(name: str) -> T:
        device = ranks.together(lambda: open_device(name, options.threads, entries, ranks.local_rank))
        clock.exempt(device.seconds_compiling)
        log.say(f"Device: {device.name}")
        with ranks.in_step(), device, np.errstate(all="ignore"):
            return work(Pipeline(options, method, clock, ranks, log, device))

    try:
        return attempt("cpu" if method.direct else options.device)
    except DeviceError as error:
        if options.device != "auto" or ranks.size > 1:
            raise
        warnings.warn(f"Solving on the CPU instead of the GPU. {error}", RuntimeWarning, stacklevel=2)
        return attempt("cpu")
