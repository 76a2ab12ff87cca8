"""The first-order iterations as a stage, for reduced problems that share one matrix. Each is a lane."""

from collections.abc import Iterator, Sequence

from hpr_core.iteration import loop
from hpr_core.iteration.builder import Builder
from hpr_core.iteration.iterates import Iterates
from hpr_core.iteration.lane import Lane
from hpr_core.iteration.monitor import Monitor
from hpr_core.iteration.schedule import Schedule
from hpr_core.iteration.sigma import first_inv_primal_weight
from hpr_core.iteration.variants import method_of
from hpr_core.preparation.uploaded import Uploaded
from hpr_core.problem.model import Point
from hpr_core.reduced.problem import ReducedProblem
from hpr_core.solving.context import Context
from hpr_core.solving.state import SolveState
from hpr_core.solving.workspace import GPU, UPLOADED
from hpr_core.state.whole_lp import WholeLP
from hpr_core.termination.outcomes import Limit, Outcome

PLAUSIBLE = 1e5  # An earlier primal weight is reused only within this factor of the cold one.


class FirstOrderStage:
    def __init__(self, states: Sequence[SolveState], problems: Sequence[ReducedProblem]) -> None:
        context, matrix = states[0].context, problems[0].matrix
        self._method, ranks, clock = method_of(context.options), context.ranks, context.clock
        problems[0].release()
        uploaded = _on_device(context, problems[0])
        # Epochs and patience grow with the iterations. Those of another attempt or problem must not count.
        taken, most = states[0].trace.iterations, context.options.max_iterations
        foreign = taken if all(ranks.gather(states[0].start.is_cold)) else 0
        self.lanes: list[Lane] = []
        starts = []
        for slot, (state, problem) in enumerate(zip(states, problems, strict=True)):
            state.trace.route.append("first-order")
            start = state.start if state.checkpoint and problem.first_order_point else state.screened_start
            starts.append(problem.first_order_point or problem.carried(start.x, start.y))
            cold = first_inv_primal_weight(problem.model, *uploaded.scaling.on_host, ranks)
            earlier = ((state.checkpoint or start.workspace) and state.effort.inv_primal_weight) or cold
            weight = ranks.first(earlier if 1 / PLAUSIBLE < earlier / cold < PLAUSIBLE else cold)
            sigma, monitor = self._method.sigma_rule(weight), Monitor(problem, foreign)
            self.lanes.append(Lane(slot, problem, monitor, sigma, work=problem.first_order_work))
        clock.poll()
        whole = WholeLP(uploaded, [problem.model for problem in problems], starts)
        clock.poll()
        self._iterates = Iterates(whole, Builder(whole, self._method, matrix.kkt, clock))
        self._schedule = Schedule(context.device, ranks, clock, most and most - foreign, taken - foreign)

    def checks(self) -> Iterator[Lane]:
        """Iterate until every lane has an outcome. At each check, yield the lanes that have none."""
        return loop.run(self.lanes, self._iterates, self._schedule, self._method)

    def point(self, lane: Lane) -> Point:
        return self._iterates.whole.point(lane.slot)

    def move(self, lane: Lane, point: Point) -> None:
        self._iterates.move(lane, point)

    def outcomes(self) -> list[Outcome]:
        """End the stage, give its memory to those that follow, and return each lane's outcome."""
        for lane in self.lanes:
            lane.problem.inv_primal_weight = lane.sigma.inv_primal_weight
            lane.problem.first_order_work = lane.work
            lane.problem.first_order_point = self.point(lane) if isinstance(lane.outcome, Limit) else None
        device = self._iterates.whole.device
        del self._iterates
        device.make_room()
        return [lane.outcome for lane in self.lanes if lane.outcome]


def _on_device(context: Context, problem: ReducedProblem) -> Uploaded:
    """Return a problem's matrices on the device. A `Solver`'s GPU may have them still, and keeps them."""
    matrix, workspace, device = problem.matrix, context.workspace, context.device
    if workspace.get(GPU) is not device:
        return matrix.on_device(problem.model, device, context.clock.poll)
    source = device, *matrix.checksums.with_values_of(problem.model.Q)
    matrix.uploaded = matrix.uploaded or workspace.get(UPLOADED, *source)
    workspace.drop(UPLOADED)  # Other matrices may need its room.
    return workspace.put(UPLOADED, matrix.on_device(problem.model, device, context.clock.poll), *source)
