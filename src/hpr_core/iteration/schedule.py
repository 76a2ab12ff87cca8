"""How long a major iteration is, when the whole LP is checked, and when time is up.

Costs are nominal nanoseconds from the device's model, not readings of a clock, so a run repeats exactly.
"""

import math

from hpr_core.costs import cost_model
from hpr_core.devices.interface import Device
from hpr_core.result.status import Status
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks

FEWEST_STEPS = 20  # In a major iteration. Its merit costs most of a step.
# Cheap steps are taken until they are worth either.
CHEAP_STEPS, CHEAP_CALLS = (100, 3 * cost_model.MAJOR_CALLS)
EPOCH_SHARE = 0.1  # Later in an epoch, a major iteration is this share of it.
LONGEST_MAJOR = 200_000_000
LONGEST_PIECE = 20_000_000  # Between two looks at the clock.
CHECK_SPACING = 20  # Steps worth at most so many checks lie between two checks,
CHECK_SPACING_AT_RESTART = 3  # and a restart, which may revise the working set, gets one after so many.


class Schedule:
    def __init__(
        self, device: Device, ranks: Ranks, clock: Clock, max_iterations: int | None, iterations: int
    ) -> None:
        self._clock = clock
        costs = (device.nanoseconds_per_entry, device.nanoseconds_per_launch, device.nanoseconds_per_call)
        self._per_entry, self._per_launch, self._per_call = ranks.first(costs)
        self._multiple = ranks.first(device.steps_multiple)
        self._max_iterations = math.inf if max_iterations is None else max_iterations
        self.iterations = iterations
        self.work = 0.0  # Spent on steps.
        self._upkeep = 0.0  # Spent on checks and rebuilds.
        self._billed = 0.0
        self._checked_at = self._rebuilt_at = 0.0
        self._step = self._check = self._rebuild = self._call = 1.0

    def resize(self, compact_entries: int, whole_entries: int, lanes: int) -> None:
        """Update the costs for a new compact LP."""
        per_entry = self._per_entry * (1 if lanes == 1 else cost_model.LANE_STEP * lanes)
        self._call = self._per_call * (1 + cost_model.LANE_OVERHEAD * (lanes - 1))
        self._step = 2 * (self._per_launch + per_entry * compact_entries)
        self._check = cost_model.CHECK_CALLS * self._call + 4 * self._per_entry * lanes * whole_entries
        passes = (cost_model.REBUILD_WHOLE + cost_model.REBUILD_WHOLE_LANE * lanes) * whole_entries
        passes += (cost_model.REBUILD_PART + cost_model.REBUILD_PART_LANE * lanes) * compact_entries
        self._rebuild = cost_model.REBUILD_CALLS * self._per_call + self._per_entry * passes
        self._rebuilt_at = self.work
        self._upkeep += self._rebuild

    @property
    def exhausted(self) -> bool:
        return self.iterations >= self._max_iterations

    def limit(self) -> Status | None:
        """Return the limit that has been reached, if any. All ranks call this together."""
        return self._clock.alarm() or (Status.ITERATION_LIMIT if self.exhausted else None)

    def pieces(self, youngest_epoch: int) -> list[int]:
        """Return the steps of the next major iteration, in pieces short enough for a prompt stop."""
        if youngest_epoch == 0:
            return [1]  # The first merit of an epoch is the yardstick for the rest.
        cheap = min(CHEAP_STEPS, CHEAP_CALLS * self._call / self._step)
        wanted = max(FEWEST_STEPS, cheap, min(EPOCH_SHARE * youngest_epoch, LONGEST_MAJOR / self._step))
        multiple = self._multiple
        steps = int(min(math.ceil(wanted / multiple) * multiple, self._max_iterations - self.iterations))
        piece = multiple * max(1, int(LONGEST_PIECE / self._step / multiple))
        return [min(piece, steps - done) for done in range(0, steps, piece)]

    def count(self, steps: int) -> None:
        self.iterations += steps
        self.work += steps * self._step + cost_model.MAJOR_CALLS * self._call

    def take_check(self, restarting: bool) -> bool:
        """Return whether to check now. This balances the cost of the checks against a late last one."""
        if self.limit():
            return True
        interval = min(CHECK_SPACING * self._check, math.sqrt(2 * self._check * self.work))
        if restarting:
            interval = min(interval, CHECK_SPACING_AT_RESTART * self._check)
        if self.work - self._checked_at < interval:
            return False
        self._checked_at = self.work
        self._upkeep += self._check
        return True

    def bill(self) -> float:
        """Return all work since the last bill."""
        before, self._billed = self._billed, self.work + self._upkeep
        return self._billed - before

    def rebuild_is_affordable(self) -> bool:
        """Return whether the steps since the last rebuild have cost as much as one."""
        return self.work - self._rebuilt_at >= self._rebuild
