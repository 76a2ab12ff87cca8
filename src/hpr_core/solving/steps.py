"""The first-order steps as a stage, for LPs whose forms share one matrix. Each LP is a lane."""

from collections.abc import Iterator, Sequence

from hpr_core.faces.form import Form
from hpr_core.iteration import loop
from hpr_core.iteration.builder import Builder
from hpr_core.iteration.iterates import Iterates
from hpr_core.iteration.lane import Lane
from hpr_core.iteration.monitor import Monitor
from hpr_core.iteration.schedule import Schedule
from hpr_core.iteration.sigma import first_balance
from hpr_core.iteration.variants import method_of
from hpr_core.problem.model import Point
from hpr_core.solving.stated_lp import StatedLP
from hpr_core.state.whole_lp import WholeLP
from hpr_core.verdict.outcomes import Limit, Outcome

PLAUSIBLE = 1e5  # An earlier sigma is reused only within this factor of the cold one.


class Steps:
    def __init__(self, lps: Sequence[StatedLP], forms: Sequence[Form]) -> None:
        context, matrix, self.is_alone = lps[0].context, forms[0].matrix, len(lps) == 1
        self._method, ranks, clock = method_of(context.options), context.ranks, context.clock
        forms[0].release()
        operator, scaling = matrix.on_device(forms[0].model, context.device, clock.poll)
        # Epochs and patience grow with the iterations. Those of another form or problem must not count.
        taken, most = lps[0].trace.iterations, context.options.max_iterations
        foreign = taken if all(context.ranks.gather(lps[0].given.is_cold)) else 0
        self._problems: dict[Lane, tuple[StatedLP, Form]] = {}
        for slot, (lp, form) in enumerate(zip(lps, forms, strict=True)):
            lp.trace.route.append("steps")
            cold, tuning = (
                first_balance(form.model, *scaling.on_host, ranks),
                (lp.given if lp.pause else lp.start).tuning,
            )
            earlier = (tuning and tuning.balance) or cold
            sigma = self._method.sigma_rule(
                ranks.first(earlier if 1 / PLAUSIBLE < earlier / cold < PLAUSIBLE else cold)
            )
            lane = Lane(slot, form.judge, Monitor(form.judge, foreign), sigma, work=form.steps_work)
            self._problems[lane] = lp, form
        starts = [form.latest or form.carried(lp.start) for lp, form in zip(lps, forms, strict=True)]
        clock.poll()
        whole = WholeLP(operator, scaling, [form.model for form in forms], starts, clock.poll)
        clock.poll()
        self._iterates = Iterates(whole, Builder(whole, self._method, matrix.system, clock))
        self._schedule = Schedule(context.device, ranks, clock, most and most - foreign, taken - foreign)

    def checks(self) -> Iterator[Lane]:
        """Take steps until every lane has an outcome, and pause at each check for each that has none."""
        return loop.run(list(self._problems), self._iterates, self._schedule, self._method)

    def problem_of(self, lane: Lane) -> tuple[StatedLP, Form]:
        return self._problems[lane]

    def point(self, lane: Lane) -> Point:
        return self._iterates.whole.point(lane.slot)

    def move(self, lane: Lane, point: Point) -> None:
        self._iterates.move(lane, point)

    def outcomes(self) -> list[Outcome]:
        """This ends the stage, whose memory goes to those that follow."""
        for lane, (_, form) in self._problems.items():
            form.balance, form.steps_work = lane.sigma.balance, lane.work
            form.latest = self.point(lane) if isinstance(lane.outcome, Limit) else None
        device = self._iterates.whole.device
        del self._iterates
        device.make_room()
        return [lane.outcome for lane in self._problems if lane.outcome]
