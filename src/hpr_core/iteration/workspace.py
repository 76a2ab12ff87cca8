"""Everything that the loop works on, and the bookkeeping that would hide the algorithm there."""

import math
from collections.abc import Sequence
from functools import partial

from hpr_core.devices.interface import Reading
from hpr_core.finishing.algebra.system import SaddleSystem
from hpr_core.iteration.direct import DirectLP
from hpr_core.iteration.lane import Lane
from hpr_core.iteration.online import OnlinePreconditioner
from hpr_core.iteration.schedule import Schedule
from hpr_core.iteration.variants import Method
from hpr_core.preparation.norm import NormEstimates
from hpr_core.preparation.scaled_matrix import ScaledMatrix
from hpr_core.problem.model import Point
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Clock
from hpr_core.state.compact_lp import CompactLP
from hpr_core.state.travel import Travel
from hpr_core.state.whole_lp import WholeLP, lane_shape
from hpr_core.state.working_set import WorkingSet

RECOVERIES = 3
BLOWN_UP = 1e3  # An iterate with so many times the best error is not worth going on from.
NARROWING = 0.7  # Finished LPs leave when that frees enough lanes to cut the width to this share.
# Frozen lines come back when their violation reaches this share of the merit: at a restart, between two,
# or even before a rebuild is affordable, as the steps then gain nothing.
VIOLATION, URGENT_VIOLATION, HOPELESS_VIOLATION = 0.5, 1.0, 15.0


