"""The first-order steps as a stage, for LPs whose forms share one matrix. Each LP is a lane."""

from collections.abc import Iterator, Sequence

from hpr_core.iteration import loop
from hpr_core.iteration.builder import Builder
from hpr_core.iteration.iterates import Iterates
from hpr_core.iteration.lane import Lane
from hpr_core.iteration.monitor import Monitor
from hpr_core.iteration.schedule import Schedule
from hpr_core.iteration.sigma import first_inv_primal_weight
from hpr_core.iteration.variants import method_of
from hpr_core.problem.model import Point
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.solving.state import SolveState
from hpr_core.state.whole_lp import WholeLP
from hpr_core.termination.outcomes import Limit, Outcome

PLAUSIBLE = 1e5  # An earlier sigma is reused only within this factor of the cold one.


class FirstOrderStage:
    def __init__(self, states: Sequence[SolveState], forms: Sequence[ReducedProblem]) -> None:
        context, matrix, self.is_alone = states[0].context, forms[0].matrix, len(states) == 1
        self._method, ranks, clock = method_of(context.options), context.ranks, context.clock
        forms[0].release()
        operator, scaling = matrix.on_device(forms[0].model, context.device, clock.poll)
        # Epochs and patience grow with the iterations. Those of another form or problem must not count.
        taken, most = states[0].trace.iterations, context.options.max_iterations
        foreign = taken if all(context.ranks.gather(states[0].given.is_cold)) else 0
        self._problems: dict[Lane, tuple[SolveState, ReducedProblem]] = {}
        for slot, (state, problem) in enumerate(zip(states, forms, strict=True)):
            state.trace.route.append("steps")
            cold, tuning = (
                first_inv_primal_weight(problem.model, *scaling.on_host, ranks),
                (state.given if state.pause else state.start).tuning,
            )
            earlier = (tuning and tuning.inv_primal_weight) or cold
            sigma = self._method.sigma_rule(
                ranks.first(earlier if 1 / PLAUSIBLE < earlier / cold < PLAUSIBLE else cold)
            )
            lane = Lane(
                slot, problem.judge, Monitor(problem.judge, foreign), sigma, work=problem.first_order_work
            )
            self._problems[lane] = state, problem
        starts = [
            problem.latest or problem.carried(state.start)
            for state, problem in zip(states, forms, strict=True)
        ]
        clock.poll()
        whole = WholeLP(operator, scaling, [problem.model for problem in forms], starts, clock.poll)
        clock.poll()
        self._iterates = Iterates(whole, Builder(whole, self._method, matrix.kkt, clock))
        self._schedule = Schedule(context.device, ranks, clock, most and most - foreign, taken - foreign)

    def checks(self) -> Iterator[Lane]:
        """Take steps until every lane has an outcome, and pause at each check for each that has none."""
        return loop.run(list(self._problems), self._iterates, self._schedule, self._method)

    def problem_of(self, lane: Lane) -> tuple[SolveState, ReducedProblem]:
        return self._problems[lane]

    def point(self, lane: Lane) -> Point:
        return self._iterates.whole.point(lane.slot)

    def move(self, lane: Lane, point: Point) -> None:
        self._iterates.move(lane, point)

    def outcomes(self) -> list[Outcome]:
        """This ends the stage, whose memory goes to those that follow."""
        for lane, (_, problem) in self._problems.items():
            problem.inv_primal_weight, problem.first_order_work = lane.sigma.inv_primal_weight, lane.work
            problem.latest = self.point(lane) if isinstance(lane.outcome, Limit) else None
        device = self._iterates.whole.device
        del self._iterates
        device.make_room()
        return [lane.outcome for lane in self._problems if lane.outcome]
