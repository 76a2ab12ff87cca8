"""The lanes' points on the device, and the steps that move them."""

import math
from collections.abc import Sequence

from hpr_core.devices.interface import CheckSums
from hpr_core.iteration.builder import Builder
from hpr_core.iteration.lane import Lane
from hpr_core.iteration.schedule import Schedule
from hpr_core.problem.model import Point
from hpr_core.state.compact_lp import CompactLP, Movement
from hpr_core.state.whole_lp import WholeLP, lane_shape

BLOWN_UP = 1e3  # An iterate with so many times the best error is not worth going on from.
NARROWING = 0.7  # Finished LPs leave when that frees enough lanes to cut the width to this share.


class Iterates:
    """Checks see them in the whole LP. Steps run on a compact one, which is built when they need it."""

    def __init__(self, whole: WholeLP, builder: Builder) -> None:
        self.whole, self._builder = whole, builder
        self._compact: CompactLP | None = None
        self.lam = 1.0

    def advance(self, lanes: Sequence[Lane], schedule: Schedule) -> tuple[int, list[Movement]]:
        """Take a major iteration. Return its steps, and the last movement in each slot."""
        if self._compact is None:
            self._compact = self._builder.build(self.whole)
            self.lam = self._compact.lam
            schedule.resize(self._compact.entries, self.whole.entries, self.whole.lanes)
            self.move_anchors(lanes)
        compact, before = self._compact, schedule.iterations
        *early, last = schedule.pieces(min(lane.epoch.steps for lane in lanes))
        for steps in early:
            compact.advance(steps, record=False)
            schedule.count(steps)
            self.whole.device.wait()  # Or the clock would run ahead of the steps.
            if schedule.limit():
                last = 1
                break
        compact.advance(last)
        schedule.count(last)
        return schedule.iterations - before, compact.movements()

    def move_anchors(self, lanes: Sequence[Lane]) -> None:
        """Move these lanes' anchors to their barred points."""
        if lanes and self._compact is not None:
            taus = {lane.slot: lane.tau for lane in lanes}
            self._compact.restart({lane.slot: lane.sigma.inv_primal_weight for lane in lanes}, taus)

    def measure(self, lanes: Sequence[Lane]) -> list[CheckSums]:
        if self._compact is not None:
            self._compact.publish()
            self._builder.learn(self._compact, lanes[0].slot)
        return self.whole.measure()

    def move(self, lane: Lane, point: Point) -> None:
        point = lane.problem.model.projected(*point)
        self._builder.working_set.admit(self.whole, lane.slot, point)
        self.whole.move_to(lane.slot, point)
        self._builder.rescaling.set_out(self.whole)
        self._builder.norms.trusted &= not lane.recoveries
        lane.forget_epoch()
        self._compact = None

    def rest(self) -> None:
        """Free the compact LP, since no more steps will come and the last tests can use its memory."""
        self._compact = None

    def are_troubled(self, lanes: Sequence[Lane]) -> bool:
        return self._lam_is_too_small(lanes) or not all(lane.movement.is_finite() for lane in lanes)

    def _lam_is_too_small(self, lanes: Sequence[Lane]) -> bool:
        movements = (lane.movement for lane in lanes if self._builder.norms.trusted)
        return any(movement.least_lam() > self.lam or movement.quadratic.excess > 0 for movement in movements)

    def revise(self, lanes: Sequence[Lane], schedule: Schedule, restarting: bool) -> bool:
        """Adapt lam, the compact LP or the batch's width after a check. Say if every lane must restart."""
        if self._compact is None or not lanes:
            return True
        if self._lam_is_too_small(lanes):
            for lane in lanes:
                blown_up = lane.monitor.estimate > BLOWN_UP * lane.monitor.record
                self.move(lane, (self.whole.best_point if blown_up else self.whole.point)(lane.slot))
            self._builder.norms.trusted = False
            return True
        affordable = restarting and schedule.rebuild_is_affordable()
        changed = self._builder.revise(self.whole, lanes, self.lam, schedule.iterations, affordable)
        if changed or affordable:
            changed |= self._narrow(lanes)
        if changed:
            self._compact = None
        return changed

    def _narrow(self, lanes: Sequence[Lane]) -> bool:
        if math.prod(lane_shape(self.whole.device, len(lanes))) > NARROWING * self.whole.lanes:
            return False
        wide, self.whole = self.whole, self.whole.narrowed([lane.slot for lane in lanes])
        for slot, lane in enumerate(lanes):
            lane.slot = slot
        self._builder.working_set.carry_over(wide, self.whole)
        self._builder.rescaling.set_out(self.whole)
        return True
