"""Which rows and columns the steps run on, and with which step sizes."""

from collections.abc import Sequence

from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.iteration.direct import DirectLP
from hpr_core.iteration.lane import Lane
from hpr_core.iteration.online import OnlinePreconditioner
from hpr_core.iteration.variants import Method
from hpr_core.preparation.norm import NormEstimates
from hpr_core.runtime.clock import Clock
from hpr_core.state.compact_lp import CompactLP
from hpr_core.state.rescaling import Rescaling
from hpr_core.state.whole_lp import WholeLP
from hpr_core.state.working_set import WorkingSet

RETURN_SHARE = 0.5  # Frozen rows and columns return when their violation reaches this share of the merit.


class Builder:
    """Builds the compact LP, and says when a new one is due."""

    def __init__(self, whole: WholeLP, method: Method, kkt: KktSystem, clock: Clock) -> None:
        self._method, self._kkt, self._clock = method, kkt, clock
        self.working_set, self.rescaling = WorkingSet(whole), Rescaling(whole)
        self.norms = NormEstimates(clock.alarm)
        self._online = OnlinePreconditioner(whole) if method.online else None

    def build(self, whole: WholeLP) -> CompactLP:
        method = self._method
        if method.direct:
            return DirectLP(whole, method.rule, self._kkt, self._clock, self.norms)
        return CompactLP(
            whole,
            method.rule,
            self.rescaling,
            self.norms,
            is_part=not self.working_set.is_whole,
            boost=self._online.factors if self._online else None,
            step_factor=method.step_factor,
        )

    def learn(self, compact: CompactLP, slot: int) -> None:
        if self._online:
            self._online.learn(compact, slot)

    def revise(
        self, whole: WholeLP, lanes: Sequence[Lane], lam: float, iterations: int, affordable: bool
    ) -> bool:
        """Say whether the working set or the step sizes have changed."""
        violated = any(lane.frozen_merit(lam) > RETURN_SHARE * lane.epoch.merit for lane in lanes)
        if violated:
            self.working_set.count_setback(iterations)
        changed = False
        if self._method.working_set and (violated or affordable):
            sums_by_slot = {lane.slot: lane.check_sums for lane in lanes}
            changed = self.working_set.revise(whole, sums_by_slot, violated=violated)
        if changed or affordable:
            # A drift settles on a ray only while the metric stands still.
            slots = [lane.slot for lane in lanes if not lane.monitor.rays.suspects_ray]
            if self._method.rescaling and slots:
                changed |= self.rescaling.take_turn(whole, slots, iterations)
            changed |= self._online is not None and self._online.take_turn(iterations)
        return changed
