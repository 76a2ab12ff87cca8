"""Which columns and rows take part in the steps.

Near a solution the active sets stop changing (hpr-relationships, Proposition 3.5). A column that rests
firmly on a bound, or a row that is firmly slack, can then be left out. Every check still tests the whole
LP, and whatever it finds violated comes back.
"""

from collections.abc import Mapping

import numpy as np

from hpr_core.arrays import Flags
from hpr_core.method.whole import Reading, Whole

SAFETY = 3.0  # A line is idle when its margin is this many times its recent change.
MEAN = 1.0
SHRINK = 0.7  # A rebuild must leave at most this share of the entries.
RETURNS_ALLOWED = 1  # A line that has come back so often stays for good.
BACK = 0.0


class WorkingSet:
    """`members` flags the columns and the rows that take part. None means all."""

    def __init__(self, whole: Whole) -> None:
        self.members: tuple[Flags, Flags] | None = None
        self._real = (whole.A.columns >= 0, whole.A.rows >= 0)
        self._returns = [np.zeros(len(real), dtype=np.int8) for real in self._real]
        self._costs = (whole.A.col_lengths + 3.0, whole.A.row_lengths + 3.0)

    def revise(self, whole: Whole, readings: Mapping[int, Reading], *, violated: bool) -> bool:
        """Choose anew from the last check, if lines must come back or many can go. Say if the set changed."""
        device, ranks = whole.device, whole.A.ranks
        margins = [self._firmness(whole, side, readings) for side in (0, 1)]
        for side in whole.sides:
            side.gauge.swing[...] = 0.0
        now = self.members or self._real
        if not violated and self._share(whole, margins) > SHRINK:
            return False
        members = []
        for side, margin in enumerate(margins):
            firmness = device.get(margin)
            returning = ~now[side] & self._real[side] & (firmness < 0)
            self._returns[side] += returning
            busy = np.where(now[side], firmness <= 1, firmness < BACK)
            members.append((busy | (self._returns[side] >= RETURNS_ALLOWED)) & self._real[side])
        self.adopt(whole, (ranks.first(members[0]), members[1]))
        return True

    def adopt(self, whole: Whole, members: tuple[Flags, Flags] | None) -> None:
        self.members = members
        for side, flags in zip(whole.sides, members or self._real, strict=True):
            side.freeze_all_but(flags)

    def _firmness(self, whole: Whole, side: int, readings: Mapping[int, Reading]):
        """Each line's margin, in units of the change that it must withstand, in the lane where that is least."""
        lines, xp = whole.sides[side], whole.device.xp
        count = len(self._real[0]) if side == 0 else whole.A.ranks.total(len(self._real[1]))[0]
        typical = np.full(whole.lanes, 1.0)
        finished = np.full(whole.lanes, np.inf)
        for slot, reading in readings.items():
            typical[slot], finished[slot] = MEAN * (reading[side].change / count) ** 0.5 + 1e-150, -np.inf
        groups, lanes = whole.shape
        unit = SAFETY * (
            lines.gauge.swing + whole.device.put(typical.reshape(groups, 1, lanes)) / xp.sqrt(lines.weight)
        )
        firmness = lines.gauge.margin / unit
        if whole.lanes == 1:
            return firmness.reshape(-1)
        return xp.fmax(firmness, whole.device.put(finished.reshape(groups, 1, lanes))).min(axis=0).min(axis=1)

    def _share(self, whole, margins) -> float:
        """About how much of the present work would be left."""
        now = self.members or self._real
        shares = []
        for side in (0, 1):
            keep = now[side] & (
                (whole.device.get(margins[side]) <= 1) | (self._returns[side] >= RETURNS_ALLOWED)
            )
            shares.append([self._costs[side][keep].sum(), self._costs[side][now[side]].sum()])
        (a, b), (c, d) = whole.A.ranks.add_sides(np.array(shares))
        return (a / b if b else 1.0) * (c / d if d else 1.0)
