"""Send LPs that share a matrix through the loop, as many side by side as the device holds."""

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
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import Model
from hpr_core.result.log import Log
from hpr_core.runtime.clock import Clock, Stopped
from hpr_core.runtime.ranks import Ranks
from hpr_core.solving import driver, plan, stages
from hpr_core.solving.context import Context, on_device
from hpr_core.solving.signs import state_of
from hpr_core.solving.state import SolveState
from hpr_core.solving.warm_start import WarmStart
from hpr_core.solving.workspace import Workspace
from hpr_core.termination.outcomes import Limit, Outcome

T = TypeVar("T")
LANE_MEMORY_SHARE = 0.5  # Of what the first LP leaves free, for the further lanes.


class Scenario(NamedTuple):
    changes: dict[str, Floats]  # Checked vectors that replace the base LP's.
    start: WarmStart


class Runner:
    """`lp` has been checked."""

    def __init__(self, lp: LinearProgram, context: Context, wants_points: bool) -> None:
        self.context, self._lp, self._wants_points = context, lp, wants_points
        nonzeros = sum(int(matrix.nnz) for matrix in (lp.A, lp.Q) if matrix is not None)
        device, demand = context.device, Demand(nonzeros, sum(lp.A.shape) + 1)
        spare = LANE_MEMORY_SHARE * (min(device.free_memory(), host_memory()) - demand.bytes(lanes=1))
        fitting = int(min(device.max_lanes, 1 + max(0.0, spare) / (demand.bytes(2) - demand.bytes(1))))
        while fitting % device.group_size(fitting):
            fitting -= 1
        self._width = 1 if method_of(context.options).direct else fitting

    def state(self, scenario: Scenario, options: Options | None = None) -> SolveState:
        lp, context = copy.copy(self._lp), self.context
        vars(lp).update(scenario.changes, Q=None)
        model = Model.of(lp, context.model.Q)  # Negated once for all lanes.
        context = context._replace(model=model, options=options or context.options, log=Log(False))
        return state_of(lp, scenario.start, context)

    def outcomes(self, scenarios: Iterable[Scenario]) -> Iterator[tuple[SolveState, Outcome]]:
        """Yield each scenario's state and outcome, in order. They are drawn only when there is room."""
        waiting, done = iter(scenarios), 0
        while states := [self.state(scenario) for scenario in itertools.islice(waiting, self._width)]:
            yield from zip(states, self.side_by_side(states), strict=True)
            done += len(states)
            self.context.log.say(f"{done:,} LPs done after {self.context.clock.seconds():.2f} s")

    def side_by_side(self, states: list[SolveState]) -> list[Outcome]:
        open_states = [state for state in states if not state.crossed]
        try:
            outcomes = dict(zip(open_states, self._solve(open_states) if open_states else (), strict=True))
        except Stopped as stop:
            outcomes = dict.fromkeys(open_states, Limit(stop.status))
        return [outcomes.get(state) or driver.solve(state) for state in states]

    def _solve(self, states: list[SolveState]) -> list[Outcome]:
        """Run the first-order stage of the first attempts together. Each then goes on with its own plan."""
        self.context.clock.poll()
        attempts, problems = zip(*(next(driver.attempts_left(state)) for state in states), strict=True)
        context, first = states[0].context, states[0]
        may_skip = context.may_skip_first_order and first.may("barrier first")
        if may_skip and stages.barrier_is_quick(first, problems[0], is_warm=False):
            return each_alone(states, problems[0])
        outcomes = stages.iterate(states, problems, context.may_factorise and first.may("barrier handover"))
        for k, state in enumerate(states):
            if not self._wants_points:
                state.skipped.add("polish")
            outcome = driver.end_attempt(state, attempts[k], problems[k], outcomes[k])
            outcomes[k] = driver.solve(state, outcome)
            state.problem = None
        return outcomes


def with_runner(
    lp: LinearProgram,
    options: Options,
    clock: Clock,
    count: int,
    work: Callable[[Runner], T],
    worker: int = 0,
    wants_points: bool = False,
) -> T:
    """Open a device for `count` LPs and run `work`. Unless it `wants_points`, it needs only their bounds.

    Presolve would leave each LP a matrix of its own, so a batch goes without.
    """
    chosen = plan.PLAN if wants_points else plan.PLAN.only("iterative refinement", "recession LP")
    given = chosen, replace(options, presolve=False), Workspace(), clock, Ranks(worker), min(count, 8)
    return on_device(lp, *given, lambda context: work(Runner(lp, context, wants_points)))
