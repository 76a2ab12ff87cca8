"""Send LPs that share a matrix through the loop, as many side by side as the device holds."""

import contextlib
import copy
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

from hpr_core.arrays import Floats
from hpr_core.batch.alone import each_alone
from hpr_core.devices.interface import Demand
from hpr_core.iteration.variants import method_of
from hpr_core.machine import host_memory
from hpr_core.options import Options
from hpr_core.preparation.warm_start import WarmStart
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.result.log import Log
from hpr_core.runtime.clock import Clock, Stopped
from hpr_core.runtime.ranks import Ranks
from hpr_core.solving import stages
from hpr_core.solving.context import Context, on_device
from hpr_core.solving.forms import forms, remember
from hpr_core.solving.plan import check_unboundedness, iterate, optimise, resolve_status, with_refinement
from hpr_core.solving.state import SolveState
from hpr_core.termination.outcomes import Infeasible, InsufficientProgress, Limit, Optimal, Outcome

T = TypeVar("T")
LANE_MEMORY_SHARE = 0.5  # Of what the first LP leaves free, for the further lanes.


class Scenario(NamedTuple):
    changes: dict[str, Floats]  # Checked vectors that replace the base LP's.
    start: WarmStart


class Runner:
    """`lp` has been checked."""

    def __init__(self, lp: LinearProgram, context: Context) -> None:
        self.context, self._lp = context, lp
        self.wants_points = False  # If so, and not merely bounds, each LP is finished in full.
        nonzeros = sum(int(matrix.nnz) for matrix in (lp.A, lp.Q) if matrix is not None)
        device, demand = context.device, Demand(nonzeros, sum(lp.A.shape) + 1)
        spare = LANE_MEMORY_SHARE * (min(device.free_memory(), host_memory()) - demand.bytes(lanes=1))
        fitting = int(min(device.max_lanes, 1 + max(0.0, spare) / (demand.bytes(2) - demand.bytes(1))))
        while fitting % device.group_size(fitting):
            fitting -= 1
        self._width = 1 if method_of(context.options).direct else fitting

    @property
    def denoised(self) -> Model:
        """The base LP without its round-off."""
        return Model.of(self._lp).with_matrix(self.context.magnitudes.cleaned.denoised)

    def stated(self, scenario: Scenario, options: Options | None = None) -> SolveState:
        lp = copy.copy(self._lp)
        vars(lp).update(scenario.changes, Q=None)
        model = Model.of(lp, self.context.model.Q)  # Negated once for all lanes.
        context = replace(self.context, options=options or self.context.options, log=Log(False))
        return SolveState(lp, model, scenario.start, context, context.magnitudes)

    def outcomes(self, scenarios: Iterable[Scenario]) -> Iterator[tuple[SolveState, Outcome]]:
        """In order. Scenarios are drawn only when there is room for them."""
        waiting, done = iter(scenarios), 0
        while lps := [self.stated(scenario) for scenario in itertools.islice(waiting, self._width)]:
            yield from zip(lps, self.side_by_side(lps), strict=True)
            done += len(lps)
            self.context.log.say(f"{done:,} LPs done after {self.context.clock.seconds():.2f} s")

    def side_by_side(self, lps: list[SolveState]) -> list[Outcome]:
        try:
            outcomes = self._iterate([stated for stated in lps if not stated.crossed])
        except Stopped as stop:
            outcomes = dict.fromkeys(lps, Limit(stop.status))
        return [Infeasible(None) if stated.crossed else outcomes[stated] for stated in lps]

    def _iterate(self, lps: list[SolveState]) -> dict[SolveState, Outcome]:
        firsts = [next(forms(lp)) for lp in lps]
        for form in firsts:
            form.matrix = firsts[0].matrix
        if firsts and stages.are_quicker_alone(lps[0], firsts[0]):
            return dict(zip(lps, each_alone(lps, firsts[0], self._finished), strict=True))
        outcomes = dict(zip(lps, iterate(lps, firsts) if lps else (), strict=True))
        for lp, form in zip(lps, firsts, strict=True):
            if self.wants_points and isinstance(optimum := outcomes[lp], Optimal):
                with contextlib.suppress(Stopped):
                    outcomes[lp] = stages.polish(lp, form, optimum) or optimum
            remember(lp, form, outcomes[lp])
            if isinstance(outcomes[lp], InsufficientProgress) and form.judge.reduction.changes_lp:
                lp.failed_forms += 1
                outcomes[lp] = optimise(lp)
            outcomes[lp] = self._finished(lp, with_refinement(lp, outcomes[lp]))
        return outcomes

    def _finished(self, lp: SolveState, outcome: Outcome) -> Outcome:
        """Finish an LP as a single solve would, if its point is wanted. Then let go of its factor."""
        outcome = resolve_status(lp, outcome) if self.wants_points else check_unboundedness(lp, outcome)
        lp.problem = None
        return outcome


def with_runner(
    lp: LinearProgram,
    options: Options,
    clock: Clock,
    count: int,
    work: Callable[[Runner], T],
    worker: int = 0,
) -> T:
    """Presolve would leave each LP a matrix of its own, so a batch goes without."""
    options, lanes = replace(options, presolve=False), min(count, 8)
    return on_device(lp, options, clock, Ranks(worker), lambda context: work(Runner(lp, context)), lanes)
