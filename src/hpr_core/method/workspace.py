"""Everything that the loop works on, and the bookkeeping that would hide the algorithm there."""

import math
from collections.abc import Sequence

from hpr_core.clock import Clock
from hpr_core.method.block import Block
from hpr_core.method.direct import DirectBlock
from hpr_core.method.lane import Lane
from hpr_core.method.online import OnlinePreconditioner
from hpr_core.method.schedule import Schedule
from hpr_core.method.variants import Method
from hpr_core.method.whole import Point, Reading, Whole, lane_shape
from hpr_core.method.working_set import WorkingSet
from hpr_core.preparation.norm import NormEstimates
from hpr_core.result.status import Status

RECOVERIES = 3
BLOWN_UP = 1e3  # An iterate with so many times the best error is not worth going on from.
NARROWING = 0.7  # Finished LPs leave when that frees enough lanes to cut the width to this share.
# Frozen lines come back when their violation reaches this share of the merit: at once, or at a restart.
URGENT_VIOLATION, VIOLATION = 1.0, 0.2


class Workspace:
    def __init__(
        self, whole: Whole, lanes: Sequence[Lane], method: Method, clock: Clock, schedule: Schedule
    ) -> None:
        self.method = method
        self._whole, self._lanes, self._clock, self._schedule = whole, lanes, clock, schedule
        self._working_set = WorkingSet(whole)
        self._online = OnlinePreconditioner(whole) if method.online else None
        self._polishes = method.polish and whole.A.ranks.size == 1
        self._readings: dict[int, Reading] = {}
        self._norms = NormEstimates(clock.alarm)
        self._alarm: Status | None = None
        self._block: Block | None = None  # Built when first needed, from the whole LP's point.

    @property
    def iterations(self) -> int:
        return self._schedule.iterations

    @property
    def block(self) -> Block:
        if self._block is None:
            whole, method, clock = self._whole, self.method, self._clock
            if method.direct:
                self._block = DirectBlock(whole, method, clock, self._norms)
            else:
                boost = self._online.factors if self._online else None
                self._block = Block(whole, method, self._working_set.members, boost, self._norms)
            self._schedule.resize(self._block.entries, whole.entries, whole.lanes)
            self.move_anchors(self.running())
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

    def move_anchors(self, lanes: Sequence[Lane]) -> None:
        """Move these lanes' anchors to their barred points."""
        if lanes and self._block is not None:
            self._block.restart({lane.slot: lane.sigma.balance for lane in lanes})

    def _limit(self) -> Status | None:
        self._alarm = self._clock.alarm() or (Status.ITERATION_LIMIT if self._schedule.exhausted else None)
        return self._alarm

    def _lam_is_too_small(self) -> bool:
        return self._norms.trusted and any(lane.movement.least_lam() > self.lam for lane in self.running())

    def check_is_due(self, restarting: bool) -> bool:
        troubled = self._lam_is_too_small() or not all(lane.movement.is_finite() for lane in self.running())
        return troubled or self._alarm is not None or self._schedule.take_check(restarting)

    def check(self) -> None:
        """Test the whole LP at the barred point, and let each referee decide."""
        whole, lanes = self._whole, self.running()
        if self._block is not None:
            self._block.publish()
            if self._online:
                self._online.learn(self._block, lanes[0].slot, whole)
        readings = whole.measure()
        for lane in lanes:
            lane.referee.review(whole, lane.slot, readings[lane.slot], self.iterations)
        whole.keep_as_best([lane.slot for lane in lanes if lane.referee.is_best])
        for lane in lanes:
            self._care_for(lane, readings[lane.slot])
        if limit := self._limit():
            for lane in self.running():
                lane.referee.stop(limit, whole, lane.slot, self.iterations)
        self._readings = {lane.slot: readings[lane.slot] for lane in self.running()}

    def _care_for(self, lane: Lane, reading: Reading) -> None:
        """Recover from overflow, give up on a stall, or polish."""
        whole, referee, alone = self._whole, lane.referee, len(self._lanes) == 1
        work = self._schedule.work / whole.lanes
        if referee.outcome is None:
            overflowed = not (math.isfinite(referee.estimate) and lane.movement.is_finite())
            if lane.recoveries == RECOVERIES if overflowed else lane.has_stalled(reading, self.iterations):
                referee.stop(Status.NUMERICAL_ERROR, whole, lane.slot, self.iterations)
            elif overflowed:
                lane.recoveries, self._norms.trusted = lane.recoveries + 1, False
                self._move(lane, whole.best_point(lane.slot))
            elif self._polishes and whole.device.is_host:
                better = lane.polisher.work_on(whole, lane.slot, lane.sigma.balance, work, self.iterations)
                if better is not None and alone and not self.method.direct:
                    self._move(lane, better)
        if referee.outcome is not None and self._polishes and alone:
            lane.polisher.finish(whole, lane.slot, lane.sigma.balance, work)

    def _move(self, lane: Lane, point: Point) -> None:
        model = lane.referee.reduction.model
        point = Point(model.within_bounds(point.x), model.with_dual_signs(point.y))
        self._working_set.admit(self._whole, lane.slot, point)
        self._whole.move_to(lane.slot, point)
        lane.forget_epoch()
        self._block = None

    def revise(self, restarting: bool) -> bool:
        """After a check, adapt lam, the working set or the batch's width. Say if every lane must restart."""
        if self._block is None or not self.running():
            return True
        if self._lam_is_too_small():
            for lane in self.running():
                blown_up = lane.referee.estimate > BLOWN_UP * lane.referee.record
                self._move(lane, (self._whole.best_point if blown_up else self._whole.point)(lane.slot))
            self._norms.trusted = False
            return True
        affordable = restarting and self._schedule.rebuild_is_affordable()
        changed = self.method.working_set and self._revise_working_set(restarting, affordable)
        if changed or affordable:
            changed |= self._narrow()
            changed |= self._online is not None and self._online.take_turn(self.iterations)
        if changed:
            self._block = None
        elif affordable:
            self._schedule.postpone_rebuild()
        return changed

    def _revise_working_set(self, restarting: bool, affordable: bool) -> bool:
        share = VIOLATION if restarting else URGENT_VIOLATION
        violated = any(self._frozen_merit(lane) > share * lane.epoch.merit for lane in self.running())
        if not (violated or affordable):
            return False
        return self._working_set.revise(self._whole, self._readings, violated=violated)

    def _frozen_merit(self, lane: Lane) -> float:
        """What the lines outside the working set would add to the merit."""
        (columns, rows), sigma = self._readings[lane.slot], self.sigma(lane)
        return math.sqrt(sigma * columns.frozen_error + rows.frozen_error / (sigma * self.lam))

    def _narrow(self) -> bool:
        lanes = self.running()
        if math.prod(lane_shape(self._whole.device, len(lanes))) > NARROWING * self._whole.lanes:
            return False
        self._whole = self._whole.narrowed([lane.slot for lane in lanes])
        for slot, lane in enumerate(lanes):
            lane.slot = slot
        self._working_set.adopt(self._whole, self._working_set.members)
        self._working_set.forget_changes(self._whole)
        return True
