"""How long a block of steps is, and when the whole LP is checked.

Costs are nominal nanoseconds from the device's model, not readings of a clock, so a run repeats exactly.
"""

import math

from hpr_core.devices.interface import Device
from hpr_core.devices.ranks import Ranks

BLOCK_OVERHEAD = 30_000.0  # Python's share of a block.
CHECK_OVERHEAD = 60_000
REBUILD_OVERHEAD = 1_500_000
LONGEST_PIECE = 20_000_000  # Between two looks at the clock.
FEWEST_STEPS = 20
EFRAC = 0.1
BMUL = 3.0
CMUL = 3.0
CMAX = 20.0
RMUL = 1.0


class Schedule:
    def __init__(self, device: Device, ranks: Ranks, max_iterations: int | None, iterations: int) -> None:
        costs = (device.nanoseconds_per_entry, device.nanoseconds_per_launch, device.steps_multiple)
        self._per_entry, self._per_launch, self._multiple = ranks.first(costs)
        self._max_iterations = math.inf if max_iterations is None else max_iterations
        self.iterations = iterations
        self.work = 0.0  # Spent on steps.
        self._checked_at = self._rebuilt_at = 0.0
        self._step = self._check = self._rebuild = 1.0

    def resize(self, block_entries: int, whole_entries: int, lanes: int) -> None:
        """A new block has been built."""
        per_entry = self._per_entry * (1 if lanes == 1 else 0.4 * lanes)
        self._step = 2 * (self._per_launch + per_entry * block_entries)
        self._check = CHECK_OVERHEAD + 4 * per_entry * whole_entries
        self._rebuild = REBUILD_OVERHEAD + 5 * whole_entries + (15 + 30 * per_entry) * block_entries
        self._rebuilt_at = self.work

    @property
    def exhausted(self) -> bool:
        return self.iterations >= self._max_iterations

    def pieces(self, youngest_epoch: int) -> list[int]:
        """The steps of the next block, in pieces short enough for a prompt stop."""
        if youngest_epoch == 0:
            return [1]  # The first merit of an epoch is the yardstick for the rest.
        wanted = max(
            min(100, BMUL * BLOCK_OVERHEAD / self._step),
            min(EFRAC * youngest_epoch, 10 * LONGEST_PIECE / self._step),
        )
        multiple = self._multiple
        steps = int(
            min(
                math.ceil(max(FEWEST_STEPS, wanted) / multiple) * multiple,
                self._max_iterations - self.iterations,
            )
        )
        piece = max(1, int(LONGEST_PIECE / self._step))
        piece -= piece % multiple if piece > multiple else 0
        return [min(piece, steps - done) for done in range(0, steps, piece)]

    def count(self, steps: int) -> None:
        self.iterations += steps
        self.work += steps * self._step + BLOCK_OVERHEAD

    def take_check(self, restarting: bool) -> bool:
        """Whether to check now. This interval balances the cost of the checks against a late last one."""
        interval = min(CMAX * self._check, math.sqrt(2 * self._check * self.work))
        if self.work - self._checked_at < (min(interval, CMUL * self._check) if restarting else interval):
            return False
        self._checked_at = self.work
        return True

    def rebuild_is_affordable(self) -> bool:
        return self.work - self._rebuilt_at >= RMUL * self._rebuild