class Workspace:
    """Raises `Stopped` if the clock stops it before the first check."""

    def __init__(
        self,
        matrix: ScaledMatrix,
        system: SaddleSystem,
        lanes: Sequence[Lane],
        starts: Sequence[Point],
        method: Method,
        clock: Clock,
        schedule: Schedule,
    ) -> None:
        clock.poll()
        whole = WholeLP(
            matrix.operator, matrix.scaling, [lane.referee.reduction.model for lane in lanes], starts
        )
        clock.poll()
        self.method, self._system = method, system
        self._whole, self._lanes, self._clock, self._schedule = whole, lanes, clock, schedule
        self._working_set = WorkingSet(whole)
        self._travel = Travel(whole)
        self._online = OnlinePreconditioner(whole) if method.online else None
        self._readings: dict[int, Reading] = {}
        self._norms = NormEstimates(clock.alarm)
        self._alarm: Status | None = None
        self._compact: CompactLP | None = None  # Built when first needed, from the whole LP's point.

    @property
    def iterations(self) -> int:
        return self._schedule.iterations

    @property
    def compact(self) -> CompactLP:
        if self._compact is None:
            whole, method, clock = self._whole, self.method, self._clock
            if method.direct:
                self._compact = DirectLP(whole, method.rule, self._system, clock, self._norms)
            else:
                boost = self._online.factors if self._online else None
                self._compact = CompactLP(
                    whole,
                    method.rule,
                    self._travel,
                    self._norms,
                    is_part=not self._working_set.is_whole,
                    boost=boost,
                    step_factor=method.step_factor,
                )
            self._schedule.resize(self._compact.entries, whole.A.entries, whole.lanes)
            self.move_anchors(self.running())
        return self._compact

    @property
    def lam(self) -> float:
        return self.compact.lam

    def sigma(self, lane: Lane) -> float:
        return self.compact.sigma(lane.sigma.balance)

    def running(self) -> list[Lane]:
        return [lane for lane in self._lanes if lane.referee.outcome is None]

    def advance(self) -> int:
        """Take a burst of steps, note each lane's movement, and return the number of steps."""
        compact, lanes, before = self.compact, self.running(), self.iterations
        *early, last = self._schedule.pieces(min(lane.epoch.steps for lane in lanes))
        for steps in early:
            compact.advance(steps, record=False)
            self._schedule.count(steps)
            self._whole.device.wait()  # Or the clock would run ahead of the steps.
            if self._limit():
                last = 1
                break
        compact.advance(last)
        self._schedule.count(last)
        movements = compact.movements()
        self._limit()
        for lane in lanes:
            lane.movement = movements[lane.slot]
        return self.iterations - before

    def move_anchors(self, lanes: Sequence[Lane]) -> None:
        """Move these lanes' anchors to their barred points."""
        if lanes and self._compact is not None:
            self._compact.restart({lane.slot: lane.sigma.balance for lane in lanes})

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
        if self._compact is not None:
            self._compact.publish()
            if self._online:
                self._online.learn(self._compact, lanes[0].slot, whole)
        readings = whole.measure()
        for lane in lanes:
            lane.referee.review(
                partial(whole.point, lane.slot), whole.scaling, readings[lane.slot], self.iterations
            )
        whole.keep_as_best([lane.slot for lane in lanes if lane.referee.is_best])
        work = self._schedule.bill() / len(lanes)
        for lane in lanes:
            lane.work += work
            self._care_for(lane, readings[lane.slot])
        if limit := self._limit():
            for lane in self.running():
                lane.referee.stop(limit, whole.best_point(lane.slot), self.iterations)
        self._readings = {lane.slot: readings[lane.slot] for lane in self.running()}

    def _care_for(self, lane: Lane, reading: Reading) -> None:
        """Recover from overflow, give up on a stall, or polish."""
        whole, referee, alone = self._whole, lane.referee, len(self._lanes) == 1
        fetch = partial(whole.point, lane.slot)
        if referee.outcome is None:
            overflowed = not (math.isfinite(referee.estimate) and lane.movement.is_finite())
            if lane.recoveries == RECOVERIES if overflowed else lane.has_stalled(reading, self.iterations):
                referee.stop(Status.NUMERICAL_ERROR, whole.best_point(lane.slot), self.iterations)
            elif overflowed:
                lane.recoveries, self._norms.trusted = lane.recoveries + 1, False
                self._move(lane, whole.best_point(lane.slot))
            elif lane.polisher and not self._schedule.exhausted:
                better = lane.polisher.work_on(fetch, lane.sigma.balance, lane.work, self.iterations)
                if better is not None and alone and not self.method.direct:
                    self._move(lane, better)
        if referee.outcome is not None and lane.polisher:
            if alone:
                lane.polisher.make_exact(fetch, lane.sigma.balance, lane.work)
            lane.polisher = None  # It may hold a factor.

    def _move(self, lane: Lane, point: Point) -> None:
        point = lane.referee.reduction.model.projected(*point)
        self._working_set.admit(self._whole, lane.slot, point)
        self._whole.move_to(lane.slot, point)
        self._travel.set_out(self._whole)
        lane.forget_epoch()
        self._compact = None

    def revise(self, restarting: bool) -> bool:
        """After a check, adapt lam, the working set or the batch's width. Say if every lane must restart."""
        if self._compact is None or not self.running():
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
            # A drift settles on a ray only while the metric stands still.
            slots = [lane.slot for lane in self.running() if not lane.referee.rays.suspects_ray]
            if self.method.tilt and slots:
                changed |= self._travel.take_turn(self._whole, slots, self.iterations)
            changed |= self._narrow()
            changed |= self._online is not None and self._online.take_turn(self.iterations)
        if changed:
            self._compact = None
        elif affordable:
            self._schedule.postpone_rebuild()
        return changed

    def _revise_working_set(self, restarting: bool, affordable: bool) -> bool:
        share = VIOLATION if restarting else URGENT_VIOLATION
        if not self._schedule.rebuild_is_affordable(forced=True):
            share = HOPELESS_VIOLATION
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
        wide, self._whole = self._whole, self._whole.narrowed([lane.slot for lane in lanes])
        for slot, lane in enumerate(lanes):
            lane.slot = slot
        self._working_set.carry_over(wide, self._whole)
        self._travel.set_out(self._whole)
        return True
