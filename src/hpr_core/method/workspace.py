"""Everything that the loop works on, and the bookkeeping that would hide the algorithm there."""

import math
from collections.abc import Sequence

from hpr_core.clock import Clock
from hpr_core.method.block import Block
from hpr_core.method.lane import Lane
from hpr_core.method.schedule import Schedule
from hpr_core.method.variants import Method
from hpr_core.method.whole import Reading, Whole
from hpr_core.method.working_set import WorkingSet
from hpr_core.result.status import Status

LAMBDA_RAISE = 1.05
RECOVERIES = 3
VIOL = 1.0
VIOLR = 0.0


class Workspace:
    def __init__(
        self,
        whole: Whole,
        lanes: Sequence[Lane],
        method: Method,
        clock: Clock,
        schedule: Schedule,
        host_weights,
    ) -> None:
        self.method, self._whole, self._lanes, self._clock = method, whole, lanes, clock
        self._schedule = schedule
        self._working_set = WorkingSet(whole)
        self._readings: dict[int, Reading] = {}
        self._alarm: Status | None = None
        self._must_rebuild = False
        self._block: Block | None = None
        self.rebuilds = 0
        self._host_weights = host_weights

    @property
    def iterations(self) -> int:
        return self._schedule.iterations

    @property
    def block(self) -> Block:
        if self._block is None:
            self._block = Block(self._whole, self.method, self._working_set.members, None, self._clock.alarm)
            self._schedule.resize(self._block.entries, self._whole.entries, self._whole.lanes)
            self.rebuilds += 1
            self.restart(self.running())
        return self._block

    @property
    def lam(self) -> float:
        return self.block.lam

    def sigma(self, lane: Lane) -> float:
        return self.block.sigma(lane.sigma.balance)

    def running(self) -> list[Lane]:
        return [lane for lane in self._lanes if lane.referee.outcome is None]

    def advance(self) -> int:
        """Take a block of steps, note each lane's movement, and return the number of steps."""
        block, lanes, before = self.block, self.running(), self.iterations
        for steps in self._schedule.pieces(min(lane.epoch.steps for lane in lanes)):
            block.advance(steps)
            self._schedule.count(steps)
            if self._limit():
                break
        movements = block.movements()
        for lane in lanes:
            lane.movement = movements[lane.slot]
        return self.iterations - before

    def _limit(self) -> Status | None:
        self._alarm = self._clock.alarm() or (Status.ITERATION_LIMIT if self._schedule.exhausted else None)
        return self._alarm

    def check_is_due(self, restarting: bool) -> bool:
        troubled = any(
            not lane.movement.is_finite() or lane.movement.least_lam() > self.lam for lane in self.running()
        )
        return troubled or self._alarm is not None or self._schedule.take_check(restarting)

    def check(self) -> None:
        """Test the whole LP at the barred point, and let each referee decide."""
        if self._block is not None:
            self._block.publish()
        whole, readings = self._whole, self._whole.measure()
        for lane in self.running():
            lane.referee.review(whole, lane.slot, readings[lane.slot], self.iterations)
        if limit := self._limit():
            for lane in self.running():
                lane.referee.stop(limit, whole, lane.slot, self.iterations)
        self._readings = {lane.slot: readings[lane.slot] for lane in self.running()}

    def revise_working_set(self, restarting: bool) -> bool:
        """Say whether every lane has to restart."""
        lanes = self.running()
        if not lanes:
            return False
        if (least := max(lane.movement.least_lam() for lane in lanes)) > self.lam:
            self.block.lam = LAMBDA_RAISE * least
            return True
        if not self.method.working_set:
            return False
        worst = max(self._frozen_merit(lane) / (lane.epoch.merit or 1e-300) for lane in lanes)
        violated = worst > (VIOLR if restarting else VIOL)
        if not (violated or (restarting and self._schedule.rebuild_is_affordable())):
            return False
        if not self._working_set.revise(self._whole, self._readings, violated=violated):
            return False
        self._block = None
        return True

    def _frozen_merit(self, lane: Lane) -> float:
        """What the lines outside the working set would add to the merit."""
        (columns, rows), sigma = self._readings[lane.slot], self.sigma(lane)
        return math.sqrt(sigma * columns.frozen_error + rows.frozen_error / (sigma * self.lam))

    def restart(self, lanes: Sequence[Lane]) -> None:
        if lanes and self._block is not None:
            self._block.restart({lane.slot: lane.sigma.balance for lane in lanes})
